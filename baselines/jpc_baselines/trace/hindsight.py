"""The hindsight optimum: the most reward that any actions get. And the policies that look ahead.

With no pushing, or at a cost of 1 or more, Belady's rule with bypass gets it. Up to a cost of 1/2,
that rule with pushes does. In between the optimum is convex in the cost, so the straight line
between its two ends is an upper bound.
"""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from jpc_baselines.trace.furthest import Furthest, NextRepeat
from jpc_baselines.trace.hooks import NoPrefetcher
from jpc_baselines.trace.loop import Replay
from jpc_baselines.trace.policy import Combined, Episode, TracePolicy, cache_for, play_row
from jpc_env.core.fields import frozen
from jpc_env.core.progress import task
from jpc_env.core.types import FloatArray, IntArray
from jpc_env.trace.cache import Cache
from jpc_env.trace.model import REQUESTS, WARMUP, Trace

_CHEAP = 0.5
_DEAR = 1.0
_OF_WHOLE_TRACES: WeakKeyDictionary[Trace, float] = WeakKeyDictionary()


def is_exact(trace: Trace) -> bool:
    """Whether `most` is the optimum, and not only a bound on it."""
    return trace.push_cost is None or not _CHEAP < trace.push_cost < _DEAR


def most(trace: Trace, rows: IntArray) -> FloatArray:
    """The hindsight optimum of each of these episodes, or the bound on it."""
    if trace.slots_in(rows) < trace.num_slots or rows[0, WARMUP] != trace.warmup:
        return np.array([_most(trace, row) for row in rows])
    if trace not in _OF_WHOLE_TRACES:
        with task("Computing the hindsight optimum"):
            _OF_WHOLE_TRACES[trace] = _most(trace, rows[0])
    return np.full(len(rows), _OF_WHOLE_TRACES[trace])


def _most(trace: Trace, row: IntArray) -> float:
    if trace.item_sizes is not None or trace.groups is not None or trace.push_delay:
        raise ValueError("the hindsight optimum needs one size, no groups and no delay")
    cost = _DEAR if trace.push_cost is None else min(trace.push_cost, _DEAR)
    weight = min((_DEAR - cost) / (_DEAR - _CHEAP), 1)  # of the rule that pushes
    total = 0.0
    for pushes, share in (True, weight), (False, 1 - weight):
        if share:
            total += share * _reward(trace, row, pushes, min(cost, _CHEAP))
    return total


def _reward(trace: Trace, row: IntArray, pushes: bool, cost: float) -> float:
    """What the rule with bypass gets in this episode, at this cost."""
    cache = cache_for(trace, row)
    play_row(_with_bypass(cache, trace.capacity, row, pushes), row)
    return float(cache.tally["hits"] - cost * cache.tally["pushes"])


def _with_bypass(cache: Cache, capacity: int, row: IntArray, pushes: bool) -> Replay:
    requests = frozen(row[REQUESTS:])
    prefetcher = NextRepeat(requests) if pushes else NoPrefetcher()
    return Replay.new(cache, capacity, Furthest.of(cache, requests, bypass=True), prefetcher)


class Belady(Combined):
    """Admit every miss, in place of the items that are needed last."""

    rdi = "noncausal"

    def __init__(self, trace: Trace, prefetcher: Any = NoPrefetcher) -> None:
        super().__init__(trace, Furthest, prefetcher)
        trace.check_demand_is_known()

    def start(self, cache: Cache, row: IntArray) -> Episode:
        capacity = self.scenario.capacity
        evictor = Furthest.of(cache, frozen(row[REQUESTS:]), bypass=False)
        return Replay.new(cache, capacity, evictor, self._prefetcher.new(cache, capacity))


class Hindsight(TracePolicy):
    """Plays the hindsight optimum, or between costs of 1/2 and 1 the better of its two rules."""

    rdi = "noncausal"
    pushes = True

    def __init__(self, trace: Trace) -> None:
        super().__init__(trace)
        trace.check_demand_is_known()

    def start(self, cache: Cache, row: IntArray) -> Episode:
        trace = self.scenario
        pushes = trace.push_cost is not None and trace.push_cost < _DEAR
        if not is_exact(trace):
            cost = trace.costs.item()
            pushes = _reward(trace, row, True, cost) > _reward(trace, row, False, cost)
        return _with_bypass(cache, trace.capacity, row, pushes)
