"""The networks of `reuse-forecast` as kernels, and what their forecasts make an item worth.

An item's *worth* is its best ratio of expected hits to expected steps in the buffer, over all times
for which it could still be kept.
"""

from typing import Any

import numpy as np

from jpc_agents.trace.forecasts import BIN_WIDTHS, BINS, GUESSED_OUTPUT, HORIZONS, SPLIT, SPLIT_BITS
from jpc_env.core.jit import fast_kernel, inner_kernel
from jpc_env.core.types import FloatArray, Floats, IntArray

# The rows of `work`, after one for each layer.
OUTPUTS = 2
_SHARED = 3  # what the features of a request give to the first layer, for all of its guesses
CHANCES = 4  # that a guess comes within each horizon
STAYS = 5  # and the steps for which it is expected to be held
WORK_ROWS = 6

# An item's worths: by its request, at the start of each bin of ages, and then by a guess of it,
# until each horizon.
BY_GUESS = BINS + 1
WORTHS = BY_GUESS + len(HORIZONS)

_F = np.float32
_MANTISSA_BITS = 23
_BITS_OF_ONE = 127 << _MANTISSA_BITS
_SHARE_BITS = _MANTISSA_BITS - SPLIT_BITS
_TINY = _F(1e-3)  # steps
_LEAST_LOG_HAZARD = -14
_MOST_LOG_HAZARD = 1.2
_MOST_LOGIT = 20


@inner_kernel
def worth_at(worths: Floats, age: int) -> Any:
    """Between the ends of the age's bin. A float's first bits give the bin, the rest a share."""
    bits = _F(_F(age + SPLIT) * _F(1 / SPLIT)).view(np.int32) - _BITS_OF_ONE
    b: Any = min(bits >> _SHARE_BITS, BINS - 1)
    share = _F(bits & ((1 << _SHARE_BITS) - 1)) * _F(2.0**-_SHARE_BITS)
    return worths[b] + share * (worths[b + 1] - worths[b])


@fast_kernel
def value_all(
    layers: Any,
    features: Floats,
    saving: float,
    scales: FloatArray,
    work: Floats,
    worths: Floats,
    rows: IntArray,
) -> None:
    """`value_request` for many requests, into these rows of `worths`."""
    for n, row in enumerate(rows):
        value_request(layers, features[n], saving, scales[n], work, worths[row])


@inner_kernel
def value_request(
    layers: Any, features: Floats, saving: float, scale: float, work: Floats, worths: Floats
) -> None:
    """The worths of a requested item, times `scale`. A guessed hit loses the share `saving`."""
    _start(layers[0], features, work[0])
    _finish(layers, work)
    outputs = work[OUTPUTS]
    hits = work[0]
    steps = work[1]
    weight = _F(scale * (1 - saving * _sigmoid(outputs[GUESSED_OUTPUT])))
    survival = _F(1)
    for b in range(BINS):
        hazard = _exp(min(max(outputs[b], _F(_LEAST_LOG_HAZARD)), _F(_MOST_LOG_HAZARD)))
        outputs[b] = hazard
    for b in range(BINS):
        hazard = outputs[b]
        growth = _F(1) + hazard * (_F(0.5) + hazard * _F(1 / 6))  # about expm1(hazard) / hazard
        survival *= _F(1) / (_F(1) + hazard * growth)
        hits[b] = survival * hazard * growth
        steps[b] = survival * growth * BIN_WIDTHS[b]
    # Backwards, each bin takes in the runs of later bins that raise its ratio.
    ends = outputs
    worths[BINS] = 0
    for b in range(BINS - 1, -1, -1):
        end = b + 1
        while end < BINS and hits[end] * steps[b] > hits[b] * steps[end]:
            hits[b] = hits[b] + hits[end]
            steps[b] = steps[b] + steps[end]
            end = int(ends[end])
        ends[b] = end
        worths[b] = weight * hits[b] / max(steps[b], _F(1e-30))


@inner_kernel
def begin_guesses(layers: Any, of_request: Floats, work: Floats) -> None:
    """Call it before `judge_guess`, once for each request."""
    _start(layers[0], of_request, work[_SHARED])


@inner_kernel
def judge_guess(layers: Any, of_guess: Floats, flight: float, pace: float, work: Floats) -> None:
    """Fill in the rows `CHANCES` and `STAYS`.

    A push is on its way for `flight` steps, and a unit of the horizons takes `pace` steps.
    """
    first = layers[0]
    for j in range(first.shape[1]):
        work[0, j] = work[_SHARED, j]
    _add_products(first[len(first) - 1 - len(of_guess) :], of_guess, len(of_guess), work[0])
    _finish(layers, work)
    chance = _F(0)
    stay = flight
    passed = 0
    for n, horizon in enumerate(HORIZONS):
        before = chance
        chance = max(chance, _sigmoid(work[OUTPUTS, n]))
        stay += pace * (horizon - passed) * (1 - (before + chance) / 2)
        passed = horizon
        work[CHANCES, n] = chance
        work[STAYS, n] = stay


@inner_kernel
def value_guess(work: Floats, scale: float, horizons: int, worths: Floats) -> None:
    """The worths of the guess that was judged last, times `scale`, over the first few horizons."""
    chance = _F(0)
    stay = _F(0)
    for n in range(len(HORIZONS)):
        best = _F(0)
        for last in range(n, horizons):
            best = max(best, (work[CHANCES, last] - chance) / (work[STAYS, last] - stay + _TINY))
        worths[BY_GUESS + n] = scale * best
        chance = work[CHANCES, n]
        stay = work[STAYS, n]


@inner_kernel
def guessed_worth_at(worths: Floats, overdue: int) -> Any:
    """So long after a push would have arrived. Each horizon is four times the one before."""
    doublings: Any = (_F(4 * overdue + 1).view(np.int32) - _BITS_OF_ONE) >> _MANTISSA_BITS
    horizon = doublings // 2
    return worths[BY_GUESS + horizon] if horizon < len(HORIZONS) else _F(0)


@inner_kernel
def _exp(power: Any) -> Any:
    """Within 1% for powers up to `_MOST_LOGIT` in size, and unlike a library's it is vectorised."""
    step = power * _F(1 / 64)
    result = _F(1) + step * (_F(1) + step * (_F(1 / 2) + step * (_F(1 / 6) + step * _F(1 / 24))))
    for _ in range(6):
        result *= result
    return result


@inner_kernel
def _sigmoid(logit: Any) -> Any:
    return _F(1) / (_F(1) + _exp(-min(max(logit, _F(-_MOST_LOGIT)), _F(_MOST_LOGIT))))


@inner_kernel
def _finish(layers: Any, work: Floats) -> None:
    """From the sums of the first layer in `work[0]`, the network's `OUTPUTS`."""
    for n in range(1, len(layers)):
        given = work[n - 1][: len(layers[n]) - 1]
        for j in range(len(given)):
            given[j] = max(given[j], _F(0))
        _start(layers[n], given, work[n])


@inner_kernel
def _start(layer: Floats, given: Floats, outputs: Floats) -> None:
    """The layer's bias, and what its first inputs add."""
    for j in range(layer.shape[1]):
        outputs[j] = layer[len(layer) - 1, j]
    _add_products(layer, given, len(given), outputs)


@inner_kernel
def _add_products(layer: Floats, given: Floats, count: int, outputs: Floats) -> None:
    size = layer.shape[1]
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
