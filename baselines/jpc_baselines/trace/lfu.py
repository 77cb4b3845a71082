"""LFU: admit every miss, in place of the item that was requested least often in this episode.

Of equals, the least recently requested leaves. An item keeps its count when it is evicted.
"""

from typing import Any

import numpy as np

from jpc_baselines.trace.policy import EVICT, TracePolicy
from jpc_env.core.jit import kernel
from jpc_env.core.types import IntArray


class LeastFrequentlyUsed(TracePolicy):
    def new_memory(self, start: int) -> Any:
        trace = self.scenario
        heap = np.full(trace.capacity, trace.num_items, np.int32)
        ranks = np.zeros(trace.num_items + 1, np.int64)
        places = np.zeros(trace.num_items + 1, np.int32)
        return heap, ranks, places, np.zeros(1, np.int64)

    def decide(self, requests: IntArray, actions: IntArray, memory: Any) -> None:
        _decide(requests, actions, *memory)


@kernel
def _decide(
    requests: IntArray,
    actions: IntArray,
    heap: IntArray,
    ranks: IntArray,
    places: IntArray,
    clock: IntArray,
) -> None:
    """A rank is a count, and in its low 32 bits the time of the last request.

    `heap` has the lowest rank first, and starts full of "no item". `places` count from 1 in it.
    """
    for step, item in enumerate(requests):
        rank = ranks[item] = ((ranks[item] >> 32) + 1 << 32) + clock[0] + step
        at = places[item]
        if not at:
            actions[step, EVICT] = heap[0]
            places[heap[0]] = 0
            at = 1
        while 2 * at <= len(heap):
            child = 2 * at
            if child < len(heap) and ranks[heap[child]] < ranks[heap[child - 1]]:
                child += 1
            lower = heap[child - 1]
            if ranks[lower] > rank:
                break
            heap[at - 1] = lower
            places[lower] = at
            at = child
        heap[at - 1] = item
        places[item] = at
    clock[0] += len(requests)
