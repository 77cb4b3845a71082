"""What `HindsightReward` pays. It looks ahead, but only within the episode that the env plays."""

import math
from typing import Any

import numpy as np

from jpc_env.core.types import IntArray
from jpc_env.trace.candidates import FIRST_CACHED, Chooser
from jpc_env.trace.columns import LAST, SOON
from jpc_env.trace.model import REQUESTS

_DOUBLINGS = 8  # by which an eviction must fall short, to lose as much as a hit


def requests_of(env: Any) -> IntArray:
    """The requests of an unwrapped env's episodes, a row for each copy."""
    return env._started().rows[:, REQUESTS:]


class Future:
    """When each request's item is next requested in one episode. Never counts as far off.

    Attributes:
        chooser: The one that shows this episode.
    """

    def __init__(self, chooser: Chooser, requests: IntArray) -> None:
        self.chooser = chooser
        never = 2 * len(requests) + SOON
        self._next = np.full(len(requests), never)
        by_item = np.argsort(requests, kind="stable")
        earlier = by_item[:-1]
        later = by_item[1:]
        is_same_item = requests[earlier] == requests[later]
        self._next[earlier[is_same_item]] = later[is_same_item]

    def reward(self, push: int, evict: int, cost: float) -> float:
        """For this choice among the candidates that `chooser` shows now."""
        chooser = self.chooser
        reward = 0.0
        if wait := self._wait(chooser.pushed(push)):
            gain = 1 if wait <= SOON else 0
            reward += gain - cost
        if leaving := chooser.given_up(push, evict):
            longest = max(map(self._wait, chooser.items[FIRST_CACHED:]))
            reward -= math.log2(longest / self._wait(leaving[0])) / _DOUBLINGS
        return reward

    def _wait(self, item: int) -> int:
        """The steps until an item's next request; 0 for L, which is no item."""
        last = self.chooser.history.times.item(item, LAST)
        if last == 0:
            return 0
        return self._next.item(last - 1) - self.chooser.slot
