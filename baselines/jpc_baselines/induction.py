"""One slot of backward induction under causal RDI, for unlike and for identical items.

A state's index is a sum over the items: 0 for an outdated one, `waiting_step[i]` for a waiting
one and `cached_step[i]` for a cached one. From the next slot's values V, with V = 0 where the
buffer would overflow, a backup makes two tables over the states *after* the eviction:

- `mean`: V averaged over this slot's requests.
- `quiet`: the same, given that no cached item is requested.

Pushing p into a state s with room is worth `mean[s + p]`, as if p were cached already. If s is
full, that misses one outcome: no hit makes room and p is not requested, so that p stays waiting.
It adds `P(no hit) * (quiet[s] - hazard[p] * quiet[s with p outdated])`.

Evicting from a buffer with room never helps, since the eviction can wait until room is needed.
"""

from typing import NamedTuple

import numpy as np

from jpc_env.jit import kernel
from jpc_env.types import BoolArray, FloatArray, IntArray

_TIE = 1e-12  # a push or an eviction has to gain this much over the action before it


class Backup(NamedTuple):
    """Flat tables of one slot."""

    value: FloatArray
    mean: FloatArray
    quiet: FloatArray


@kernel
def _average(table: FloatArray, hazard: FloatArray, digit: int) -> FloatArray:
    """Average over the requests of the waiting (digit 1) or cached (2) items, an axis at a time.

    Each pass reads the lowest digit and writes it as the highest. That keeps every loop long
    enough for SIMD, and after L passes the digits are back in place.
    """
    source, target, third = table.copy(), np.empty_like(table), len(table) // 3
    for chance in hazard:
        to_waiting, to_cached = (chance, 0.0) if digit == 1 else (0.0, chance)
        outdated, waiting, cached = target[:third], target[third : 2 * third], target[2 * third :]
        for n in range(third):
            gone = source[3 * n]
            outdated[n] = gone
            waiting[n] = source[3 * n + 1] + to_waiting * (gone - source[3 * n + 1])
            cached[n] = source[3 * n + 2] + to_cached * (gone - source[3 * n + 2])
        source, target = target, source
    return source


@kernel
def _over_cached(terms: FloatArray, multiply: bool) -> FloatArray:
    """For every state, the sum or the product of `terms` over its cached items."""
    table = np.empty(3 ** len(terms))
    table[0], size = multiply, 1
    for term in terms:
        factor, addend = (term, 0.0) if multiply else (1.0, term)
        waiting, cached = table[size : 2 * size], table[2 * size : 3 * size]
        for n in range(size):
            waiting[n] = table[n]
            cached[n] = table[n] * factor + addend
        size *= 3
    return table


@kernel
def _best_values(
    mean: FloatArray, quiet: FloatArray, hazard: FloatArray, capacity: int, speculative: bool
) -> FloatArray:
    """The slot's values: its expected hits plus the best over pushes, then over evictions."""
    filled = _over_cached(np.ones_like(hazard), False)
    no_hit = _over_cached(1 - hazard, True)
    for n in range(len(mean)):
        no_hit[n] = no_hit[n] if filled[n] == capacity else 0.0
    best = mean.copy()
    for item, chance in enumerate(hazard):
        step = np.uint64(3**item)  # unsigned indices skip numba's check for negative ones
        for start in range(3**item, len(mean), 3 * 3**item):
            for offset in range(3**item):
                at = np.uint64(start + offset)
                pushed = mean[at + step] + no_hit[at] * (quiet[at] - chance * quiet[at - step])
                allowed = speculative | (filled[at] < capacity)
                best[at] = max(best[at], pushed if allowed else 0.0)
    value = best.copy()
    for item in range(len(hazard)):
        step = np.uint64(3**item)
        for start in range(2 * 3**item, len(mean), 3 * 3**item):
            for offset in range(3**item):
                at = np.uint64(start + offset)
                value[at] = max(value[at], best[at - step])
    hits = _over_cached(hazard, False)
    for n in range(len(mean)):
        value[n] = value[n] + hits[n] if filled[n] <= capacity else 0.0
    return value


def back_up_unlike(
    value: FloatArray, hazard: FloatArray, capacity: int, speculative: bool
) -> Backup:
    """Over 3^L states. Digit i of the index is 0 for outdated, 1 for waiting and 2 for cached."""
    quiet = _average(value, hazard, 1)
    mean = _average(quiet, hazard, 2)
    return Backup(_best_values(mean, quiet, hazard, capacity, speculative), mean, quiet)


@kernel
def thinning(size: int, hazard: float) -> FloatArray:
    """`[n, m]`: the chance that m of n items are not requested, for n and m below `size`."""
    chances = np.zeros((size, size))
    chances[0, 0] = 1
    for n in range(1, size):
        for m in range(n + 1):
            chance = hazard * chances[n - 1, m] + (1 - hazard) * (chances[n - 1, m - 1] if m else 0)
            chances[n, m] = chance if chance > 1e-100 else 0  # subnormal numbers are slow
    return chances


def back_up_identical(
    value: FloatArray, hazard: FloatArray, capacity: int, speculative: bool
) -> Backup:
    """Over the states (waiting, cached), shape (L + 1, N + 2) before flattening."""
    chance, num_items = hazard[0], len(hazard)
    left = thinning(num_items + 2, chance)
    quiet = left[:-1, :-1] @ value.reshape(num_items + 1, capacity + 2)
    mean = quiet @ left[: capacity + 2, : capacity + 2].T
    pushed = mean[:-1, 1:].copy()
    pushed[:, -1] += (1 - chance) ** capacity * (quiet[1:, -2] - chance * quiet[:-1, -2])
    pushed[:, -1] *= speculative
    best = mean.copy()
    best[1:, :-1] = np.maximum(mean[1:, :-1], pushed)
    best[:-1, -2] = np.maximum(best[:-1, -2], best[1:, -3])
    best += chance * np.arange(capacity + 2)
    best[:, -1] = 0
    return Backup(best.ravel(), mean.ravel(), quiet.ravel())


@kernel
def judge(
    mean: FloatArray,
    quiet: FloatArray,
    hazard: FloatArray,
    steps: tuple[IntArray, IntArray],
    capacity: int,
    cached: BoolArray,
    waiting: BoolArray,
    taken: IntArray,
) -> tuple[IntArray, FloatArray]:
    """For each state of one slot: the best action, and how much less `taken` is worth."""
    waiting_step, cached_step = steps
    none = len(hazard)

    def worth(state: int, index: int, filled: int, no_hit: float, push: int, evict: int) -> float:
        if evict < none and cached[state, evict]:
            if push == evict:
                return mean[index]
            index += waiting_step[evict] - cached_step[evict]
            filled -= 1
        if push == none or not waiting[state, push]:
            return mean[index]
        gone = index - waiting_step[push]
        value = mean[gone + cached_step[push]]
        if filled == capacity:
            value += no_hit * (quiet[index] - hazard[push] * quiet[gone])
        return value

    actions, regrets = np.empty((len(cached), 2), np.int64), np.empty(len(cached))
    pushes, evictions = np.full(none + 2, none), np.full(none + 2, none)
    distinct = none if waiting_step[0] != waiting_step[-1] else 1  # of identical items, try one
    for state in range(len(cached)):
        index, filled, num_waiting, no_hit = 0, 0, 0, 1.0
        for i in range(none):
            index += waiting_step[i] * waiting[state, i] + cached_step[i] * cached[state, i]
            no_hit *= 1 - hazard[i] * cached[state, i]
            pushes[1 + num_waiting], evictions[1 + filled] = i, i
            num_waiting += waiting[state, i]
            filled += cached[state, i]
        best = -1.0
        for e in range(1 + (min(filled, distinct) if filled == capacity else 0)):
            for p in range(1 + min(num_waiting, distinct)):
                value = worth(state, index, filled, no_hit, pushes[p], evictions[e])
                if value > best + _TIE:
                    best, actions[state, 0], actions[state, 1] = value, pushes[p], evictions[e]
        regrets[state] = best - worth(
            state, index, filled, no_hit, taken[state, 0], taken[state, 1]
        )
    return actions, regrets
