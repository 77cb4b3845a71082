"""Draws episodes: a request slot for each item, K for never."""

import numpy as np

from jpc_env.core.jit import kernel
from jpc_env.core.types import FloatArray, IntArray
from jpc_env.scenario.user_types import UserTypes


def typed(types: UserTypes, delays: FloatArray, draws: FloatArray) -> IntArray:
    """`invert` for users with types. A first column of `draws` picks the type; it is not kept."""
    reached = np.cumsum(types.shares)
    wanted = types.popularity[np.searchsorted(reached, draws[:, 0] * reached[-1], side="right")]
    # A draw below the popularity is uniform below it, and so serves for the delay too.
    scaled = np.divide(draws[:, 1:], wanted, out=np.full(wanted.shape, 2.0), where=wanted > 0)
    return invert(delays, scaled)


@kernel
def invert(q: FloatArray, draws: FloatArray) -> IntArray:
    """For each uniform draw, the number of slots whose cumulative chance it reaches."""
    slots = np.empty(draws.shape, np.int64)
    reached = np.empty(q.shape[1])
    own = np.empty(len(draws))
    low = np.empty(len(draws), np.uint64)
    for item in range(len(q)):
        total = 0.0
        span = len(reached)
        for slot in range(span):
            total += q[item, slot]
            reached[slot] = total
        for episode in range(len(draws)):
            own[episode] = draws[episode, item]
            low[episode] = 0
        while span > 1:  # bisection without a branch, a level at a time so that look-ups overlap
            half = np.uint64(span // 2)
            before = np.uint64(span // 2 - 1)
            for episode in range(len(draws)):
                low[episode] += half * np.uint64(reached[low[episode] + before] <= own[episode])
            span -= span // 2
        for episode in range(len(draws)):
            slots[episode, item] = low[episode] + (reached[low[episode]] <= own[episode])
    return slots
