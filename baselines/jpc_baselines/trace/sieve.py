"""SIEVE (Zhang, Yang, Yue, Vigfusson and Rashmi, NSDI 2024).

Misses join a queue, and a hit marks its item as visited. To make room, a hand moves on from where
it stopped, from older items to newer. It clears the marks that it passes, and evicts the first item
that has none.
"""

from typing import Any

import numpy as np

from jpc_baselines.trace.policy import EVICT, TracePolicy, empty_rings
from jpc_env.core.jit import kernel
from jpc_env.core.types import IntArray

_ABSENT, _CACHED, _VISITED = range(3)


class Sieve(TracePolicy):
    def new_memory(self, start: int) -> Any:
        trace = self.scenario
        older, newer = empty_rings(trace.num_items, 1)
        counts = np.array([trace.capacity, trace.num_items])
        return older, newer, np.zeros(trace.num_items + 1, np.int8), counts

    def decide(self, requests: IntArray, actions: IntArray, memory: Any) -> None:
        _decide(requests, actions, *memory)


@kernel
def _decide(
    requests: IntArray,
    actions: IntArray,
    older: IntArray,
    newer: IntArray,
    marks: IntArray,
    counts: IntArray,
) -> None:
    """The queue is linked in a ring, with L between the newest and the oldest."""
    end = len(older) - 1
    room, hand = counts
    for step, item in enumerate(requests):
        if marks[item] != _ABSENT:
            marks[item] = _VISITED
            continue
        if room:
            room -= 1
        else:
            while hand == end or marks[hand] == _VISITED:
                marks[hand], hand = _CACHED, newer[hand]
            actions[step, EVICT] = hand
            marks[hand] = _ABSENT
            newer[older[hand]], older[newer[hand]] = newer[hand], older[hand]
            hand = newer[hand]
        newest = older[end]
        marks[item] = _CACHED
        older[item] = newest
        newer[item] = end
        newer[newest] = item
        older[end] = item
    counts[0] = room
    counts[1] = hand
