"""The fixed rule by which `reuse-forecast` acts on its forecasts.

An item's *worth* is its best ratio of expected hits to expected steps in the buffer, over all times
for which it could still be kept. A hit that a push would get anyway counts for less. To make room,
the rule gives up the least worth among the latest request and a sample of the buffer. It pushes the
likeliest guess, if that chance pays for the push and for the place, and keeps it for a while.

ARC is simulated beside it. While ARC has clearly done better, the rule keeps what ARC keeps.
"""

from typing import Any

import numpy as np

from jpc_agents.trace.forecasts import BINS, HORIZONS
from jpc_baselines.trace.policy import EVICT, PUSH
from jpc_env.core.jit import fast_kernel, inner_kernel
from jpc_env.core.types import Floats, IntArray
from jpc_env.trace.history import Described

_SAMPLED = 64
_PROTECTED = 8  # steps, for which a pushed item stays
_STAY = 4  # steps, for which a push is expected to take a place
_SPAN = 16_384
_STANDARD_ERRORS = 6  # of the comparison with ARC
_ITEM, _REQUESTED, _SAFE_UNTIL = range(3)  # of a place
_NOW, _FILLED, _RANDOM = range(3)
_PRICE, _LEAD, _NOISE = range(3)  # a place's worth; the reward less ARC's, and its variance
_F = np.float32


class Buffer:
    """What the rule knows of its buffer. Its tables have two spare places, for the arrivals."""

    def __init__(self, num_items: int, capacity: int, push_cost: float | None) -> None:
        self._rules = capacity, 1.0 if push_cost is None else min(push_cost, 1.0)
        self._state = (
            np.zeros(num_items + 1, np.int32),  # each item's place, from 1
            np.zeros((capacity + 2, 3), np.int32),
            np.zeros((capacity + 2, BINS + 1), _F),  # each place's worth at the start of each bin
            np.zeros(num_items + 1, bool),  # whether ARC has each item
            np.zeros(3, np.int64),
            np.zeros(3),
        )

    def decide(
        self, requests: IntArray, seen: Described, layers: Any, of_arc: IntArray, actions: IntArray
    ) -> None:
        """Fill in the actions after these requests, given their features and ARC's actions."""
        reuse, guessing = layers
        _decide(requests, *seen, reuse, guessing, of_arc, *self._rules, self._state, actions)


@fast_kernel
def _decide(
    requests: IntArray,
    features: Floats,
    guesses: IntArray,
    guess_features: Floats,
    reuse: Any,
    guessing: Any,
    of_arc: IntArray,
    capacity: int,
    cost: float,
    state: Any,
    actions: IntArray,
) -> None:
    places, held, worths, in_arc, counts, levels = state
    inputs = np.empty(len(guessing[0]) - 1, _F)
    work = np.empty((3, reuse[0].shape[1]), _F)
    for step in range(len(requests)):
        item = requests[step]
        now = counts[_NOW] + 1
        counts[_NOW] = now
        was_cached = places[item] > 0
        lead = 1.0 * was_cached - in_arc[item]
        in_arc[of_arc[step, EVICT]] = False
        in_arc[item] = True
        _forward(reuse, features[step], work)
        _value(work, cost, worths[_place(item, now, state)])

        push = -1
        highest = cost + _STAY * levels[_PRICE]
        for n, guess in enumerate(guesses[step]):
            if guess < 0 or highest >= 1:
                break
            if not places[guess]:
                chance = _chance(guessing, features[step], guess_features[step, n], inputs, work)
                if chance > highest:
                    push = guess
                    highest = chance
        if push >= 0:
            at = _place(push, now, state)
            actions[step, PUSH] = push
            lead = lead - cost
            held[at, _SAFE_UNTIL] = now + min(_PROTECTED, capacity)
            worths[at, 0] = highest / 2
            for b in range(BINS):  # it is not forecast, and fades unless it is requested
                worths[at, b + 1] = worths[at, b] / 4

        levels[_LEAD] += lead - levels[_LEAD] / _SPAN
        levels[_NOISE] += lead * lead - 2 * levels[_NOISE] / _SPAN
        follows_arc = levels[_LEAD] < -_STANDARD_ERRORS * np.sqrt(levels[_NOISE] + 1)
        part = EVICT
        while counts[_FILLED] > capacity:
            at, least = _least(item, push, follows_arc, state)
            levels[_PRICE] += (min(least, 1 / _STAY) - levels[_PRICE]) / 64
            if was_cached or held[at, _ITEM] != item:  # else it stays out for want of room
                actions[step, part] = held[at, _ITEM]
                part = part + 1
            _free(at, state)


@inner_kernel
def _place(item: int, now: int, state: Any) -> int:
    """The place of an item that is requested or pushed now. It gets one if it has none."""
    places, held, _, _, counts, _ = state
    if not places[item]:
        places[item] = counts[_FILLED] = counts[_FILLED] + 1
    at = places[item] - 1
    held[at, _ITEM] = item
    held[at, _REQUESTED] = now
    held[at, _SAFE_UNTIL] = 0
    return at


@inner_kernel
def _free(at: int, state: Any) -> None:
    """The item of the last place moves up."""
    places, held, worths, _, counts, _ = state
    leaving = held[at, _ITEM]
    last = counts[_FILLED] - 1
    for column in range(held.shape[1]):
        held[at, column] = held[last, column]
    for b in range(BINS + 1):
        worths[at, b] = worths[last, b]
    places[held[at, _ITEM]] = at + 1
    counts[_FILLED] = last
    places[leaving] = 0


@inner_kernel
def _least(latest: int, pushed: int, follows_arc: bool, state: Any) -> Any:
    """The place and the worth of the least among a random run of places and the latest request."""
    places, held, worths, in_arc, counts, _ = state
    filled = counts[_FILLED]
    now = counts[_NOW]
    sampled = min(_SAMPLED, counts[_FILLED])
    counts[_RANDOM] = (counts[_RANDOM] * 1_103_515_245 + 12_345) & 0x7FFFFFFF
    at = counts[_RANDOM] * filled >> 31
    found = 0
    least = _F(0)
    lowest = _F(1e30)
    for n in range(sampled + (places[latest] > 0)):
        at = at + 1 if at + 1 < filled else 0
        at = at if n < sampled else places[latest] - 1
        bits = _F(now - held[at, _REQUESTED] + 1).view(np.int32) - (127 << 23)  # the age's log2
        b: Any = min(bits >> 23, BINS - 1)
        share = _F(bits & 0x7FFFFF) * _F(2.0**-23)
        worth = worths[at, b] + share * (worths[at, b + 1] - worths[at, b])
        rank = worth + _F(16 * (held[at, _ITEM] == pushed) + 8 * (held[at, _SAFE_UNTIL] > now))
        if follows_arc and in_arc[held[at, _ITEM]]:
            rank += _F(4)  # more than any worth
        if rank < lowest:
            found = at
            least = worth
            lowest = rank
    return found, least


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
