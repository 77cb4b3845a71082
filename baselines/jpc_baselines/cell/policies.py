"""The baselines of a cell."""

from collections.abc import Callable
from functools import lru_cache
from operator import attrgetter

import numpy as np

from jpc_baselines.cell.optimum import CellInduction, check_optimum
from jpc_baselines.core.optimum import OptimalPolicy
from jpc_baselines.core.policy import Policy, RandomPolicy
from jpc_baselines.scenario import index, limits, planner, rules
from jpc_baselines.scenario.replanner import replanner_of
from jpc_env.cell.channel import MAX_STATES
from jpc_env.cell.model import Cell
from jpc_env.cell.spaces import CellBatch
from jpc_env.core.checks import is_within_limits, unsupported
from jpc_env.core.types import IntArray


def cell_rule(cell: Cell, numbers: index.Numbers) -> index.Rule:
    """The rule of `index` for a cell's users."""
    return index.Rule(cell.scenario, _link(cell), numbers)


@lru_cache(maxsize=64)
def cell_numbers(cell: Cell) -> index.Numbers:
    """The index rule's parameters that do best in a simulation of the cell."""
    return index.search(cell, cell.scenario, _link(cell), attrgetter("users", "channel"))


def _link(cell: Cell) -> index.Link:
    return index.Link(cell.users, cell.costs, cell.link.transitions)


class CellIndex(Policy):
    """`Index` with each item's worth summed over the users, and gains that follow the channel."""

    def __init__(self, cell: Cell) -> None:
        super().__init__(cell)
        self.numbers = cell_numbers(cell)
        self._rule = cell_rule(cell, self.numbers)

    def act(self, batch: CellBatch) -> IntArray:
        return self._rule(batch.users, batch.channel).actions


class CellStatistical(Policy):
    """The paper's fixed plan, problem (9), sent to all users. It looks at nothing but the slot.

    It is planned for a user who pays a U-th of each slot's mean cost, and evicts only for room.
    """

    def __init__(self, cell: Cell) -> None:
        super().__init__(cell)
        costs = cell.scenario.costs + cell.link.expected_costs(cell.num_slots) @ cell.link.start
        alone = cell.scenario.replace(push_cost=np.minimum(costs / cell.users, 1))
        planned = planner.plan(alone).cached
        self._actions = np.full((cell.num_slots + 1, 1 + cell.users), cell.num_items)
        held = np.zeros(cell.num_items, bool)
        for slot, wanted in enumerate(planned.T[1:]):
            for push in np.flatnonzero(wanted & ~held):  # one at most
                if held.sum() == cell.capacity:
                    self._actions[slot, 1:] = evict = np.argmax(held & ~wanted)
                    held[evict] = False
                self._actions[slot, 0] = push
                held[push] = True

    def act(self, batch: CellBatch) -> IntArray:
        return self._actions[batch.slot]


class CellCausal(Policy):
    """The paper's `causal` for one user, at the costs that the channel leads it to expect."""

    def __init__(self, cell: Cell, printed: bool = False) -> None:
        if printed:
            raise unsupported("cell", "printed equations in the paper", "leave out printed")
        if cell.users > 1:
            raise unsupported(f"cell of {cell.users} users", "'causal'", "that plans for one user")
        super().__init__(cell)
        self._replan = replanner_of(cell.scenario, False, False)
        self._expected = cell.link.expected_costs(cell.num_slots)

    def act(self, batch: CellBatch) -> IntArray:
        cell = self.scenario
        actions = np.empty((len(batch.slot), 2), np.int64)
        for slot, state, rows in _groups(batch):
            costs = cell.scenario.costs + np.roll(self._expected[:, state], slot)
            actions[rows] = self._replan.at_costs(batch.take(rows).users, costs)
        return actions


class CellOptimal(OptimalPolicy):
    solver = CellInduction


class CellRandom(RandomPolicy):
    def act(self, batch: CellBatch) -> IntArray:
        cell = self.scenario
        cached, waiting, *_ = batch.users
        shape = len(batch.slot), cell.users
        wanted = waiting.reshape(*shape, cell.num_items).any(axis=1).repeat(cell.users, axis=0)
        pairs = rules.uniform_choice(cached, wanted, self._rng.random((len(cached), 2)))
        return np.c_[pairs[:: cell.users, 0], pairs[:, 1].reshape(shape)]


POLICIES: dict[str, Callable[..., Policy]] = {
    "optimal": CellOptimal,
    "causal": CellCausal,
    "random": CellRandom,
    "statistical": CellStatistical,
    "index": CellIndex,
}


def applicable(cell: Cell) -> list[str]:
    """The names of its baselines. `causal` plans for one user, so needs a cell of one."""
    return [name for name in POLICIES if name != "causal" or cell.users == 1]


def practical(cell: Cell) -> list[str]:
    """The `applicable` baselines that play thousands of episodes in minutes at most."""
    able = limits.of(cell.scenario)
    optimum = is_within_limits(check_optimum, cell)
    needs = {"optimal": optimum, "statistical": able.plan, "causal": able.replanning}
    return [name for name in applicable(cell) if needs.get(name, True)]


def _groups(batch: CellBatch) -> list[tuple[int, int, IntArray]]:
    """Each slot and channel state in a batch, with its rows."""
    keys = batch.slot * MAX_STATES + batch.channel
    found = np.unique(keys).tolist()
    return [(key // MAX_STATES, key % MAX_STATES, np.flatnonzero(keys == key)) for key in found]
