"""One slot of backward induction under causal RDI, for unlike and for identical items.

A state's index is a sum over the items: 0 for an outdated one, `waiting_step[i]` for a waiting
one and `cached_step[i]` for a cached one. From the next slot's values V, with V = 0 where the
buffer would overflow, a backup makes two tables over the states *after* the eviction:

- `mean`: V averaged over this slot's requests.
- `quiet`: the same, given that no cached item is requested.

Pushing p into a state s with room is worth `mean[s + p]`, as if p were cached already. If s is
full, that misses one outcome: no hit makes room and p is not requested, so that p stays waiting.
It adds `P(no hit) * (quiet[s] - hazard[p] * quiet[s with p outdated])`.

With user types, every table holds a value times the state's *mass*: the chance of its outdated set,
but for a factor that all types share. Requests for a set R then weigh the next slot's entry by the
product of R's `delays`, whatever the type, so one pass serves all types. `delays` takes the place
of `hazard` above, and `quiet` has P(no hit) in it already.

Evicting from a buffer with room never helps, since the eviction can wait until room is needed.
"""

from functools import lru_cache

import numpy as np

from jpc_baselines.core.optimum import TIE
from jpc_env.core.jit import inner_kernel, kernel
from jpc_env.core.types import BoolArray, FloatArray, IntArray
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.user_types import Mixture

# What is noted of each action for its regret. First, the indices of four states:
_NOW = 0
_PUSHED = 1  # after the eviction and the push
_EVICTED = 2  # after the eviction alone
_OUTDATED = 3  # the same, with the pushed item outdated
# Then three weights:
_UNIT = 0  # one over the state's mass
_NO_ROOM = 1  # the chance that no hit makes room for the push
_PUSH_HAZARD = 2

VALUE, MEAN, QUIET, _SPARE = range(4)  # the rows of the `tables` that a backup updates in place
HITS = _SPARE  # afterwards, it holds the part of each value that is the slot's own hits


@inner_kernel
def _mix(table: FloatArray, start: int, step: int, chance: float, digit: int, leave: float) -> None:
    """For one item, in the 3 x `step` states from `start` on. So do the other inner kernels."""
    for offset in range(step):
        gone = np.uint64(start + offset)  # unsigned: no check for negatives
        at = gone + np.uint64(digit * step)
        table[at] += chance * (table[gone] - leave * table[at])


@kernel
def average(table: FloatArray, hazard: FloatArray, digit: int, leave: float) -> None:
    """Average over the requests of the waiting (digit 1) or cached (2) items, an axis at a time.

    `leave` is 1, or 0 with types, whose masses have the chance of no request in them.
    """
    # The first two items share a pass, which the compiler unrolls. Apart they take twice as long.
    done, step = (2, 9) if len(hazard) > 1 else (0, 1)
    first = hazard[0]
    second = hazard[done - 1]
    for block in range(len(table) // 9 if done else 0):
        for n in range(3):
            _mix(table, 9 * block + 3 * n, 1, first, digit, leave)
        _mix(table, 9 * block, 3, second, digit, leave)
    for chance in hazard[done:]:
        for block in range(len(table) // (3 * step)):
            _mix(table, 3 * step * block, step, chance, digit, leave)
        step *= 3


@kernel
def _over_cached(table: FloatArray, factors: FloatArray, addends: FloatArray, first: float) -> None:
    """Fill `table`: from `first`, each of a state's cached items applies its factor and addend."""
    table[0] = first
    size = 1
    for item in range(len(factors)):
        factor = factors[item]
        addend = addends[item]
        for n in range(size):
            table[np.uint64(size + n)] = table[n]
            table[np.uint64(2 * size + n)] = table[n] * factor + addend
        size *= 3


@inner_kernel
def _larger(new: float, old: float) -> float:
    """Without the 0.0, storing this over `old` is a masked store, which is slow on AMD's CPUs."""
    return (new if new > old else old) + 0.0


@inner_kernel
def _try_push(
    best: FloatArray, mean: FloatArray, calm: FloatArray, start: int, step: int, chance: float
) -> None:
    for offset in range(step):
        gone = np.uint64(start + offset)
        waiting = gone + np.uint64(step)
        cached = gone + np.uint64(2 * step)
        pushed = mean[cached] + calm[waiting] - chance * calm[gone]
        best[waiting] = _larger(pushed, best[waiting])


@inner_kernel
def _try_eviction(best: FloatArray, start: int, step: int) -> None:
    """In place, so a state may inherit two evictions; the second never gains anything."""
    for offset in range(step):
        waiting = np.uint64(start + step + offset)
        cached = waiting + np.uint64(step)
        best[cached] = _larger(best[waiting], best[cached])


@kernel
def _best_push(best: FloatArray, mean: FloatArray, calm: FloatArray, hazard: FloatArray) -> None:
    """Raise `best` to each push's worth. `calm` is from `_calm`. Its passes are `average`'s."""
    done, step = (2, 9) if len(hazard) > 1 else (0, 1)
    first = hazard[0]
    second = hazard[done - 1]
    for block in range(len(best) // 9 if done else 0):
        for n in range(3):
            _try_push(best, mean, calm, 9 * block + 3 * n, 1, first)
        _try_push(best, mean, calm, 9 * block, 3, second)
    for chance in hazard[done:]:
        for block in range(len(best) // (3 * step)):
            _try_push(best, mean, calm, 3 * step * block, step, chance)
        step *= 3


@kernel
def _best_eviction(best: FloatArray) -> None:
    for block in range(len(best) // 9):
        for n in range(3):
            _try_eviction(best, 9 * block + 3 * n, 1)
        _try_eviction(best, 9 * block, 3)
    step = 9 if len(best) >= 9 else 1
    while step < len(best):
        for block in range(len(best) // (3 * step)):
            _try_eviction(best, 3 * step * block, step)
        step *= 3


@kernel
def _calm(no_hit: FloatArray, quiet: FloatArray, room: IntArray) -> None:
    """Turn P(no hit) into P(no hit) * quiet where the buffer is full, and into 0 elsewhere."""
    for n in range(len(no_hit)):
        no_hit[n] *= quiet[n] * (room[n] == 0)


def _maximise(
    tables: FloatArray,
    hazard: FloatArray,
    room: IntArray,
    speculative: bool,
    toll: FloatArray | float,
) -> None:
    """The best over pushes, then over evictions. A push costs `toll`, which may differ by state.

    The spare row comes in as P(no hit).
    """
    best, mean, quiet, spare = tables
    _calm(spare, quiet, room)
    np.add(mean, toll, out=best)
    _best_push(best, mean, spare, hazard)
    if not speculative:
        np.add(mean, toll, out=best, where=room == 0)
    _best_eviction(best)
    if np.any(toll):
        best -= toll


@kernel
def _add_hits(best: FloatArray, hits: FloatArray, room: IntArray) -> None:
    """Add the slot's expected hits, and zero what overflows."""
    for n in range(len(best)):
        best[n] = (best[n] + hits[n]) * (room[n] >= 0)


@kernel
def _typed_hits(hits: FloatArray, mass: FloatArray, delays: FloatArray) -> None:
    """Each state's expected hits, times its mass."""
    hits[:] = 0
    for item, chance in enumerate(delays):
        step = 3**item
        for block in range(len(hits) // (3 * step)):
            for offset in range(step):
                gone = np.uint64(3 * step * block + offset)
                hits[gone + np.uint64(2 * step)] += chance * mass[gone]


@lru_cache(maxsize=4)
def _room(num_items: int, capacity: int) -> IntArray:
    """Each state's free places; negative where it overflows."""
    room = np.empty(3**num_items)
    ones = np.ones(num_items)
    _over_cached(room, ones, -ones, float(capacity))
    return room.astype(np.int8)


@lru_cache(maxsize=1)
def _live_sets(num_items: int) -> IntArray:
    """Each state's items that are not outdated, as the bits of a number."""
    sets = np.zeros(1, np.int32)
    for item in range(num_items):
        sets = np.concatenate([sets, *[sets + (1 << item)] * 2])
    return sets


def masses(mixture: Mixture, slot: int) -> FloatArray:
    """The mass of each set of items that are not outdated, shape (2^L,)."""
    mass = mixture.shares[:, None]
    for wanted, left in zip(mixture.popularity.T, mixture.survival[slot].T, strict=True):
        mass = np.hstack([mass * wanted[:, None], mass * left[:, None]])
    return mass.sum(axis=0)


def back_up_unlike(tables: FloatArray, scenario: Scenario, slot: int, speculative: bool) -> None:
    """Over 3^L states. Digit i of the index is 0 for outdated, 1 for waiting and 2 for cached."""
    mixture = scenario.mixture
    cost = scenario.costs[slot]
    spare = tables[_SPARE]
    chances = (mixture.delays if mixture else scenario.hazard)[:, slot].copy()
    room = _room(len(chances), scenario.capacity)
    ones = np.ones(len(chances))
    tables[QUIET] = tables[VALUE]
    average(tables[QUIET], chances, 1, float(not mixture))
    tables[MEAN] = tables[QUIET]
    average(tables[MEAN], chances, 2, float(not mixture))
    if mixture:
        mass = masses(mixture, slot)[_live_sets(len(chances))]
        spare[:] = 1
        _maximise(tables, chances, room, speculative, cost * mass)
        _typed_hits(spare, mass, chances)
    else:
        _over_cached(spare, 1 - chances, 0 * ones, 1.0)
        _maximise(tables, chances, room, speculative, cost)
        _over_cached(spare, ones, chances, 0.0)
    _add_hits(tables[VALUE], spare, room)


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


def back_up_identical(tables: FloatArray, scenario: Scenario, slot: int, speculative: bool) -> None:
    """Over the states (waiting, cached), shape (L + 1, N + 2) before flattening."""
    chance = scenario.hazard[0, slot]
    num_items = scenario.num_items
    capacity = scenario.capacity
    left = thinning(num_items + 2, chance)
    quiet = left[:-1, :-1] @ tables[VALUE].reshape(num_items + 1, capacity + 2)
    mean = quiet @ left[: capacity + 2, : capacity + 2].T
    pushed = mean[:-1, 1:].copy()
    pushed[:, -1] += (1 - chance) ** capacity * (quiet[1:, -2] - chance * quiet[:-1, -2])
    pushed[:, -1] *= speculative
    best = mean.copy()
    best[1:, :-1] = np.maximum(mean[1:, :-1], pushed - scenario.costs[slot])
    best[:-1, -2] = np.maximum(best[:-1, -2], best[1:, -3])
    hits = np.broadcast_to(chance * np.arange(capacity + 2), best.shape)
    best += hits
    best[:, -1] = 0
    tables[VALUE] = best.ravel()
    tables[MEAN] = mean.ravel()
    tables[QUIET] = quiet.ravel()
    tables[HITS] = hits.ravel()


@inner_kernel
def _worth(tables: tuple, index: int, full: bool, no_hit: float, push: int, evict: int) -> float:
    """The value of pushing a waiting item or none, and evicting a cached one or none."""
    mean, quiet, hazard, waiting_step, cached_step = tables
    no_item = len(hazard)
    if evict < no_item:
        index += waiting_step[evict] - cached_step[evict]
    if push == no_item:
        return mean[index]
    gone = index - waiting_step[push]
    value = mean[gone + cached_step[push]]
    if full and evict == no_item:
        value += no_hit * (quiet[index] - hazard[push] * quiet[gone])
    return value


@kernel
def judge(
    mean: FloatArray,
    quiet: FloatArray,
    mass: FloatArray,
    hazard: FloatArray,
    cost: float,
    steps: tuple[IntArray, IntArray],
    capacity: int,
    cached: BoolArray,
    waiting: BoolArray,
    taken: IntArray,
) -> tuple[IntArray, FloatArray]:
    """For each state of one slot: the best action, and how much less `taken` is worth.

    `mass` is from `masses`, and empty without types.
    """
    waiting_step, cached_step = steps
    tables = (mean, quiet, hazard, waiting_step, cached_step)
    no_item = len(hazard)
    actions = np.empty((len(cached), 2), np.int64)
    regrets = np.empty(len(cached))
    pushes = np.empty(no_item + 2, np.int64)
    evictions = np.empty(no_item + 2, np.int64)
    pushes[0] = evictions[0] = no_item
    distinct = no_item if waiting_step[0] != waiting_step[-1] else 1  # of identical items, try one
    for state in range(len(cached)):
        index = 0
        filled = 0
        num_waiting = 0
        live = 0
        no_hit = 1.0
        for i in range(no_item):
            index += waiting_step[i] * waiting[state, i] + cached_step[i] * cached[state, i]
            no_hit *= 1 - hazard[i] * cached[state, i]
            pushes[1 + num_waiting] = i
            evictions[1 + filled] = i
            num_waiting += waiting[state, i]
            filled += cached[state, i]
        unit = 1.0
        if len(mass):
            for i in range(no_item):
                live += (waiting[state, i] | cached[state, i]) << i
            unit = 1 / mass[live]
            no_hit = 1.0
        best = -1.0
        full = filled == capacity
        for e in range(1 + (min(filled, distinct) if full else 0)):
            for p in range(1 + min(num_waiting, distinct)):
                value = _worth(tables, index, full, no_hit, pushes[p], evictions[e])
                value = value * unit - cost * (p > 0)
                if value > best + TIE:
                    best = value
                    actions[state, 0] = pushes[p]
                    actions[state, 1] = evictions[e]
        push = taken[state, 0]
        evict = taken[state, 1]
        arrives = push if push < no_item and waiting[state, push] else no_item
        leaves = evict if evict < no_item and evict != push and cached[state, evict] else no_item
        value = _worth(tables, index, full, no_hit, arrives, leaves)
        regrets[state] = best - (value * unit - cost * (push < no_item))
    return actions, regrets


@kernel
def add_regrets(
    mean: FloatArray,
    quiet: FloatArray,
    mass: FloatArray,
    bests: FloatArray,
    hazard: FloatArray,
    cost: float,
    steps: tuple[IntArray, IntArray],
    capacity: int,
    buffer: IntArray,
    outdated: IntArray,
    taken: IntArray,
    totals: FloatArray,
) -> None:
    """`judge`'s regrets, several times faster: `bests` has the worth of each state's best action.

    `buffer` and `outdated` are flat, as `Episodes` has them. The regrets are added to `totals`.
    """
    waiting_step, cached_step = steps
    no_item = len(hazard)
    places = np.empty((len(totals), 4), np.uint32)
    weights = np.empty((len(totals), 3))
    for state in range(len(totals)):
        first = state * no_item
        index = 0
        filled = 0
        live = 0
        no_hit = 1.0
        for i in range(no_item):
            held = buffer[np.uint64(first + i)]
            gone = outdated[np.uint64(first + i)]
            index += waiting_step[i] * (1 - held - gone) + cached_step[i] * held
            no_hit *= 1 - hazard[i] * held
            filled += held
        unit = 1.0
        if len(mass):
            for i in range(no_item):
                live += (1 - outdated[np.uint64(first + i)]) << i
            unit = 1 / mass[live]
            no_hit = 1.0
        push = taken[state, 0]
        evict = taken[state, 1]
        p = np.uint64(min(push, no_item - 1))
        e = np.uint64(min(evict, no_item - 1))
        row = np.uint64(first)
        leaves = buffer[row + e] * (evict < no_item) * (push != evict)
        arrives = (1 - buffer[row + p] - outdated[row + p]) * (push < no_item)
        left = index + leaves * (waiting_step[e] - cached_step[e])
        without = left - arrives * waiting_step[p]
        pushed = without + arrives * cached_step[p]
        speculates = arrives * (filled - leaves == capacity)
        places[state, _NOW] = index
        places[state, _PUSHED] = pushed
        places[state, _EVICTED] = left * speculates
        places[state, _OUTDATED] = without * speculates
        weights[state, _UNIT] = unit
        weights[state, _NO_ROOM] = speculates * no_hit
        weights[state, _PUSH_HAZARD] = hazard[p]
        totals[state] += cost * (push < no_item)
    for state in range(len(totals)):  # a loop of its own, so that the cache misses overlap
        value = mean[places[state, _PUSHED]]
        missed = (
            quiet[places[state, _EVICTED]]
            - weights[state, _PUSH_HAZARD] * quiet[places[state, _OUTDATED]]
        )
        value += weights[state, _NO_ROOM] * missed
        totals[state] += (bests[places[state, _NOW]] - value) * weights[state, _UNIT]
