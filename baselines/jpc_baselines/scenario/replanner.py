"""Re-planning, problem (20), for batches of states."""

from functools import lru_cache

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
        keys, first, inverse = _distinct(self._salts, batch.cached, batch.waiting, batch.slot)
        slot = int(batch.slot[0])
        moves = _recall(*self._known.get(slot, (keys[:0], np.empty((0, 2), np.int64))), keys)
        new = np.flatnonzero(moves[:, 0] == _UNKNOWN)
        moves[new] = cores.by_rows(
            lambda rows: self._solve(batch, first[new[rows]]), len(new), self._work
        )
        if len(keys) * len(self._scale) <= _MOST_REMEMBERED:
            self._known[slot] = keys, moves
        return _actions(moves, inverse, self._kinds, batch.cached, batch.waiting)

    def at_costs(self, batch: Batch, costs: FloatArray) -> IntArray:
        """Actions, had the scenario these costs, shape (K,). Nothing is remembered."""
        _, first, inverse = _distinct(self._salts, batch.cached, batch.waiting, batch.slot)
        toll = as_tolls(costs)
        moves = cores.by_rows(
            lambda rows: self._solve(batch, first[rows], toll), len(first), self._work
        )
        return _actions(moves, inverse, self._kinds, batch.cached, batch.waiting)

    def _solve(self, batch: Batch, states: IntArray, toll: IntArray | None = None) -> IntArray:
        cached, waiting, slots = batch.cached[states], batch.waiting[states], batch.slot[states]
        scale = self._scale[np.minimum(slots, len(self._scale) - 1)]
        if self._mixture:
            belief = self._mixture.belief(slots, ~(cached | waiting))
            scale = np.where(scale > 0, flow.SCALE * self._mixture.scales(slots, belief), 0)
        q, own, kinds, capacity = self._problem
        toll = own if toll is None else toll
        return flow.first_moves(q, toll, kinds, capacity, scale, cached, waiting, slots)


replanner_of = lru_cache(maxsize=4)(Replanner)

_UNKNOWN = -2


@kernel
def _distinct(
    salts: IntArray, cached: BoolArray, waiting: BoolArray, slots: IntArray
) -> tuple[IntArray, IntArray, IntArray]:
    """The distinct states' keys, the first row of each, and which of them each row is.

    A key is a sum of random 64-bit `salts`, so two keys collide with chance 2^-64.
    """
    keys, first, inverse = np.empty((3, len(slots)), np.int64)
    seen = {np.int64(0): 0}
    seen.clear()
    for state, slot in enumerate(slots):
        key = np.int64(slot)
        for i in range(salts.shape[1]):
            key += salts[0, i] * cached[state, i] + salts[1, i] * waiting[state, i]
        count = len(seen)
        inverse[state] = seen.setdefault(key, count)
        if inverse[state] == count:
            keys[count], first[count] = key, state
    return keys[: len(seen)].copy(), first[: len(seen)].copy(), inverse


@kernel
def _recall(known_keys: IntArray, known_moves: IntArray, keys: IntArray) -> IntArray:
    places = {key: place for place, key in enumerate(known_keys)}
    moves = np.full((len(keys), 2), _UNKNOWN)
    for n, key in enumerate(keys):
        if key in places:
            moves[n, 0], moves[n, 1] = known_moves[places[key]]
    return moves


@kernel
def _actions(
    moves: IntArray, inverse: IntArray, kinds: IntArray, cached: BoolArray, waiting: BoolArray
) -> IntArray:
    """For each row, the first item of the kind to push, and of the kind to evict."""
    actions = np.full((len(inverse), 2), len(kinds))
    for state, which in enumerate(inverse):
        push, evict = moves[which, 0], moves[which, 1]
        for i in range(len(kinds) - 1 if push >= 0 else -1, -1, -1):
            if kinds[i] == push and waiting[state, i]:
                actions[state, 0] = i
            if kinds[i] == evict and cached[state, i]:
                actions[state, 1] = i
    return actions
