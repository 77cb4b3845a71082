"""The baselines of a cell."""

from collections.abc import Callable

import numpy as np

from jpc_baselines.core.policy import CellPolicy
from jpc_baselines.core.seeding import Stream, generator
from jpc_baselines.scenario import index, planner, rules
from jpc_baselines.scenario import optimum as exact
from jpc_baselines.scenario.replanner import replanner_of
from jpc_env.cell.channel import MAX_STATES
from jpc_env.cell.model import Cell
from jpc_env.cell.spaces import CellBatch
from jpc_env.core.types import IntArray


class CellIndex(CellPolicy):
    """`Index` with each item's worth summed over the users, and gains that follow the channel."""

    def __init__(self, cell: Cell) -> None:
        super().__init__(cell)
        self.numbers = index.best_numbers(cell)
        self._rule = index.Rule(cell, self.numbers)

    def act(self, batch: CellBatch) -> IntArray:
        return self._rule(batch).actions


class CellStatistical(CellPolicy):
    """The paper's fixed plan, problem (9), sent to all users. It looks at nothing but the slot.

    It is planned for a user who pays a U-th of each slot's mean cost, and evicts only for room.
    """

    def __init__(self, cell: Cell) -> None:
        super().__init__(cell)
        costs = cell.scenario.costs + cell.link.expected_costs(cell.num_slots) @ cell.link.start
        planned = planner.plan(
            cell.scenario.replace(push_cost=np.minimum(costs / cell.users, 1))
        ).cached
        self._actions = np.full((cell.num_slots + 1, 1 + cell.users), cell.num_items)
        held = np.zeros(cell.num_items, bool)
        for slot, wanted in enumerate(planned.T[1:]):
            for push in np.flatnonzero(wanted & ~held):  # one at most
                if held.sum() == cell.capacity:
                    self._actions[slot, 1:] = evict = np.argmax(held & ~wanted)
                    held[evict] = False
                self._actions[slot, 0], held[push] = push, True

    def act(self, batch: CellBatch) -> IntArray:
        return self._actions[batch.slot]


class CellCausal(CellPolicy):
    """The paper's `causal` for one user, at the costs that the channel leads it to expect."""

    def __init__(self, cell: Cell) -> None:
        if cell.users > 1:
            raise ValueError(f"'causal' plans for one user, and this cell has {cell.users}")
        super().__init__(cell)
        self._replan = replanner_of(cell.scenario, False, False)
        self._expected = cell.link.expected_costs(cell.num_slots)

    def act(self, batch: CellBatch) -> IntArray:
        cell, actions = self.scenario, np.empty((len(batch.slot), 2), np.int64)
        for slot, state, rows in _groups(batch):
            costs = cell.scenario.costs + np.roll(self._expected[:, state], slot)
            actions[rows] = self._replan.at_costs(batch.take(rows).users, costs)
        return actions


class CellOptimal(CellPolicy):
    """The best causal policy. Of equal actions it takes the one that does least."""

    def __init__(self, cell: Cell) -> None:
        super().__init__(cell)
        self._induction = exact.induction_of(cell)

    def act(self, batch: CellBatch) -> IntArray:
        cell = self.scenario
        actions = np.full((len(batch.slot), 1 + cell.users), cell.num_items)
        for slot in np.unique(batch.slot[batch.slot < cell.num_slots]):
            rows = np.flatnonzero(batch.slot == slot)
            actions[rows], _ = self._induction.judge(batch.take(rows), actions[rows])
        return actions


class CellRandom(CellPolicy):
    """Uniform over the masks, from a generator of its own. `score` seeds it afresh."""

    def __init__(self, cell: Cell, seed: int = 0) -> None:
        super().__init__(cell)
        self._rng = generator(seed, Stream.RANDOM_POLICY)

    def act(self, batch: CellBatch) -> IntArray:
        cell, (cached, waiting, *_) = self.scenario, batch.users
        shape = len(batch.slot), cell.users
        wanted = waiting.reshape(*shape, cell.num_items).any(axis=1).repeat(cell.users, axis=0)
        pairs = rules.uniform_choice(cached, wanted, self._rng.random((len(cached), 2)))
        return np.c_[pairs[:: cell.users, 0], pairs[:, 1].reshape(shape)]


CELL_POLICIES: dict[str, Callable[..., CellPolicy]] = {
    "optimal": CellOptimal,
    "causal": CellCausal,
    "random": CellRandom,
    "statistical": CellStatistical,
    "index": CellIndex,
}


def _groups(batch: CellBatch) -> list[tuple[int, int, IntArray]]:
    """Each slot and channel state in a batch, with its rows."""
    keys = batch.slot * MAX_STATES + batch.channel
    found = np.unique(keys).tolist()
    return [(key // MAX_STATES, key % MAX_STATES, np.flatnonzero(keys == key)) for key in found]
