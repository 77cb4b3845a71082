"""Plays a schedule, as both the evictor and the prefetcher.

An item that the schedule does not hold is *spare*. It stays until its room is needed, and if that
is not before its push, the push is saved.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from jpc_baselines.trace.hooks import record
from jpc_env.core.jit import as_int64, inner_kernel
from jpc_env.core.types import BoolArray, IntArray
from jpc_env.trace.cache import NO_ITEM, Cache

_ITEM = np.dtype([("is_held", bool), ("is_listed", bool)])


class Schedule(NamedTuple):
    """What it holds fits the buffer in every step. Both have an entry for each slot."""

    keeps: BoolArray  # whether the latest request is held until its next one
    pushes: IntArray  # an item that is held from here until its next request, or `NO_ITEM`


class Planned(NamedTuple):
    schedule: Schedule
    items: np.ndarray
    spares: IntArray  # a stack. An item that is held again stays listed until it comes to the top.
    state: Any

    @classmethod
    def of(cls, cache: Cache, capacity: int, schedule: Schedule) -> Self:
        items = np.zeros(len(cache.states), _ITEM)
        return cls(schedule, items, np.empty(capacity, np.int32), record(length=0))

    def on_hit(self, cache: Cache, item: int) -> None:
        _note(self, cache, item)

    def on_insert(self, cache: Cache, item: int) -> None:
        if item == cache.tally["latest"]:
            _note(self, cache, item)

    def victim(self, cache: Cache, item: int) -> int:
        if item == cache.tally["latest"] and not self.schedule.keeps[cache.tally["slot"]]:
            return item
        _hold_push(self, cache)  # the loop would not push what it has just evicted
        while True:
            self.state["length"] -= 1
            spare = as_int64(self.spares[self.state["length"]])
            self.items[spare]["is_listed"] = False
            if not self.items[spare]["is_held"]:
                return spare

    def prefetch(self, cache: Cache, item: int) -> int:
        return _hold_push(self, cache)


@inner_kernel
def _note(planned: Planned, cache: Cache, latest: int) -> None:
    own = planned.items[np.uint64(latest)]
    own["is_held"] = planned.schedule.keeps[cache.tally["slot"]]
    if not (own["is_held"] or own["is_listed"]):
        own["is_listed"] = True
        planned.spares[planned.state["length"]] = latest
        planned.state["length"] += 1


@inner_kernel
def _hold_push(planned: Planned, cache: Cache) -> int:
    push = as_int64(planned.schedule.pushes[cache.tally["slot"]])
    if push != NO_ITEM:
        planned.items[push]["is_held"] = True
    return push
