"""What `HindsightReward` pays. It looks ahead, but only within the episode that the env plays."""

from typing import Any

import numpy as np

from jpc_env.core.jit import inner_kernel, kernel
from jpc_env.core.rules import playable
from jpc_env.core.types import IntArray
from jpc_env.trace import contents as held
from jpc_env.trace.candidates import Chooser, Tables, chosen, lacks_parent, may_evict, unflattened
from jpc_env.trace.columns import SOON
from jpc_env.trace.model import REQUESTS, START

_DOUBLINGS = 8  # by which an eviction must fall short, to lose as much as a hit


def episodes_of(env: Any) -> list[tuple[IntArray, int]]:
    """The requests of each of an unwrapped env's episodes, and where they begin in the trace."""
    return [(row[REQUESTS:], int(row[START])) for row in env._started().rows]


class Future:
    """When each request's item is next requested in one episode. Never counts as far off.

    Attributes:
        chooser: The one that shows this episode.
    """

    def __init__(self, chooser: Chooser, trace: Any, requests: IntArray, start: int) -> None:
        self.chooser = chooser
        trace = playable(trace)
        self._next = _next_requests(requests)
        self._earliest, self._latest = _useful_spans(trace, start, len(requests))
        self._cost = trace.costs.item()
        self._mean_size = 0.0  # of the requests, if a hit is worth its size
        if trace.objective == "bytes" and trace.item_sizes is not None:
            self._mean_size = float(trace.item_sizes[requests].mean())

    def reward(self, push: int, evict: int) -> float:
        """For this choice among the candidates that `chooser` shows now."""
        times = self._next, self._earliest, self._latest
        return _reward(self.chooser.tables, push, evict, *times, self._cost, self._mean_size)


def _next_requests(requests: IntArray) -> IntArray:
    never = 2 * len(requests) + SOON
    following = np.full(len(requests), never)
    by_item = np.argsort(requests, kind="stable")
    earlier = by_item[:-1]
    later = by_item[1:]
    is_same_item = requests[earlier] == requests[later]
    following[earlier[is_same_item]] = later[is_same_item]
    return following


def _useful_spans(trace: Any, start: int, length: int) -> tuple[IntArray, IntArray]:
    """For each step, the first request that its push is in time for, and the last that it pays."""
    terms = trace.terms
    steps = np.arange(length)
    groups = terms.groups[start : start + length] if len(terms.groups) else steps
    if len(terms.arrivals):
        earliest = np.minimum(terms.arrivals[start : start + length] - np.int64(start), length)
    else:
        earliest = np.searchsorted(groups, groups + np.int64(terms.lag))
    too_soon = earliest - steps - 1
    latest = np.minimum(steps + 2 * too_soon + SOON, length - 1)
    return earliest, np.searchsorted(groups, groups[latest], "right") - 1


@kernel
def _reward(
    flat: Any,
    push: int,
    evict: int,
    following: IntArray,
    earliest: IntArray,
    latest: IntArray,
    cost: float,
    mean_size: float,
) -> float:
    tables = unflattened(flat)
    contents = tables.contents
    status = tables.status[0]
    slot = status["slot"]
    no_item = contents.counts[held.NO_ITEM_ID]
    pushed, victim, _ = chosen(tables, push, evict)
    reward = 0.0
    if pushed != no_item:
        is_used = earliest[slot] <= slot + _wait(tables, following, pushed) <= latest[slot]
        worth = held.size_of(contents, pushed) / mean_size if mean_size else 1.0
        reward += worth * (is_used - cost)
    if may_evict(tables):  # even with no push, or a poor evictor would learn never to push
        most = 0.0
        for item in tables.items[status["pushes"] :]:
            if item != no_item:
                most = max(most, _cost_of_a_hit(tables, following, item, mean_size))
        reward -= np.log2(most / _cost_of_a_hit(tables, following, victim, mean_size)) / _DOUBLINGS
    return reward


@inner_kernel
def _wait(tables: Tables, following: IntArray, item: int) -> int:
    """The steps until an item's next request. One that the prefix rule will miss does not count."""
    contents = tables.contents
    request = following[contents.marks[held.find(contents, item), held.LAST] - 1]
    if len(contents.leaves) and lacks_parent(contents, item):
        request = following[-1]  # which is never
    return request - tables.status[0]["slot"]


@inner_kernel
def _cost_of_a_hit(tables: Tables, following: IntArray, item: int, mean_size: float) -> float:
    """The room times the steps that keeping an item takes, over what its hit is worth."""
    size = 1.0 if mean_size else float(held.size_of(tables.contents, item))
    return size * _wait(tables, following, item)
