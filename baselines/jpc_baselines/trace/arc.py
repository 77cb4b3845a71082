"""ARC (Megiddo and Modha, FAST 2003).

The buffer is two LRU lists: items requested once since they came (T1), and more often (T2). Each
has a list of ghosts, the ids that it has lately evicted (B1, B2). A request for a ghost moves the
target size of T1 in favour of the list that would have kept it.
"""

from typing import Any

import numpy as np

from jpc_baselines.trace.policy import EVICT, TracePolicy, empty_rings
from jpc_env.core.jit import inner_kernel, kernel
from jpc_env.core.types import FloatArray, IntArray

_NOWHERE, _T1, _T2, _B1, _B2 = range(5)


class AdaptiveReplacement(TracePolicy):
    def new_memory(self, start: int) -> Any:
        trace = self.scenario
        older, newer = empty_rings(trace.num_items, 5)
        homes = np.zeros(trace.num_items, np.int8)
        sizes = np.zeros(5, np.int64)
        return older, newer, homes, sizes, np.zeros(1), trace.capacity

    def decide(self, requests: IntArray, actions: IntArray, memory: Any) -> None:
        _decide(requests, actions, *memory)


@kernel
def _decide(
    requests: IntArray,
    actions: IntArray,
    older: IntArray,
    newer: IntArray,
    homes: IntArray,
    sizes: IntArray,
    target: FloatArray,
    size: int,
) -> None:
    """Each list is linked in a ring, with L + its number between its newest and its oldest."""
    lists = (older, newer, homes, sizes)
    ends = len(homes)
    for step, item in enumerate(requests):
        home = homes[item]
        if home in (_T1, _T2):
            _move(lists, item, _T2)
            continue
        is_full = sizes[_T1] + sizes[_T2] == size
        if home == _B1:
            target[0] = min(target[0] + max(sizes[_B2] / sizes[_B1], 1), size)
        elif home == _B2:
            target[0] = max(target[0] - max(sizes[_B1] / sizes[_B2], 1), 0)
        elif sizes[_T1] == size:  # there is no room for a ghost of it
            actions[step, EVICT] = newer[ends + _T1]
            is_full = False
            _move(lists, newer[ends + _T1], _NOWHERE)
        elif sizes[_T1] + sizes[_B1] == size:
            _move(lists, newer[ends + _B1], _NOWHERE)
        elif is_full and sizes[_B1] + sizes[_B2] == size:
            _move(lists, newer[ends + _B2], _NOWHERE)
        if is_full:
            is_over = sizes[_T1] > target[0] or (home == _B2 and sizes[_T1] == target[0])
            from_first = sizes[_T1] > 0 and (is_over or sizes[_T2] == 0)
            leaving = actions[step, EVICT] = newer[ends + (_T1 if from_first else _T2)]
            _move(lists, leaving, _B1 if from_first else _B2)
        _move(lists, item, _T1 if home == _NOWHERE else _T2)


@inner_kernel
def _move(lists: Any, number: int, home: int) -> None:
    """Make an item the newest of a list."""
    older, newer, homes, sizes = lists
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
