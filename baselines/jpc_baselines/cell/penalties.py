"""The tight bound for a cell: each user's penalties, with the link shared out by prices.

Each user gets a planner of their own, who pushes what they like and pays a U-th of the cost. In a
real cell all users get the same push, so *prices* on pushes that sum to zero over the users change
no policy's reward. Any such prices therefore give a bound, even ones that are chosen knowing the
episode (Lagrangian decomposition). Subgradient steps move them until the planners nearly agree.

A user's keeps and pushes are charged as in `scenario.penalties`. If the item is not requested in
that slot, they are also charged for terms that have mean zero whatever this user requests. The
channel's surprise is `[the next state is d] - transitions[c, d]` in a slot of state c.

| table | multiplies |
|---|---|
| `link` | The channel's surprise for each (c, d), and for each d times the user's own sums. |
| `link` | The mean of the other users' sums of surprises. |
| `crowd` | The mean of the other users' surprises for the same item. |
"""

import numpy as np

from jpc_baselines.cell.bound import one_user
from jpc_baselines.scenario import flow
from jpc_baselines.scenario.limits import check_tight_bound
from jpc_baselines.scenario.penalties import Penalties, Relaxation
from jpc_baselines.scenario.penalty_weights import RANK, PenaltyWeights, shapes
from jpc_env.cell.model import Cell
from jpc_env.core.types import FloatArray, Floats, IntArray

TRAINING_ROUNDS, MEASURING_ROUNDS = 16, 48  # subgradient steps on the prices of an episode
_FIRST_RATE, _LAST_RATE, _MOMENTUM = 0.08, 0.008, 0.6


class CellRelaxation(Relaxation):
    """A cell's. The flows of the later rounds come without the work of the penalties."""

    flows = TRAINING_ROUNDS / 3

    def __init__(self, cell: Cell) -> None:
        slots, items, states = cell.num_slots, cell.num_items, cell.num_states
        check_tight_bound(cell.scenario, cell.users, states)
        signals = states**2 + states * RANK + RANK
        link = (2, slots, signals, items), (2, slots, 1, items), (slots, states**2, 1)
        self.problem, self.user, self.shapes = cell, one_user(cell), [*shapes(cell.scenario), *link]

    def penalties(self, weights: PenaltyWeights, rows: IntArray, training: bool) -> Penalties:
        rounds = TRAINING_ROUNDS if training else MEASURING_ROUNDS
        return CellPenalties(self.problem, weights, rows, rounds)


class CellPenalties(Penalties):
    """A batch of a cell's episodes. `hazard` and `table` have a row for each user of each."""

    def __init__(self, cell: Cell, weights: PenaltyWeights, rows: IntArray, rounds: int) -> None:
        requests, states = cell.split(rows)
        super().__init__(cell.scenario, weights, requests.reshape(-1, cell.num_items))
        self._users, self._rounds = cell.users, rounds if cell.users > 1 else 1
        self._costs = np.take_along_axis(cell.costs, states.T, axis=1)
        surprises = cell.link.surprises(states).swapaxes(0, 1).astype(np.float32)
        coming = np.concatenate([surprises[1:], 0 * surprises[:1]])
        self._moves = _outer(np.eye(cell.num_states, dtype=np.float32)[states.T], coming)
        moves, coming = (each.repeat(cell.users, axis=1) for each in (self._moves, coming))
        signals = moves, _outer(coming, self._sums), self._of_others(self._sums)
        self._signals = np.concatenate(signals, axis=2)
        self._crowd = self._of_others(self._surprise)
        added = (self._signals @ weights.link + weights.crowd * self._crowd) * self._left
        self.table += added

        # No state follows the last slot, so its row of the weights serves the first state.
        self._moves[-1, :, : cell.num_states] = surprises[0]
        by_user = self.control_variate - (added @ weights.usual.mT).sum((0, 1, 3), dtype=float)
        of_link = (self._moves @ weights.link_control_variate).sum((0, 2), dtype=float)
        self.control_variate = by_user.reshape(len(rows), cell.users).sum(axis=1) + of_link

    def best(self) -> tuple[FloatArray, Floats]:
        """Each episode's value at the best prices found, and the planners' mean late decisions."""
        (slots, count), rounds = self._costs.shape, self._rounds
        charges, rules = self.table.copy(), (np.zeros(slots), self._scenario.capacity)
        pushes = charges[flow.PUSH].reshape(slots, count, self._users, -1)
        pushes += (self._costs / self._users)[:, :, None, None]
        # A user whose type turns out to value an item more starts with a higher price for it.
        tastes = (self._then[-1] - self._belief[0]) @ self._weights.worth[flow.PUSH] * self._left
        tastes = tastes.reshape(pushes.shape)
        pushes += tastes - tastes.mean(axis=2, keepdims=True)
        lowest, mean, speed = np.full(count, np.inf), np.zeros_like(charges), np.zeros_like(pushes)
        rates = np.geomspace(_FIRST_RATE, _LAST_RATE, rounds) * np.abs(self._weights.worth).max()
        shares = np.arange(1, rounds + 1) ** 2
        for rate, share in zip(rates.tolist(), (shares / shares.sum()).tolist(), strict=True):
            values, decisions = flow.best_charged(self.hazard, charges, *rules, self._requests)
            lowest = np.minimum(lowest, values.reshape(count, self._users).sum(axis=1))
            mean += share * decisions
            taken = decisions[flow.PUSH].reshape(pushes.shape)
            speed = _MOMENTUM * speed + taken - taken.mean(axis=2, keepdims=True)
            pushes += rate * speed
        return lowest, mean

    def gradient(self, decisions: Floats, errors: FloatArray) -> PenaltyWeights:
        """As `Penalties.gradient`, with one of `errors` for each of the cell's episodes."""
        slope = (self._weights.usual - decisions) * self._left
        own = super().gradient(decisions, errors.repeat(self._users))
        return own._replace(
            link=self._signals.mT @ slope,
            crowd=(slope * self._crowd).sum(axis=2, keepdims=True),
            link_control_variate=self._moves.mT @ -errors.astype(np.float32)[:, None],
        )

    def _of_others(self, own: Floats) -> Floats:
        by_user = own.reshape(len(own), -1, self._users, own.shape[2])
        others = by_user.sum(axis=2, keepdims=True) - by_user
        return others.reshape(own.shape) / np.float32(max(self._users - 1, 1))


def _outer(first: Floats, second: Floats) -> Floats:
    """All products of an entry of each along the last axis."""
    return (first[..., None] * second[..., None, :]).reshape(*first.shape[:-1], -1)
