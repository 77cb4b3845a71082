"""LRU: admit every miss, in place of the item that was requested least recently.

`lru-prefetch` also pushes the item that followed this request last time, if that is not cached. It
enters as the most recent.
"""

from typing import Any

import numpy as np

from jpc_baselines.trace.policy import EVICT, PUSH, TracePolicy, empty_rings
from jpc_env.core.jit import inner_kernel, kernel
from jpc_env.core.types import BoolArray, IntArray


class LeastRecentlyUsed(TracePolicy):
    prefetches = False

    def new_memory(self, start: int) -> Any:
        trace = self.scenario
        older, newer = empty_rings(trace.num_items, 1)
        pushes = self.prefetches and trace.push_cost is not None
        followers = np.full(trace.num_items + 1 if pushes else 0, trace.num_items, np.int32)
        counts = np.array([trace.capacity, trace.num_items])
        return older, newer, np.zeros(trace.num_items + 1, bool), followers, counts

    def decide(self, requests: IntArray, actions: IntArray, memory: Any) -> None:
        _decide(requests, actions, *memory)


class PrefetchingLeastRecentlyUsed(LeastRecentlyUsed):
    prefetches = True


@kernel
def _decide(
    requests: IntArray,
    actions: IntArray,
    older: IntArray,
    newer: IntArray,
    cached: BoolArray,
    followers: IntArray,
    counts: IntArray,
) -> None:
    """The cached items are linked in a ring, with L between the newest and the oldest."""
    end = np.uint64(len(older) - 1)
    room, previous = counts
    for step in range(len(requests)):
        item = np.uint64(requests[step])
        was_cached = cached[item]
        if was_cached:
            _unlink(older, newer, item)
        else:
            cached[item] = True
            room = room - 1
        _append(older, newer, item, end)
        if len(followers):
            followers[previous] = item
            previous = np.int64(item)
            push = np.uint64(followers[item])
            if push < end and not cached[push]:
                actions[step, PUSH] = push
                cached[push] = True
                room = room - 1
                _append(older, newer, push, end)
        part = EVICT
        while room < 0:
            oldest = np.uint64(newer[end])
            _unlink(older, newer, oldest)
            if was_cached or oldest != item:  # a buffer of one has no room for both arrivals
                actions[step, part] = oldest
            cached[oldest] = False
            room = room + 1
            part = part + 1
    counts[0] = room
    counts[1] = previous


@inner_kernel
def _unlink(older: IntArray, newer: IntArray, item: Any) -> None:
    before = np.uint64(older[item])
    after = np.uint64(newer[item])
    newer[before] = after
    older[after] = before


@inner_kernel
def _append(older: IntArray, newer: IntArray, item: Any, end: Any) -> None:
    newest = np.uint64(older[end])
    older[item] = newest
    newer[item] = end
    newer[newest] = item
    older[end] = item
