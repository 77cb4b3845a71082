"""FIFO: admit every miss, in place of the item that was admitted first."""

from typing import Any

import numpy as np

from jpc_baselines.trace.policy import EVICT, TracePolicy
from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, IntArray


class FirstInFirstOut(TracePolicy):
    def new_memory(self, start: int) -> Any:
        trace = self.scenario
        queue = np.full(trace.capacity, trace.num_items, np.int32)
        return queue, np.zeros(1, np.int64), np.zeros(trace.num_items + 1, bool)

    def decide(self, requests: IntArray, actions: IntArray, memory: Any) -> None:
        _decide(requests, actions, *memory)


@kernel
def _decide(
    requests: IntArray, actions: IntArray, queue: IntArray, oldest: IntArray, cached: BoolArray
) -> None:
    """`queue` is a ring, which starts full of "no item"."""
    at = oldest[0]
    for step, item in enumerate(requests):
        if not cached[item]:
            actions[step, EVICT] = queue[at]
            cached[queue[at]] = False
            queue[at] = item
            cached[item] = True
            at = at + 1 if at + 1 < len(queue) else 0
    oldest[0] = at
