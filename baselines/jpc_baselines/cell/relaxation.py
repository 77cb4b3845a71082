"""A cell's tight bound, as the mean reward of `index` plus the planner's lead over it.

Both pay the penalty, so the lead varies far less between episodes than either's reward does. The
reward of `index` is cheap to simulate, and is measured on many other episodes.
"""

from collections.abc import Iterator

import numpy as np

from jpc_baselines.cell import penalties
from jpc_baselines.cell.innovations import Forecasts, Slots
from jpc_baselines.cell.penalties import CellPenalties, CellWeights
from jpc_baselines.cell.planner import PUSH, Program
from jpc_baselines.cell.policies import cell_numbers, cell_rule
from jpc_baselines.core.relaxation import Relaxation
from jpc_baselines.scenario.limits import check_tight_bound
from jpc_env.cell.dynamics import CellEpisodes
from jpc_env.cell.model import Cell
from jpc_env.core.types import BoolArray, FloatArray, Floats, IntArray

TRAINING_ROUNDS = 160
MEASURING_ROUNDS = 600  # of the planner's solver
_INDEX_EPISODES = 64  # for each episode that is planned
# An entry is one item of one user in one slot.
_PIECE_ENTRIES = 25_000
_CACHED_ENTRIES = 4_000
_DEFAULT_ENTRIES = 85_000_000
_OVERHEAD = 3_000  # an episode takes as long as so many more entries would


class CellRelaxation(Relaxation[CellWeights]):
    def __init__(self, cell: Cell) -> None:
        check_tight_bound(cell.scenario, cell.users, cell.num_states)
        self.problem = cell
        entries = cell.users * cell.scenario.q.size
        self.piece_size = int(np.clip(_PIECE_ENTRIES // entries, 1, 16))
        episodes = round(_DEFAULT_ENTRIES / (entries + _OVERHEAD), -2)
        self.default_episodes = max(int(episodes), 100)
        numbers = cell_numbers(cell)
        self._rule = cell_rule(cell, numbers)
        self.forecasts = Forecasts(cell, self._rule.gains, numbers)

    def first_weights(self, rng: np.random.Generator) -> CellWeights:
        return penalties.first_weights(self.problem, rng)

    def gradient(self, weights: CellWeights, rows: IntArray) -> CellWeights:
        """The charges of `index` have mean zero, so taking them out removes only noise."""
        slots = self.forecasts.of(rows)
        _, planned = self.program(weights, slots).solve(TRAINING_ROUNDS)
        amounts = np.concatenate(self._decisions_of_index(rows) - planned)
        parts = [each.gradient(amounts[part]) for part, each in self._penalties(weights, slots)]
        return CellWeights(*map(np.add.reduce, zip(*parts, strict=True)))

    def values(self, weights: CellWeights, rows: IntArray, rng: np.random.Generator) -> FloatArray:
        program = self.program(weights, self.forecasts.of(rows))
        leads = program.solve(MEASURING_ROUNDS)[0] - program.reward(self._decisions_of_index(rows))
        return self.forecasts.unit * leads + [self._reward_of_index(rng) for _ in rows]

    def program(self, weights: CellWeights, slots: Slots) -> Program:
        """What the planner has to solve in these slots' episodes, in the forecasts' unit."""
        cell: Cell = self.problem
        charges = np.concatenate([each.charges() for _, each in self._penalties(weights, slots)])
        costs = cell.costs[slots.slot, slots.state, None] / self.forecasts.unit
        earns = slots.next_hits - charges[:, :, :PUSH]
        pushing = -costs - charges[:, :, PUSH].sum(1)
        earns, pushing, live, left = (
            each.reshape(-1, cell.num_slots, *each.shape[1:])
            for each in (earns, pushing, slots.live[:, :, 0], slots.left[:, :, 0])
        )
        return Program(earns, pushing, np.hstack([live[:, :1], left]), cell.capacity)

    def _penalties(
        self, weights: CellWeights, slots: Slots
    ) -> Iterator[tuple[slice, CellPenalties]]:
        """A few rows at a time, so that the network's work stays in the CPU's cache."""
        size = max(_CACHED_ENTRIES // slots.live[0].size, 1)
        for start in range(0, len(slots.slot), size):
            part = slice(start, start + size)
            yield part, CellPenalties(weights, slots.take(part), bool(self.problem.scenario.types))

    def _decisions_of_index(self, rows: IntArray) -> Floats:
        episodes = CellEpisodes(self.problem, "causal", rows)
        cached = []
        actions = []
        for _ in range(self.problem.num_slots):
            batch = episodes.batch()
            cached.append(episodes.flags()[0].copy())
            actions.append(self._rule(batch.users, batch.channel).actions)
            episodes.step(actions[-1])
        return decisions(self.problem, rows, np.stack(cached, axis=1), np.stack(actions, axis=1))

    def _reward_of_index(self, rng: np.random.Generator) -> float:
        """The mean over some new episodes, with each slot's hits replaced by their mean."""
        episodes = CellEpisodes(self.problem, "causal", self.problem.draw(rng, _INDEX_EPISODES))
        total = 0.0
        for _ in range(self.problem.num_slots):
            batch = episodes.batch()
            choice = self._rule(batch.users, batch.channel)
            episodes.step(choice.actions)
            total += choice.reward
        return total / _INDEX_EPISODES


def decisions(cell: Cell, rows: IntArray, cached: BoolArray, actions: IntArray) -> Floats:
    """A policy's play in the planner's terms, shape (n, K, U, 4, L).

    `cached`, shape (n, K, U, L), has its buffers as each slot starts, and `actions` what it did.
    """
    items = np.arange(cell.num_items)
    slots = np.arange(cell.num_slots)[:, None, None]
    requests = cell.split(rows)[0][:, None]
    pushed = items == actions[..., :1, None]
    kept = cached & (items != actions[..., 1:, None])
    arrives = pushed & ~kept & (requests >= slots)
    has_room = kept.sum(axis=3, keepdims=True) < cell.capacity
    has_hit = (kept & (requests == slots)).any(axis=3, keepdims=True)
    each = np.broadcast_arrays(kept, arrives & has_room, arrives & ~has_room & has_hit, pushed)
    return np.stack(each, axis=3, dtype=np.float32)
