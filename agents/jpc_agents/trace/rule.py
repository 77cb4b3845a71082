"""The fixed rule by which `reuse-forecast` acts on its forecasts.

An item's *worth* is its best ratio of expected hits to expected steps in the buffer, over all times
for which it could still be kept. A hit that a push would get anyway counts for less. To make room,
the rule gives up the least worth among the latest request and a sample of the buffer. It pushes the
likeliest guess, if that chance pays for the push and for the place, and keeps it for a while.

ARC is simulated beside it. While ARC has clearly done better, the rule keeps what ARC keeps.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from jpc_agents.trace.forecasts import BINS, HORIZONS
from jpc_baselines.trace.arc import AdaptiveReplacement
from jpc_baselines.trace.hooks import NoPrefetcher, is_first_sight, record
from jpc_baselines.trace.loop import Replay, serve
from jpc_env.core.jit import fast_kernel, inner_kernel
from jpc_env.core.types import Floats, IntArray
from jpc_env.trace.cache import NO_ITEM, Cache, holds, meet, new_cache
from jpc_env.trace.history import Described

_SAMPLED = 64
_PROTECTED = 8  # steps, for which a pushed item stays
_STAY = 4  # steps, for which a push is expected to take a place
_PRICE_SPAN = 64  # evictions, over which the worth of a place is averaged
# The comparison with ARC.
_SPAN = 16_384
_STANDARD_ERRORS = 6
# What raises an item's rank. Each is more than any worth, and than those after it together.
_PUSHED_BONUS = 16
_PROTECTED_BONUS = 8
_ARC_BONUS = 4
_PLACE = np.dtype([("item", np.int32), ("requested", np.int32), ("safe_until", np.int32)])
_F = np.float32


class Rule(NamedTuple):
    """An evictor and a prefetcher in one. Its tables have two spare places, for the arrivals.

    Attributes:
        seen: The features of a chunk of requests, whose first is that of the slot `first`.
        reuse, guessing: The layers of the two networks.
        worths: Each place's worth at the start of each bin.
        state: `price` is what a place is worth, `lead` the reward less ARC's, and `noise` the
            variance of that.
    """

    seen: Described
    first: int
    reuse: Any
    guessing: Any
    cost: float
    places: IntArray  # each item's, from 1
    held: np.ndarray
    worths: Floats
    arc: Replay
    state: Any
    inputs: Floats
    work: Floats

    @classmethod
    def of(
        cls, cache: Cache, capacity: int, push_cost: float | None, seen: Described, layers: Any
    ) -> Self:
        """For an episode in this empty cache."""
        reuse, guessing = layers
        num_items = len(cache.states) - 1
        terms = cache.terms._replace(can_push=False, prefix=False)
        shadow = new_cache(terms, num_items, cache.tally["start"], 0, 0, cache.tally["num_slots"])
        arc = AdaptiveReplacement.new(shadow, capacity)
        return cls(
            seen=seen,
            first=0,
            reuse=reuse,
            guessing=guessing,
            cost=1.0 if push_cost is None else min(push_cost, 1.0),
            places=np.zeros(num_items + 1, np.int32),
            held=np.zeros(capacity + 2, _PLACE),
            worths=np.zeros((capacity + 2, BINS + 1), _F),
            arc=Replay.new(shadow, capacity, arc, NoPrefetcher()),
            state=record(slot=-1, filled=0, random=0, push=0, price=0.0, lead=0.0, noise=0.0),
            inputs=np.empty(len(guessing[0]) - 1, _F),
            work=np.empty((3, reuse[0].shape[1]), _F),
        )

    @staticmethod
    def compiler(loop: Any) -> Any:
        return fast_kernel(loop)

    def on_hit(self, cache: Cache, item: int) -> None:
        _look(self, cache)

    def on_insert(self, cache: Cache, item: int) -> None:
        _look(self, cache)

    def victim(self, cache: Cache, item: int) -> int:
        _look(self, cache)
        at, least = _least(self, cache)
        self.state["price"] += (min(least, 1 / _STAY) - self.state["price"]) / _PRICE_SPAN
        leaving = self.held[at]["item"]
        _free(self, at)
        return leaving

    def prefetch(self, cache: Cache, item: int) -> int:
        return self.state["push"]


@inner_kernel
def _look(rule: Rule, cache: Cache) -> None:
    """Once in a slot: forecast the latest request, and choose the push. Both get a place."""
    item = cache.tally["latest"]
    state = rule.state
    if not is_first_sight(state, cache, item):
        return
    now = state["slot"] + 1
    step = state["slot"] - rule.first
    lead = 1.0 * (rule.places[item] > 0) - meet(rule.arc.cache, item)
    serve(rule.arc)
    features = rule.seen.features[step]
    _forward(rule.reuse, features, rule.work)
    _value(rule.work, rule.cost, rule.worths[_place(rule, item, now)])

    push = NO_ITEM
    highest = rule.cost + _STAY * state["price"]
    for n, guess in enumerate(rule.seen.guesses[step]):
        if guess < 0 or highest >= 1:
            break
        if not rule.places[guess]:
            of_guess = rule.seen.guess_features[step, n]
            chance = _chance(rule.guessing, features, of_guess, rule.inputs, rule.work)
            if chance > highest:
                push = guess
                highest = chance
    state["push"] = push
    if push != NO_ITEM:
        at = _place(rule, push, now)
        lead -= rule.cost
        rule.held[at]["safe_until"] = now + min(_PROTECTED, len(rule.held) - 2)
        rule.worths[at, 0] = highest / 2
        for b in range(BINS):  # it is not forecast, and fades unless it is requested
            rule.worths[at, b + 1] = rule.worths[at, b] / 4
    state["lead"] += lead - state["lead"] / _SPAN
    state["noise"] += lead * lead - 2 * state["noise"] / _SPAN


@inner_kernel
def _place(rule: Rule, item: int, now: int) -> int:
    """The place of an item that is requested or pushed now. It gets one if it has none."""
    if not rule.places[item]:
        rule.state["filled"] += 1
        rule.places[item] = rule.state["filled"]
    at = rule.places[item] - 1
    place = rule.held[at]
    place["item"] = item
    place["requested"] = now
    place["safe_until"] = 0
    return at


@inner_kernel
def _free(rule: Rule, at: int) -> None:
    """The item of the last place moves up."""
    leaving = rule.held[at]["item"]
    rule.state["filled"] -= 1
    last = rule.state["filled"]
    rule.held[at] = rule.held[last]
    for b in range(BINS + 1):
        rule.worths[at, b] = rule.worths[last, b]
    rule.places[rule.held[at]["item"]] = at + 1
    rule.places[leaving] = 0


@inner_kernel
def _least(rule: Rule, cache: Cache) -> Any:
    """The place and the worth of the least among a random run of places and the latest request."""
    state = rule.state
    filled = state["filled"]
    now = state["slot"] + 1
    of_latest = rule.places[cache.tally["latest"]]
    follows_arc = state["lead"] < -_STANDARD_ERRORS * np.sqrt(state["noise"] + 1)
    sampled = min(_SAMPLED, filled)
    state["random"] = (state["random"] * 1_103_515_245 + 12_345) & 0x7FFFFFFF  # as in C's rand
    at = state["random"] * filled >> 31
    found = 0
    least = _F(0)
    lowest = _F(1e30)
    for n in range(sampled + (of_latest > 0)):
        at = at + 1 if at + 1 < filled else 0
        at = at if n < sampled else of_latest - 1
        place = rule.held[at]
        worth = _worth_at(rule.worths[at], now - place["requested"])
        bonus = _PUSHED_BONUS if place["item"] == state["push"] else 0
        bonus += _PROTECTED_BONUS if place["safe_until"] > now else 0
        rank = worth + _F(bonus)
        if follows_arc and holds(rule.arc.cache, place["item"]):
            rank += _F(_ARC_BONUS)
        if rank < lowest:
            found = at
            least = worth
            lowest = rank
    return found, least


@inner_kernel
def _worth_at(worths: Floats, age: int) -> Any:
    """Between the ends of the age's bin. A float's exponent is that bin, and the rest a share."""
    bits = _F(age + 1).view(np.int32) - (127 << 23)
    b: Any = min(bits >> 23, BINS - 1)
    share = _F(bits & 0x7FFFFF) * _F(2.0**-23)
    return worths[b] + share * (worths[b + 1] - worths[b])


@inner_kernel
def _chance(layers: Any, of_request: Floats, of_guess: Floats, inputs: Floats, work: Floats) -> Any:
    """That a guess comes soon: the mean over `HORIZONS`."""
    for j in range(len(of_request)):
        inputs[j] = of_request[j]
    for j in range(len(of_guess)):
        inputs[len(of_request) + j] = of_guess[j]
    _forward(layers, inputs, work)
    chance = 0.0
    for n in range(len(HORIZONS)):
        chance += _sigmoid(work[2, n]) / len(HORIZONS)
    return chance


@inner_kernel
def _sigmoid(logit: Any) -> Any:
    return _F(1) / (_F(1) + np.exp(-min(max(logit, _F(-20)), _F(20))))


@inner_kernel
def _value(work: Floats, cost: float, worths: Floats) -> None:
    """From the network's outputs in `work[2]`, the worth at the start of each bin."""
    outputs = work[2]
    hits = work[0]
    steps = work[1]
    weight = _F(1 - (1 - cost) * _sigmoid(outputs[BINS]))
    survival = _F(1)
    width = _F(1)
    for b in range(BINS):
        hazard = np.exp(min(max(outputs[b], _F(-12)), _F(1.2)))
        growth = _F(1) + hazard * (_F(0.5) + hazard * _F(1 / 6))  # about expm1(hazard) / hazard
        survival /= _F(1) + hazard * growth
        hits[b] = survival * hazard * growth
        steps[b] = survival * growth * width
        width *= _F(2)
    # Backwards, each bin takes in the runs of later bins that raise its ratio.
    ends = work[2]
    worths[BINS] = 0
    for b in range(BINS - 1, -1, -1):
        end = b + 1
        while end < BINS and hits[end] * steps[b] > hits[b] * steps[end]:
            hits[b] = hits[b] + hits[end]
            steps[b] = steps[b] + steps[end]
            end = int(ends[end])
        ends[b] = end
        worths[b] = weight * hits[b] / steps[b]


@inner_kernel
def _forward(layers: Any, inputs: Floats, work: Floats) -> None:
    """A network of three layers. Row n of `work` gets the outputs of layer n."""
    for n, layer in enumerate(layers):
        given = inputs if n == 0 else work[n - 1]
        outputs = work[n]
        size = layer.shape[1]
        count = len(layer) - 1
        for j in range(size):
            outputs[j] = layer[count, j]
        for i in range(0, count - 3, 4):  # four at a time, so that fewer sums are stored
            a = given[i]
            b = given[i + 1]
            c = given[i + 2]
            d = given[i + 3]
            ra = layer[i]
            rb = layer[i + 1]
            rc = layer[i + 2]
            rd = layer[i + 3]
            for j in range(size):
                outputs[j] += a * ra[j] + b * rb[j] + c * rc[j] + d * rd[j]
        for i in range(count - count % 4, count):
            a = given[i]
            ra = layer[i]
            for j in range(size):
                outputs[j] += a * ra[j]
        for j in range(size if n < len(layers) - 1 else 0):
            outputs[j] = max(outputs[j], _F(0))
