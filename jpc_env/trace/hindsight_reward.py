"""What `HindsightReward` pays. It looks ahead, but only within the episode that the env plays."""

import math
from typing import Any

import numpy as np

from jpc_env.core.types import IntArray
from jpc_env.trace.candidates import EACH, Chooser
from jpc_env.trace.history import LAST, SOON
from jpc_env.trace.model import REQUESTS

_DOUBLINGS = 8  # by which an eviction must fall short, to lose as much as a hit


def requests_of(env: Any) -> IntArray:
    """The requests of an unwrapped env's episodes, a row for each copy."""
    return env._started().rows[:, REQUESTS:]


class Future:
    """When each request's item is next requested in one episode. Never counts as far off."""

    def __init__(self, requests: IntArray) -> None:
        order = np.argsort(requests, kind="stable")
        self._next = np.full(len(requests), 2 * len(requests) + SOON)
        repeats = requests[order[1:]] == requests[order[:-1]]
        self._next[order[:-1][repeats]] = order[1:][repeats]

    def reward(self, chooser: Chooser, push: int, evict: int, cost: float) -> float:
        """For this choice among the candidates that `chooser` shows now."""
        items = chooser.items
        reward = 0.0
        if push < EACH and (wait := self._wait(chooser, items[push])):
            reward = (wait <= SOON) - cost
        for item in chooser.given_up(push, evict)[:1]:
            longest = max([self._wait(chooser, each) for each in items[EACH:]])
            reward -= math.log2(longest / self._wait(chooser, item)) / _DOUBLINGS
        return reward

    def _wait(self, chooser: Chooser, item: int) -> int:
        """The steps until an item's next request; 0 for an empty row."""
        last = chooser.history.times.item(item, LAST)
        return last and self._next.item(last - 1) - chooser.slot
