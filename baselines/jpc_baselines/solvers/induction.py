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

from functools import lru_cache

import numpy as np

from jpc_env.jit import kernel
from jpc_env.types import BoolArray, FloatArray, IntArray

_TIE = 1e-12  # a push or an eviction has to gain this much over the action before it


VALUE, MEAN, QUIET, _SPARE = range(4)  # the rows of the `tables` that a backup updates in place


@kernel
def _average(table: FloatArray, hazard: FloatArray, digit: int) -> None:
    """Average over the requests of the waiting (digit 1) or cached (2) items, an axis at a time."""

    def mix(step: int, chance: float) -> None:
        for block in range(len(table) // (3 * step)):
            for offset in range(step):
                gone = np.uint64(3 * step * block + offset)  # unsigned: no check for negatives
                at = gone + np.uint64(digit * step)
                table[at] += chance * (table[gone] - table[at])

    # The shortest steps are spelt out, so that the compiler unrolls their inner loops.
    for item, chance in enumerate(hazard):
        if item == 0:
            mix(1, chance)
        elif item == 1:
            mix(3, chance)
        else:
            mix(3**item, chance)


@kernel
def _over_cached(table: FloatArray, factors: FloatArray, addends: FloatArray, first: float) -> None:
    """Fill `table`: from `first`, each of a state's cached items applies its factor and addend."""
    table[0], size = first, 1
    for factor, addend in zip(factors, addends):  # noqa: B905 (numba's zip takes no `strict`)
        waiting, cached = table[size : 2 * size], table[2 * size : 3 * size]
        for n in range(size):
            waiting[n] = table[n]
            cached[n] = table[n] * factor + addend
        size *= 3


@kernel
def _maximise(tables: FloatArray, hazard: FloatArray, room: IntArray, speculative: bool) -> None:
    """The slot's values: its expected hits plus the best over pushes, then over evictions."""
    best, mean, quiet, spare = tables[VALUE], tables[MEAN], tables[QUIET], tables[_SPARE]
    size = len(best)
    _over_cached(spare, 1 - hazard, 0 * hazard, 1.0)
    for n in range(size):
        spare[n] *= quiet[n] * (room[n] == 0)  # P(no hit) * quiet, where the buffer is full
        best[n] = mean[n]

    def try_push(step: int, chance: float) -> None:
        for block in range(size // (3 * step)):
            for offset in range(step):
                gone = np.uint64(3 * step * block + offset)
                waiting, cached = gone + np.uint64(step), gone + np.uint64(2 * step)
                pushed = mean[cached] + spare[waiting] - chance * spare[gone]
                best[waiting] = pushed if pushed > best[waiting] else best[waiting]

    def try_eviction(step: int) -> None:
        # In place, so a state may inherit two evictions; the second never gains anything.
        for block in range(size // (3 * step)):
            for offset in range(step):
                waiting = np.uint64(3 * step * block + step + offset)
                cached = waiting + np.uint64(step)
                best[cached] = best[waiting] if best[waiting] > best[cached] else best[cached]

    for item, chance in enumerate(hazard):
        if item == 0:
            try_push(1, chance)
        elif item == 1:
            try_push(3, chance)
        else:
            try_push(3**item, chance)
    for n in range(0 if speculative else size):
        best[n] = mean[n] if room[n] == 0 else best[n]
    try_eviction(1)
    try_eviction(3)
    for item in range(2, len(hazard)):
        try_eviction(3**item)
    _over_cached(spare, 1 + 0 * hazard, hazard, 0.0)
    for n in range(size):
        best[n] = (best[n] + spare[n]) * (room[n] >= 0)


@lru_cache(maxsize=4)
def _room(num_items: int, capacity: int) -> IntArray:
    """Each state's free places; negative where it overflows."""
    room, ones = np.empty(3**num_items), np.ones(num_items)
    _over_cached(room, ones, -ones, float(capacity))
    return room.astype(np.int8)


def back_up_unlike(
    tables: FloatArray, hazard: FloatArray, capacity: int, speculative: bool
) -> None:
    """Over 3^L states. Digit i of the index is 0 for outdated, 1 for waiting and 2 for cached."""
    tables[QUIET] = tables[VALUE]
    _average(tables[QUIET], hazard, 1)
    tables[MEAN] = tables[QUIET]
    _average(tables[MEAN], hazard, 2)
    _maximise(tables, hazard, _room(len(hazard), capacity), speculative)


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
    tables: FloatArray, hazard: FloatArray, capacity: int, speculative: bool
) -> None:
    """Over the states (waiting, cached), shape (L + 1, N + 2) before flattening."""
    chance, num_items = hazard[0], len(hazard)
    left = thinning(num_items + 2, chance)
    quiet = left[:-1, :-1] @ tables[VALUE].reshape(num_items + 1, capacity + 2)
    mean = quiet @ left[: capacity + 2, : capacity + 2].T
    pushed = mean[:-1, 1:].copy()
    pushed[:, -1] += (1 - chance) ** capacity * (quiet[1:, -2] - chance * quiet[:-1, -2])
    pushed[:, -1] *= speculative
    best = mean.copy()
    best[1:, :-1] = np.maximum(mean[1:, :-1], pushed)
    best[:-1, -2] = np.maximum(best[:-1, -2], best[1:, -3])
    best += chance * np.arange(capacity + 2)
    best[:, -1] = 0
    tables[VALUE], tables[MEAN], tables[QUIET] = best.ravel(), mean.ravel(), quiet.ravel()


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
