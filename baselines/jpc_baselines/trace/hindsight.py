"""The two ends of a bracket on the hindsight optimum, and the policies that look ahead.

Take items of one size, with no prefix rule. With no pushing, or at a cost of 1 or more, Belady's
rule with bypass is optimal. Up to a cost of 1/2 that rule with pushes is, if every push is in time
for the next request. In between the optimum is convex in the cost, so the straight line between its
two ends is an upper bound. Groups, delays and the prefix rule only take hits away, so these are
upper bounds with them too. The other upper bound is from `prices`, which also guide a `schedule`.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property, partial, wraps
from threading import RLock
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from jpc_baselines.core.family import HindsightBounds
from jpc_baselines.trace.furthest import Furthest, NextRepeat
from jpc_baselines.trace.hooks import NoPrefetcher
from jpc_baselines.trace.loop import Replay
from jpc_baselines.trace.planned import Planned, Schedule
from jpc_baselines.trace.policy import Combined, Episode, TracePolicy, cache_for, play_row
from jpc_baselines.trace.prices import Prices, refine
from jpc_baselines.trace.repeats import Repeats, terms_within
from jpc_baselines.trace.schedule import schedule
from jpc_env.core.fields import frozen
from jpc_env.core.progress import task
from jpc_env.core.types import FloatArray, IntArray
from jpc_env.trace.cache import Cache, Terms, first_in_time
from jpc_env.trace.model import REQUESTS, WARMUP, Trace

_CHEAP = 0.5
_DEAR = 1.0
_ROUNDING = 2.0**-51  # the relative error that each term can add to a sum, and more
_TIE = 32 * _ROUNDING  # two ends that are this close differ only by rounding
_EFFORT = 1_000_000  # of the search for prices. Windows are many, and get the least.
_MANY_REPEATS = 500_000  # with more, the search for prices stops at a bracket that is `_NARROW`
_NARROW = 0.001  # as a share of its upper end

Result = TypeVar("Result")
_Play = Callable[[Cache, int, IntArray], Replay]
"""Starts an episode, from its cache, the capacity and the requests."""


class _Memo(NamedTuple):
    """What has been computed for an episode. Nothing in it refers to the trace."""

    results: dict[Any, Any]
    lock: RLock


class _Search(NamedTuple):
    """Where the search for prices ended."""

    bound: float
    prices: Prices
    worth: float  # of all repeats
    play: _Play | None  # the schedule that it compared its bounds with
    is_narrow: bool  # whether that came close enough to stop it


_OF_WHOLE_TRACES: WeakKeyDictionary[Trace, _Memo] = WeakKeyDictionary()


def most(trace: Trace, rows: IntArray) -> FloatArray:
    """The upper end for each of these episodes."""
    if not _is_whole(trace, rows[0]):
        return np.array([_Bracket(trace, row).upper() for row in rows])
    with task("Computing the hindsight optimum"):
        return np.full(len(rows), _whole(trace).upper())


def bounds(trace: Trace) -> HindsightBounds:
    """Both ends, for the whole trace."""
    bracket = _whole(trace)
    with task("Computing the hindsight optimum"):
        lower = bracket.lower()
        upper = bracket.upper()
    return HindsightBounds(lower, lower if math.isclose(lower, upper, rel_tol=_TIE) else upper)


def is_exact(trace: Trace) -> bool:
    """Whether the upper end is known to be the optimum."""
    if _whole(trace).has_optimal_rule():
        return True
    lower, upper = bounds(trace)
    return lower == upper


def _whole(trace: Trace) -> "_Bracket":
    trace.check_demand_is_known()
    return _Bracket(trace, trace.draw(None, 1)[0])


def _is_whole(trace: Trace, row: IntArray) -> bool:
    return trace.slots_in(row[None]) == trace.num_slots and row[WARMUP] == trace.warmup


def _once(method: Callable[..., Result]) -> Callable[..., Result]:
    """A method of `_Bracket` whose results are kept. Other threads wait for them."""

    @wraps(method)
    def remembered(bracket: "_Bracket", *arguments: Any) -> Result:
        results, lock = bracket.memo
        key = method, *arguments
        with lock:
            if key not in results:
                results[key] = method(bracket, *arguments)
            return results[key]

    return remembered


class _Bracket:
    """Of the episode of one row."""

    def __init__(self, trace: Trace, row: IntArray) -> None:
        self._trace = trace
        self._row = frozen(np.ascontiguousarray(row, np.int32))
        self._cost = _DEAR if trace.push_cost is None else min(trace.push_cost, _DEAR)
        self.memo = _Memo({}, RLock())
        if _is_whole(trace, row):
            self.memo = _OF_WHOLE_TRACES.setdefault(trace, self.memo)

    @_once
    def upper(self) -> float:
        """No actions earn more."""
        if self.has_optimal_rule():
            return self.lower()
        if not self._has_one_size():
            return self._by_prices()
        line = self._by_rules()
        if self._is_plain():
            return max(line, self.lower())  # which differ by rounding, if lower is the higher
        if self._reward(_bypassing) == line:
            return line
        return min(self._to_reward(line * (1 + _TIE / 2)), self._by_prices())

    def lower(self) -> float:
        """What `best_play` earns."""
        return self._reward(self.best_play())

    def has_optimal_rule(self) -> bool:
        return self._is_plain() and not _CHEAP < self._cost < _DEAR

    @_once
    def best_play(self) -> _Play:
        if self.has_optimal_rule():
            return _bypassing if self._cost == _DEAR else _pushing
        if self._is_plain():
            return max(_bypassing, _pushing, key=self._reward)
        tried = []
        for play in self._plays():
            if self._reward(play) == self.upper():
                return play
            tried.append(play)
        return max(tried, key=self._reward)

    def _plays(self) -> Iterator[_Play]:
        if self._has_one_size():
            yield _bypassing
        search = self._search()
        if search.play:
            yield search.play
        if not search.is_narrow:
            yield self._scheduled(search.prices)
        if self._trace.terms.prefix or not self._has_one_size():  # else bypassing is no worse
            yield _admitting

    @_once
    def _has_one_size(self) -> bool:
        sizes = self._trace.item_sizes
        if sizes is not None and not _is_whole(self._trace, self._row):
            sizes = sizes[self._row[REQUESTS:]]
        return sizes is None or bool(sizes.min() == sizes.max())

    @_once
    def _is_plain(self) -> bool:
        """Whether the rules earn what they would with none of a real cache's fields."""
        if self._trace.terms.prefix or not self._has_one_size():
            return False
        terms = terms_within(self._trace, self._row)
        if self._cost == _DEAR or not (len(terms.groups) or self._trace.times is not None):
            return self._cost == _DEAR or terms.lag == 1
        length = len(self._row) - REQUESTS
        return np.array_equal(first_in_time(terms, length)[:-1], np.arange(1, length))

    def _by_rules(self) -> float:
        weight = min((_DEAR - self._cost) / (_DEAR - _CHEAP), 1)  # of the rule that pushes
        line = 0.0
        for play, share in (_pushing, weight), (_bypassing, 1 - weight):
            if share:
                earned, pushed = self._counts(play, True)
                line += share * (earned - min(self._cost, _CHEAP) * pushed)
        return line

    def _by_prices(self) -> float:
        search = self._search()
        rounding = search.worth * len(self._row) * _ROUNDING
        return min(self._to_reward(search.bound + rounding), search.worth)

    def _to_reward(self, bound: float) -> float:
        """Round down. Every reward is a multiple of the cost's last binary digit, or of 1."""
        unit = Fraction(1, Fraction(self._cost).denominator)
        return float(Fraction(bound) // unit * unit)

    @_once
    def _search(self) -> _Search:
        repeats = self._repeats
        play = None
        is_narrow = False
        effort = _EFFORT if _is_whole(self._trace, self._row) else 0
        for bound, prices in refine(repeats, effort):
            if len(repeats.records) > _MANY_REPEATS:
                play = play or self._scheduled(prices)
                is_narrow = self._reward(play) >= (1 - _NARROW) * bound
            if is_narrow:
                break
        return _Search(bound, prices, repeats.worth, play, is_narrow)

    def _scheduled(self, prices: Prices) -> _Play:
        return partial(_following, schedule(self._trace, self._row, self._repeats, prices))

    @cached_property
    def _repeats(self) -> Repeats:
        """These are large and quickly found, so they are not kept with the trace."""
        return Repeats.of(self._trace, self._row)

    def _reward(self, play: _Play) -> float:
        earned, pushed = self._counts(play, self._is_plain())
        return earned - self._cost * pushed

    @_once
    def _counts(self, play: _Play, is_relaxed: bool) -> tuple[float, float]:
        """The worth of the hits, and of what was pushed. `is_relaxed` keeps only the sizes."""
        trace = self._trace
        cache = cache_for(trace, self._row, _relaxed(trace.terms) if is_relaxed else None)
        play_row(play(cache, trace.capacity, self._row[REQUESTS:]), self._row)
        if trace.objective == "bytes":
            return float(cache.tally["hit_bytes"]), float(cache.tally["push_bytes"])
        return float(cache.tally["hits"]), float(cache.tally["pushes"])


def _relaxed(terms: Terms) -> Terms:
    return terms._replace(groups=terms.groups[:0], arrivals=terms.arrivals[:0], lag=1, prefix=False)


def _admitting(cache: Cache, capacity: int, requests: IntArray) -> Replay:
    return Replay.new(cache, capacity, Furthest.of(cache, requests, bypass=False), NoPrefetcher())


def _bypassing(cache: Cache, capacity: int, requests: IntArray) -> Replay:
    return Replay.new(cache, capacity, Furthest.of(cache, requests, bypass=True), NoPrefetcher())


def _pushing(cache: Cache, capacity: int, requests: IntArray) -> Replay:
    return _bypassing(cache, capacity, requests)._replace(prefetcher=NextRepeat(requests))


def _following(made: Schedule, cache: Cache, capacity: int, requests: IntArray) -> Replay:
    planned = Planned.of(cache, capacity, made)
    return Replay.new(cache, capacity, planned, planned)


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
    """Plays the lower end: the best of the rules, the schedule and `Belady`."""

    rdi = "noncausal"
    pushes = True

    def __init__(self, trace: Trace) -> None:
        super().__init__(trace)
        trace.check_demand_is_known()

    def start(self, cache: Cache, row: IntArray) -> Episode:
        play = _Bracket(self.scenario, row).best_play()
        return play(cache, self.scenario.capacity, frozen(row[REQUESTS:]))
