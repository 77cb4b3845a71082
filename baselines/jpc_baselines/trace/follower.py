"""Push the first request that a push would have been in time for, after this item last time.

In a group, it is the request at the same place of the first such group. With no delay and no
groups, that is the item that followed this one last time.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from jpc_baselines.trace.hooks import record
from jpc_env.core.jit import as_int64
from jpc_env.core.types import IntArray
from jpc_env.trace.cache import NO_ITEM, Cache, arrival, clock, continues_group, group_of

# Of an item's last request: its slot, its place in its group, and the first slot that a push would
# have been in time for. The last is 0 until that slot has come.
_LAST = np.dtype([("slot", np.int32), ("place", np.int32), ("in_time", np.int32)])


class Follower(NamedTuple):
    past: IntArray  # the requests so far
    lasts: np.ndarray
    state: Any

    @classmethod
    def new(cls, cache: Cache, capacity: int) -> Self:
        past = np.zeros(cache.tally["num_slots"], np.int32)
        return cls(past, np.zeros(len(cache.states), _LAST), record(place=0, waiting=0))

    def prefetch(self, cache: Cache, item: int) -> int:
        slot = cache.tally["slot"]
        state = self.state
        self.past[slot] = item
        state["place"] = state["place"] + 1 if continues_group(cache, slot) else 0
        while arrival(cache, state["waiting"]) <= clock(cache, slot):
            waiting = self.lasts[self.past[state["waiting"]]]
            if waiting["slot"] == state["waiting"]:
                waiting["in_time"] = slot
            state["waiting"] += 1

        last = self.lasts[item]
        first = as_int64(last["in_time"])
        target = first + last["place"]
        has_come = first > 0 and target <= slot
        last["slot"] = slot
        last["place"] = state["place"]
        last["in_time"] = 0
        if has_come and group_of(cache, target) == group_of(cache, first):
            return self.past[target]
        return NO_ITEM
