"""Picks the few items that a network is shown."""

import numpy as np

from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, FloatArray, IntArray


@kernel
def shortlist(
    keep: FloatArray, held: BoolArray, push: FloatArray, pushable: BoolArray, most: int, size: int
) -> IntArray:
    """Shape (n, size + 1), padded with L.

    It lists up to `most` held items from the lowest `keep`, then others from the highest `push`.
    """
    items = np.full((len(held), size + 1), held.shape[1])
    for n, rows in enumerate(items):
        found = _choose(keep[n], held[n], -1, rows[:most])
        _choose(push[n], pushable[n], 1, rows[found:size])
    return items


@kernel
def _choose(gains: FloatArray, allowed: BoolArray, sign: int, rows: IntArray) -> int:
    """Fill `rows` with the allowed items of highest `sign * gains`, in order. Returns how many."""
    found = 0
    for i in range(len(gains)):
        if allowed[i] and (found < len(rows) or sign * gains[i] > sign * gains[rows[-1]]):
            at = min(found, len(rows) - 1)
            while at and sign * gains[i] > sign * gains[rows[at - 1]]:
                rows[at] = rows[at - 1]
                at -= 1
            rows[at] = i
            found = min(found + 1, len(rows))
    return found
