"""Re-planning, problem (20), for batches of states."""

from functools import cached_property, lru_cache

import numpy as np

from jpc_baselines.scenario import flow, limits
from jpc_baselines.scenario.planner import as_tolls, tolls
from jpc_env.core import cores
from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, FloatArray, IntArray
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.spaces import Batch

_MOST_REMEMBERED = 1 << 20


class Replanner:
    """Solves problem (20) from each state of a batch, and gives the first moves.

    In slot k the weight of (i, j) is `q[i, j] / survival[i, k]`. The divisor counts "never", so
    that an unpopular item stays unpopular. The `printed` divisor is `q[i, k+1:].sum()`. With
    `believing`, the weights are each type's, averaged over the belief.

    Equal states are solved once. The last batch of each slot is remembered, since the policies of
    a table share a replanner and meet many of the same states.
    """

    def __init__(self, scenario: Scenario, printed: bool, believing: bool) -> None:
        limits.check_plan(scenario)
        later = np.zeros_like(scenario.q)
        later[:, :-1] = np.cumsum(scenario.q[:, :0:-1], axis=1)[:, ::-1]
        scale = np.zeros_like(later)
        divisor = later if printed else scenario.survival
        np.divide(flow.SCALE, divisor, out=scale, where=later > 1e-290)  # finite in a float
        self._scale = scale.T.copy()
        self._mixture = scenario.mixture if believing else None
        self._kinds = np.arange(scenario.num_items)
        if not self._mixture:  # items with equal rows are interchangeable
            self._kinds = np.unique(scenario.q, axis=0, return_inverse=True)[1].ravel()
        salts = np.random.default_rng(0).integers(-(2**63), 2**63, (2, scenario.num_items))
        self._salts = salts[:, self._kinds].copy()
        self._problem = scenario.q.T.copy(), tolls(scenario), self._kinds, scenario.capacity
        self._work = scenario.q.size * scenario.capacity
        self._known: dict[int, tuple[IntArray, IntArray]] = {}

    def __call__(self, batch: Batch) -> IntArray:
        """Actions, shape (n, 2)."""
        if not len(batch.slot):
            return np.empty((0, 2), np.int64)
        keys = self._keys(batch)
        first, inverse = _distinct(keys)
        keys = keys[first]
        slot = int(batch.slot[0])
        moves, new = self._recall(slot, keys)
        moves[new] = cores.by_rows(
            lambda rows: self._solve(batch, first[new[rows]]), len(new), self._work
        )
        if len(keys) * len(self._scale) <= _MOST_REMEMBERED:
            self._known[slot] = keys, moves
        return _actions(moves, inverse, self._kinds, batch.cached, batch.waiting)

    def at_costs(self, batch: Batch, costs: FloatArray) -> IntArray:
        """Actions, had the scenario these costs, shape (K,). Nothing is remembered."""
        first, inverse = _distinct(self._keys(batch))
        toll = as_tolls(costs)
        moves = cores.by_rows(
            lambda rows: self._solve(batch, first[rows], toll), len(first), self._work
        )
        return _actions(moves, inverse, self._kinds, batch.cached, batch.waiting)

    @cached_property
    def _by_kind(self) -> IntArray:
        return np.argsort(self._kinds, kind="stable")

    def _keys(self, batch: Batch) -> IntArray:
        """A sum of random 64-bit salts for each state, so two keys collide with chance 2^-64."""
        return _salted_sums(self._salts, batch.cached, batch.waiting, batch.slot)

    def _recall(self, slot: int, keys: IntArray) -> tuple[IntArray, IntArray]:
        """A move for each of these distinct keys, and the rows that are yet to be filled in."""
        moves = np.empty((len(keys), 2), np.int64)
        if slot not in self._known:
            return moves, np.arange(len(keys))
        known_keys, known_moves = self._known[slot]
        places = _distinct(np.concatenate([known_keys, keys]))[1][len(known_keys) :]
        known_moves.take(places, axis=0, out=moves, mode="clip")
        return moves, np.flatnonzero(places >= len(known_keys))

    def _solve(self, batch: Batch, states: IntArray, toll: IntArray | None = None) -> IntArray:
        cached = batch.cached[states]
        waiting = batch.waiting[states]
        slots = batch.slot[states]
        scale = self._scale[np.minimum(slots, len(self._scale) - 1)]
        if self._mixture:
            belief = self._mixture.belief(slots, ~(cached | waiting))
            scale = np.where(scale > 0, flow.SCALE * self._mixture.scales(slots, belief), 0)
        q, own_toll, kinds, capacity = self._problem
        if toll is None:
            toll = own_toll
        return flow.first_moves(
            q, toll, kinds, self._by_kind, capacity, scale, cached, waiting, slots
        )


replanner_of = lru_cache(maxsize=4)(Replanner)


@kernel
def _salted_sums(
    salts: IntArray, cached: BoolArray, waiting: BoolArray, slots: IntArray
) -> IntArray:
    sums = np.empty(len(slots), np.int64)
    for state in range(len(slots)):
        total = slots[state]
        for i in range(salts.shape[1]):
            total += salts[0, i] * cached[state, i] + salts[1, i] * waiting[state, i]
        sums[state] = total
    return sums


@kernel
def _distinct(keys: IntArray) -> tuple[IntArray, IntArray]:
    """Where each distinct key first occurs, and which of them each key is.

    The keys are random, so their low bits serve as the hash of a table with linear probing.
    """
    size = 1
    while size < 2 * len(keys):
        size *= 2
    table = np.empty(size, np.int64)
    for place in range(size):
        table[place] = -1
    first = np.empty(len(keys), np.int64)
    inverse = np.empty(len(keys), np.int64)
    count = 0
    for n in range(len(keys)):
        place = keys[n] & (size - 1)
        while table[place] >= 0 and keys[first[table[place]]] != keys[n]:
            place = (place + 1) & (size - 1)
        if table[place] < 0:
            table[place] = count
            first[count] = n
            count += 1
        inverse[n] = table[place]
    return first[:count], inverse


@kernel
def _actions(
    moves: IntArray, inverse: IntArray, kinds: IntArray, cached: BoolArray, waiting: BoolArray
) -> IntArray:
    """For each row, the first item of the kind to push, and of the kind to evict."""
    no_item = len(kinds)
    actions = np.empty((len(inverse), 2), np.int64)
    for state in range(len(inverse)):
        push = moves[inverse[state], 0]
        evict = moves[inverse[state], 1]
        pushed = evicted = no_item
        for i in range(no_item if push >= 0 else 0):
            pushed = min(pushed, i if (kinds[i] == push) & waiting[state, i] else no_item)
            evicted = min(evicted, i if (kinds[i] == evict) & cached[state, i] else no_item)
        actions[state, 0] = pushed
        actions[state, 1] = evicted
    return actions
