"""A cell's timeline: the link's pushes, and a scenario's timeline for each user."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jpc_env.cell.model import Cell
from jpc_env.core.types import FloatArray, IntArray, Rdi
from jpc_env.pictures.timeline import Timeline, shown_items
from jpc_env.scenario import timeline
from jpc_env.scenario.timeline import ScenarioTimeline


@dataclass(frozen=True)
class CellTimeline(Timeline):
    """Its own events are the pushes alone. One lands, or is used, if it does for any user."""

    users: tuple[ScenarioTimeline, ...]
    states: IntArray  # the channel's, in each slot played and in the next if there is one

    @classmethod
    def of(cls, cell: Cell, users: list[ScenarioTimeline], states: IntArray) -> "CellTimeline":
        landed = np.any([user.pushed for user in users], axis=0)
        wasted = (users[0].pushed | users[0].wasted) & ~landed
        nothing = np.zeros_like(landed)
        return cls(cell, nothing, nothing, nothing, landed, wasted, tuple(users), states)

    @property
    def costs(self) -> FloatArray:
        """What a push costs in each slot of `states`."""
        return self.scenario.costs[np.arange(len(self.states)), self.states]

    @cached_property
    def outcomes(self) -> IntArray:
        return np.max([user.outcomes for user in self.users], axis=0)

    def touched(self) -> IntArray:
        return np.unique(np.concatenate([user.touched() for user in self.users]))

    def demand(self) -> FloatArray:
        return self.users[0].demand()

    def order(self) -> IntArray:
        return self.users[0].order()

    def until(self, slot: int) -> "CellTimeline":
        users = [user.until(slot) for user in self.users]
        return self.of(self.scenario, users, self.states[: slot + 1])

    def counts(self) -> tuple[int, int]:
        return tuple(np.sum([user.counts() for user in self.users], axis=0))

    def reward(self) -> float | None:
        paid = (self.pushed | self.wasted).sum(axis=0) @ self.costs[: self.played]
        return self.counts()[0] - paid if self.scenario.has_costs else None

    def key(self) -> str:
        return timeline.key_of(self.scenario, self.scenario.scenario)

    def lines(self) -> list[tuple[str, str]]:
        cell = self.scenario
        states = "".join(np.base_repr(state, 36) for state in self.states)
        lines = [("channel", states)] if cell.num_states > 1 else []
        lines += timeline.cost_lines(cell, self.costs)
        shown = shown_items([self])
        for number, user in enumerate(self.users):
            lines += [(f"user {number}", "-" * cell.num_slots)]
            lines += [*user.item_lines(shown), *user.belief_lines()]
        return lines

    def strips(self, rows: Any) -> list[Any]:
        from jpc_env.cell import drawing  # here, since it loads matplotlib

        return drawing.strips(self.scenario, rows)


def replay(cell: Cell, rdi: Rdi, row: IntArray, actions: IntArray) -> CellTimeline:
    """Play `actions` against one row of `Cell.draw`, and note every event."""
    (requests,), (states,) = cell.split(row[None])
    users = [
        timeline.replay(cell.scenario, rdi, own, actions[:, [0, 1 + user]])
        for user, own in enumerate(requests)
    ]
    return CellTimeline.of(cell, users, states[: len(actions) + 1])
