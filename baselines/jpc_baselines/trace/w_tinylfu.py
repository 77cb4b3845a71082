"""W-TinyLFU (Einziger, Friedman and Manes, ACM Transactions on Storage, 2017).

A miss joins an LRU window of 1% of the buffer. What leaves the window displaces the main part's
victim only if it has lately been requested more often. The main part is a segmented LRU: a hit on
probation moves an item to a protected list, of 80% of that part.

Counts stop at 15, and are halved each time there have been ten requests for each cached item. They
are exact, where the paper estimates them by a sketch. An item that is larger than the window
competes for the main part at once.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from jpc_baselines.trace.hooks import is_first_sight, record
from jpc_baselines.trace.lists import NOWHERE, Lists, move, oldest
from jpc_env.core.jit import inner_kernel
from jpc_env.trace.cache import Cache, size_of

_WINDOW = 1
_PROBATION = 2
_PROTECTED = 3
_MOST_COUNT = 15
_REQUESTS_AN_ITEM = 10
_FREQUENCY = np.dtype([("count", np.int32), ("halvings", np.int32)])  # as of its last request


class WindowTinyLfu(NamedTuple):
    lists: Lists
    frequencies: np.ndarray
    window_size: int
    protected_size: int
    state: Any

    @classmethod
    def new(cls, cache: Cache, capacity: int) -> Self:
        window_size = max(1, cache.terms.buffer_size // 100)
        protected_size = (cache.terms.buffer_size - window_size) * 4 // 5
        frequencies = np.zeros(len(cache.states), _FREQUENCY)
        state = record(slot=-1, cached=0, requests=0, halvings=0)
        return cls(Lists.new(cache, _PROTECTED), frequencies, window_size, protected_size, state)

    def on_hit(self, cache: Cache, item: int) -> None:
        _count(self, cache, item)
        home = _WINDOW if self.lists.homes[item] == _WINDOW else _PROTECTED
        _enter(self.lists, cache, item, home, _limit(self, home))

    def on_insert(self, cache: Cache, item: int) -> None:
        self.state["cached"] += 1
        _count(self, cache, item)
        home = _WINDOW if size_of(cache, item) <= self.window_size else _PROBATION
        _enter(self.lists, cache, item, home, _limit(self, home))

    def victim(self, cache: Cache, item: int) -> int:
        _count(self, cache, item)
        lists = self.lists
        size = size_of(cache, item)
        main = _PROBATION if lists.sizes[_PROBATION] else _PROTECTED
        leaving = oldest(lists, main if lists.sizes[main] else _WINDOW)
        if lists.sizes[_WINDOW] + size > self.window_size:
            candidate = oldest(lists, _WINDOW) if size <= self.window_size else item
            if _frequency(self, candidate) <= _frequency(self, leaving):
                leaving = candidate
        if leaving != item:
            self.state["cached"] -= 1
            move(lists, cache, leaving, NOWHERE)
        return leaving


@inner_kernel
def _limit(policy: WindowTinyLfu, home: int) -> int:
    """Probation takes what the other two leave."""
    if home == _PROBATION:
        return np.iinfo(np.int64).max
    return policy.window_size if home == _WINDOW else policy.protected_size


@inner_kernel
def _enter(lists: Lists, cache: Cache, item: int, home: int, limit: int) -> None:
    """What the list then holds over its limit goes on probation."""
    move(lists, cache, item, home)
    while lists.sizes[home] > limit:
        move(lists, cache, oldest(lists, home), _PROBATION)


@inner_kernel
def _count(policy: WindowTinyLfu, cache: Cache, item: int) -> None:
    state = policy.state
    if not is_first_sight(state, cache, item):
        return
    own = policy.frequencies[item]
    own["count"] = min(_frequency(policy, item) + 1, _MOST_COUNT)
    own["halvings"] = state["halvings"]
    state["requests"] += 1
    if state["requests"] >= _REQUESTS_AN_ITEM * state["cached"]:
        state["requests"] = 0
        state["halvings"] += 1


@inner_kernel
def _frequency(policy: WindowTinyLfu, item: int) -> int:
    own = policy.frequencies[item]
    return own["count"] >> min(policy.state["halvings"] - own["halvings"], _MOST_COUNT)
