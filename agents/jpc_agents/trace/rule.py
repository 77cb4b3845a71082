"""The fixed rule by which `reuse-forecast` acts on its forecasts.

To make room, it gives up the least worth among the latest request and a sample of the buffer. What
it evicts sets the *price* of room. It pushes a guess whose chance exceeds the push's cost and the
price of its stay, and keeps that until it has arrived. A guess that is cached already gains worth
instead. While a shadow has clearly done better, it keeps what that keeps.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from jpc_agents.trace import worths
from jpc_agents.trace.forecasts import HORIZONS, WIDEST
from jpc_agents.trace.memory import Memory
from jpc_agents.trace.places import DUE, ITEM, REQUESTED, SAFE_UNTIL, Places, free, place_of
from jpc_agents.trace.shadows import NO_SHADOW, Shadows, compare, keeps
from jpc_agents.trace.worths import CHANCES, STAYS, WORK_ROWS, WORTHS
from jpc_baselines.trace.hooks import record
from jpc_env.core.jit import inner_kernel
from jpc_env.core.types import Floats, IntArray
from jpc_env.trace.cache import NO_ITEM, Cache, arrival, clock, continues_group, size_of
from jpc_env.trace.history import Described
from jpc_env.trace.model import Trace

_SAMPLED = 128  # places, for each eviction
_PRICE_SPAN = 256  # evictions, over which the price is averaged
_MARKUP = 8.0  # on the price of a push's stay, times the chance that the push is wasted
_AT_RISK = 2.0  # times the price; a cached guess of less worth is valued anew
_PUSHABLE_SHARE = 0.4  # of the guessed hits, which count only as the cost of a push
_URGENCY = 4.0  # the weight of the first horizon's chance, in choosing among guesses that pay
_SAFE_FOR = 4  # on the cache's clock, after a push's arrival
# A push is judged over so many times the delay, since what is needed later can be pushed later.
_LOOK_AHEAD = 8
_LOOK_AHEAD_IN_GROUPS = 32  # their lengths vary, which makes the time of a request less sure
# Items go by tier, and within one by worth. An item's tier is the sum of those that apply.
_SAFE_TIER = 2
_SHADOW_TIER = 1
_NEVER = np.iinfo(np.int32).max - _SAFE_FOR
# The rows of `pending`.
_OF_LATEST = 0
_OF_PUSH = 1


class Rule(NamedTuple):
    """An evictor that also chooses the pushes.

    Attributes:
        seen: The features of a chunk of requests, whose first is that of the slot `state["first"]`.
        reuse, guessing: The layers of the two networks.
        cost: Of a push; 1 if there is none, or if none can pay.
        counts_bytes: Whether a hit is worth its size.
        parents: Under the prefix rule, what each item last followed in its group, plus 1.
        pending: The worths of the latest request and of the push, which may yet get places.
    """

    seen: Described
    reuse: Any
    guessing: Any
    cost: float
    counts_bytes: bool
    places: Places
    parents: IntArray
    shadows: Shadows
    state: Any
    pending: Floats
    work: Floats

    @classmethod
    def of(
        cls, cache: Cache, trace: Trace, push_cost: float | None, seen: Described, layers: Any
    ) -> Self:
        """For an episode of this trace in this empty cache."""
        reuse, guessing = layers
        state = record(
            first=0,
            random=0,
            push=NO_ITEM,
            price=0.0,  # of a unit of room for a step
            in_flight=0,  # the oldest slot whose push would still be on its way
            is_cut_off=0,  # whether the latest request follows one of its group that is not held
            shadow=NO_SHADOW,  # that is being followed
        )
        return cls(
            seen=seen,
            reuse=reuse,
            guessing=guessing,
            cost=1.0 if push_cost is None else min(float(push_cost), 1.0),
            counts_bytes=trace.objective == "bytes",
            places=Places.new(trace.num_items, trace.capacity),
            parents=np.zeros(trace.num_items, np.int32),
            shadows=Shadows.new(cache, trace.capacity),
            state=state,
            pending=np.zeros((2, WORTHS), np.float32),
            work=np.zeros((WORK_ROWS, WIDEST), np.float32),
        )

    def on_request(self, cache: Cache, item: int) -> None:
        """Forecast the request, give it a place, and choose the push."""
        state = self.state
        step = cache.tally["slot"] - state["first"]
        value = _value(self.counts_bytes, cache, item)
        if cache.terms.prefix:
            state["is_cut_off"] = _is_cut_off(self.places, self.parents, cache, state["is_cut_off"])
        if size_of(cache, item) <= cache.terms.buffer_size:
            scale = 0.0 if state["is_cut_off"] else value / size_of(cache, item)
            features = self.seen.features[step]
            pending = self.pending[_OF_LATEST]
            saving = _saving(self.cost)
            worths.value_request(self.reuse, features, saving, scale, self.work, pending)
            _hold(self.places, cache, item, self.parents, self.pending)

        reward = value * cache.tally["was_hit"]
        if self.cost < 1:
            state["push"] = _choose_push(self, cache, step)
        if state["push"] != NO_ITEM:
            reward -= self.cost * _value(self.counts_bytes, cache, state["push"])
        state["shadow"] = compare(self.shadows, cache, value, reward)

    def on_insert(self, cache: Cache, item: int) -> None:
        if not self.places.numbers[item]:
            _hold(self.places, cache, item, self.parents, self.pending)

    def victim(self, cache: Cache, item: int) -> int:
        """The lowest ranked among a random run of leaves and the latest request."""
        state = self.state
        places = self.places
        slot = cache.tally["slot"]
        now = clock(cache, slot)
        leaves = places.counts["leaves"]
        of_latest = places.numbers[cache.tally["latest"]] - 1
        sampled = min(_SAMPLED, leaves)
        state["random"] = (state["random"] * 1_103_515_245 + 12_345) & 0x7FFFFFFF  # as in C's rand
        at = state["random"] * leaves >> 31
        found = 0
        least = np.float32(0)
        lowest = _SAFE_TIER + _SHADOW_TIER + 1
        for n in range(sampled + (0 <= of_latest < leaves)):
            at = at + 1 if at + 1 < leaves else 0
            at = at if n < sampled else of_latest
            row = places.rows[at]
            worth = _worth(places, at, slot, now)
            tier = _SAFE_TIER if row[SAFE_UNTIL] > now else 0
            if state["shadow"] != NO_SHADOW and keeps(self.shadows, state["shadow"], row[ITEM]):
                tier += _SHADOW_TIER
            if tier < lowest or (tier == lowest and worth < least):
                found = at
                least = worth
                lowest = tier
        leaving = free(places, found)
        if leaving != item:
            state["price"] += (least - state["price"]) / _PRICE_SPAN
        return leaving

    def revalue(self, cache: Cache, memory: Memory) -> None:
        """Forecast anew each held item whose request is still in the memory.

        In a large buffer, most were forecast before any gap as long as theirs had been seen.
        """
        filled = self.places.counts["filled"]
        slots = self.places.rows[:filled, REQUESTED]
        is_forecast = self.places.worths[:filled, 0] > 0  # and neither pushed nor cut off
        chosen = np.flatnonzero(is_forecast & (slots >= memory.oldest))
        scales = np.ones(len(chosen))
        if len(cache.terms.sizes) and not self.counts_bytes:
            scales /= cache.terms.sizes[self.places.rows[chosen, ITEM]]
        features = memory.features_at(slots[chosen]).float().numpy()
        saving = _saving(self.cost)
        worths.value_all(
            self.reuse, features, saving, scales, self.work, self.places.worths, chosen
        )


class Pusher(NamedTuple):
    """The prefetcher that goes with a `Rule`, whose `state` it shares."""

    state: Any

    def prefetch(self, cache: Cache, item: int) -> int:
        return self.state["push"]


@inner_kernel
def _saving(cost: float) -> float:
    """The share of a guessed hit's value that needs no keeping, since a push would get it."""
    return _PUSHABLE_SHARE * (1 - cost)


@inner_kernel
def _value(counts_bytes: bool, cache: Cache, item: int) -> float:
    """Of a hit on this item."""
    return float(size_of(cache, item)) if counts_bytes else 1.0


@inner_kernel
def _is_cut_off(places: Places, parents: IntArray, cache: Cache, was_cut_off: int) -> bool:
    """Note the latest request's parent. Returns whether one before it in its group is not held."""
    tally = cache.tally
    parent = tally["previous"] if continues_group(cache, tally["slot"]) else NO_ITEM
    parents[tally["latest"]] = parent + 1
    return parent != NO_ITEM and (was_cut_off != 0 or not places.numbers[parent])


@inner_kernel
def _hold(places: Places, cache: Cache, item: int, parents: IntArray, pending: Floats) -> None:
    """Give the latest request or the push its place, with its pending worths."""
    slot = cache.tally["slot"]
    is_pushed = item != cache.tally["latest"]
    at = place_of(places, item, parents[item] - 1)
    row = places.rows[at]
    row[REQUESTED] = slot
    row[DUE] = min(arrival(cache, slot), _NEVER) if is_pushed else 0
    row[SAFE_UNTIL] = row[DUE] + _SAFE_FOR if is_pushed else 0
    own = pending[_OF_PUSH if is_pushed else _OF_LATEST]
    for column in range(WORTHS):
        places.worths[at, column] = own[column]


@inner_kernel
def _choose_push(rule: Rule, cache: Cache, step: int) -> int:
    """The guess to push, or `NO_ITEM`. A cached guess that may soon be evicted is valued anew."""
    state = rule.state
    places = rule.places
    work = rule.work
    slot = cache.tally["slot"]
    now = clock(cache, slot)
    while arrival(cache, state["in_flight"]) <= now:
        state["in_flight"] += 1
    flight = float(slot - state["in_flight"])
    pace = (slot + 1) / (now - clock(cache, 0) + 1)
    horizons = _count_horizons(now - clock(cache, state["in_flight"]), len(cache.terms.groups) > 0)

    push = NO_ITEM
    highest = 0.0
    has_begun = False
    for n, guess in enumerate(rule.seen.guesses[step]):
        if guess < 0:
            break
        at = places.numbers[guess] - 1
        if at >= 0:
            is_safe = places.rows[at, SAFE_UNTIL] > now
            if is_safe or _worth(places, at, slot, now) >= _AT_RISK * state["price"]:
                continue
        elif not _can_be_hit(places, rule.parents, cache, guess):
            continue
        if not has_begun:
            worths.begin_guesses(rule.guessing, rule.seen.features[step], work)
            has_begun = True
        worths.judge_guess(rule.guessing, rule.seen.guess_features[step, n], flight, pace, work)
        value = _value(rule.counts_bytes, cache, guess)
        scale = value / size_of(cache, guess)
        if at >= 0:
            places.rows[at, DUE] = min(arrival(cache, slot), _NEVER)
            worths.value_guess(work, scale, horizons, places.worths[at])
            continue
        gain = 0.0
        for horizon in range(horizons):
            chance = work[CHANCES, horizon]
            rent = (1 + _MARKUP * (1 - chance)) * state["price"] * work[STAYS, horizon] / scale
            gain = max(gain, chance - rule.cost - rent)
        rank = value * (gain + _URGENCY * work[CHANCES, 0])
        if gain > 0 and rank > highest:
            push = guess
            highest = rank
            worths.value_guess(work, scale, horizons, rule.pending[_OF_PUSH])
    return push


@inner_kernel
def _count_horizons(delay: int, has_groups: bool) -> int:
    """Those that a push is judged by. With groups, it also waits for the end of its own."""
    longest = _LOOK_AHEAD_IN_GROUPS * (delay + 1) if has_groups else _LOOK_AHEAD * delay
    count = 1
    while count < len(HORIZONS) and HORIZONS[count] <= longest:
        count += 1
    return count


@inner_kernel
def _can_be_hit(places: Places, parents: IntArray, cache: Cache, item: int) -> bool:
    """Whether the buffer could hold the item, and has its parent if it has one."""
    if cache.terms.prefix and parents[item] and not places.numbers[parents[item] - 1]:
        return False
    return size_of(cache, item) <= cache.terms.buffer_size


@inner_kernel
def _worth(places: Places, at: int, slot: int, now: int) -> Any:
    """Of a place, in this slot and at this clock."""
    row = places.rows[at]
    worth = worths.worth_at(places.worths[at], slot - row[REQUESTED])
    if row[DUE]:
        worth = max(worth, worths.guessed_worth_at(places.worths[at], max(now - row[DUE], 0)))
    return worth
