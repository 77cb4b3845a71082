"""S3-FIFO (Yang, Zhang, Qiu, Yue and Rashmi, SOSP 2023), with libCacheSim's default sizes.

A miss joins a small queue, of a tenth of the buffer. At its end, an item with two hits moves to the
main queue, and any other leaves a ghost: its id, in a queue of nine tenths. A ghost that is
requested joins the main queue. At the end of that, an item goes round again for each hit, up to
three. Until the buffer is first full, what the small queue cannot hold joins the main one.
"""

from typing import Any

import numpy as np

from jpc_baselines.trace.policy import EVICT, TracePolicy, empty_rings
from jpc_env.core.jit import inner_kernel, kernel
from jpc_env.core.types import IntArray

_SMALL, _MAIN, _GHOSTS, _NOWHERE = range(4)
_HITS_TO_MOVE = 2
_MOST_HITS = 3


class ThreeQueues(TracePolicy):
    def new_memory(self, start: int) -> Any:
        trace = self.scenario
        older, newer = empty_rings(trace.num_items, 3)
        homes = np.full(trace.num_items, _NOWHERE, np.int8)
        hits = np.zeros(trace.num_items, np.int8)
        return older, newer, homes, hits, np.zeros(4, np.int64), trace.capacity

    def decide(self, requests: IntArray, actions: IntArray, memory: Any) -> None:
        _decide(requests, actions, *memory)


@kernel
def _decide(
    requests: IntArray,
    actions: IntArray,
    older: IntArray,
    newer: IntArray,
    homes: IntArray,
    hits: IntArray,
    sizes: IntArray,
    size: int,
) -> None:
    """Each queue is linked in a ring, with L + its number between its newest and its oldest."""
    queues = (older, newer, homes, sizes)
    ends = len(homes)
    small_size = max(1, size // 10)
    for step, item in enumerate(requests):
        if homes[item] <= _MAIN:
            hits[item] += hits[item] < _MOST_HITS
            continue
        is_full = sizes[_SMALL] + sizes[_MAIN] == size
        is_spilt = not is_full and sizes[_SMALL] >= small_size
        home = _MAIN if homes[item] == _GHOSTS or is_spilt else _SMALL
        _move(queues, item, _NOWHERE)
        source = _MAIN if sizes[_MAIN] > size - small_size else _SMALL
        while sizes[_SMALL] + sizes[_MAIN] == size:
            source = source if sizes[_SMALL] else _MAIN
            oldest = newer[ends + source]
            if hits[oldest] >= (_HITS_TO_MOVE if source == _SMALL else 1):
                hits[oldest] = 0 if source == _SMALL else hits[oldest] - 1
                _move(queues, oldest, _MAIN)
            else:
                actions[step, EVICT] = oldest
                _move(queues, oldest, _GHOSTS if source == _SMALL else _NOWHERE)
        if sizes[_GHOSTS] > size * 9 // 10:
            _move(queues, newer[ends + _GHOSTS], _NOWHERE)
        hits[item] = 0
        _move(queues, item, home)


@inner_kernel
def _move(queues: Any, number: int, home: int) -> None:
    """Make an item the newest of a queue. ARC has its twin, as kernels share no helpers."""
    older, newer, homes, sizes = queues
    item = np.uint64(number)
    if homes[item] != _NOWHERE:
        before = np.uint64(older[item])
        after = np.uint64(newer[item])
        newer[before] = after
        older[after] = before
        sizes[np.uint64(homes[item])] -= 1
    homes[item] = home
    if home != _NOWHERE:
        end = np.uint64(len(homes) + home)
        newest = np.uint64(older[end])
        older[item] = newest
        newer[item] = end
        newer[newest] = item
        older[end] = item
        sizes[home] += 1
