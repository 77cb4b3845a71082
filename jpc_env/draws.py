"""Draws episodes: a request slot for each item, K for never."""

import numpy as np

from jpc_env.jit import kernel
from jpc_env.types import FloatArray, IntArray
from jpc_env.user_types import UserTypes


def independent(q: FloatArray, rng: np.random.Generator, episodes: int) -> IntArray:
    """Shape (episodes, L). One call for many equals many calls for one."""
    return _invert(q, rng.random((episodes, len(q))))


def typed(
    types: UserTypes, delays: FloatArray, rng: np.random.Generator, episodes: int
) -> IntArray:
    """The same for users with types. The type is drawn here, and is never kept."""
    draws, reached = rng.random((episodes, 1 + len(delays))), np.cumsum(types.shares)
    wanted = types.popularity[np.searchsorted(reached, draws[:, 0] * reached[-1], side="right")]
    # A draw below the popularity is uniform below it, and so serves for the delay too.
    scaled = np.divide(draws[:, 1:], wanted, out=np.full(wanted.shape, 2.0), where=wanted > 0)
    return _invert(delays, scaled)


@kernel
def _invert(q: FloatArray, draws: FloatArray) -> IntArray:
    """For each uniform draw, the number of slots whose cumulative chance it reaches."""
    slots = np.empty(draws.shape, np.int64)
    for item in range(len(q)):
        reached = np.cumsum(q[item])
        for episode in range(len(draws)):
            draw, low, span = draws[episode, item], 0, len(reached)
            while span > 1:  # bisection without a branch
                half = span // 2
                low += half * (reached[np.uint64(low + half - 1)] <= draw)
                span -= half
            slots[episode, item] = low + (reached[low] <= draw)
    return slots
