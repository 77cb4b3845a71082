"""Picks the few items that a network is shown."""

from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, FloatArray, IntArray


@kernel
def choose(gains: FloatArray, allowed: BoolArray, sign: int, rows: IntArray) -> int:
    """Fill `rows` with the allowed items of highest `sign * gains`, in order. Returns how many."""
    found = 0
    for i in range(len(gains)):
        if allowed[i] and (found < len(rows) or sign * gains[i] > sign * gains[rows[-1]]):
            at = min(found, len(rows) - 1)
            while at and sign * gains[i] > sign * gains[rows[at - 1]]:
                rows[at] = rows[at - 1]
                at -= 1
            rows[at], found = i, min(found + 1, len(rows))
    return found
