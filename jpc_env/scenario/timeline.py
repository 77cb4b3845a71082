"""A scenario's timeline, with its costs and the belief about the user's type."""

from typing import Any

import numpy as np

from jpc_env.core.problem import Problem
from jpc_env.core.types import FloatArray, IntArray, Rdi
from jpc_env.pictures.pushes import landings
from jpc_env.pictures.timeline import Timeline
from jpc_env.scenario.dynamics import Episodes
from jpc_env.scenario.model import Scenario


class ScenarioTimeline(Timeline):
    def demand(self) -> FloatArray:
        return self.scenario.q

    def order(self) -> IntArray:
        """By the mean slot of their demand."""
        q = self.demand()
        mean_slots = q @ np.arange(q.shape[1]) / np.maximum(q.sum(axis=1), 1e-300)
        return np.argsort(mean_slots.round(6), kind="stable")

    def belief(self) -> FloatArray:
        """The chance of each type at the start of each slot played. With no types it is empty."""
        if not self.scenario.mixture:
            return np.empty((0, self.played))
        requested = (self.hit | self.missed).T
        outdated = np.cumsum(requested, axis=0) > requested
        return self.scenario.mixture.belief(np.arange(len(outdated)), outdated).T

    def reward(self) -> float | None:
        paid = (self.pushed | self.wasted).sum(axis=0) @ self.scenario.costs[: self.played]
        return self.hit.sum() - paid if self.scenario.has_costs else None

    def key(self) -> str:
        return key_of(self.scenario, self.scenario)

    def lines(self) -> list[tuple[str, str]]:
        costs = cost_lines(self.scenario, self.scenario.costs)
        return [*super().lines(), *costs, *self.belief_lines()]

    def belief_lines(self) -> list[tuple[str, str]]:
        return [(f"type {number}", _digits(row)) for number, row in enumerate(self.belief())]

    def strips(self, rows: Any) -> list[Any]:
        from jpc_env.scenario import drawing  # here, since it loads matplotlib

        return drawing.strips(self.scenario, rows)


def replay(scenario: Scenario, rdi: Rdi, requests: IntArray, actions: IntArray) -> ScenarioTimeline:
    """Play `actions` against these request slots, and note every event."""
    episode = Episodes(scenario, rdi, requests[None])
    cached = np.zeros((scenario.num_items, len(actions) + 1), bool)
    for slot, action in enumerate(actions):
        episode.step(action[None])
        cached[:, slot + 1] = episode.buffer
    before = cached[:, :-1]
    after = cached[:, 1:]
    requested = requests[:, None] == np.arange(len(actions))
    pushed, wasted = landings(np.arange(scenario.num_items), actions, before, after)
    hit = requested & before
    missed = requested & ~before
    return ScenarioTimeline(
        scenario, before, hit, missed, pushed, wasted, last_buffer=cached[:, -1]
    )


def key_of(problem: Problem, scenario: Scenario) -> str:
    """What the digits mean, in the lines of a problem's costs and its scenario's types."""
    costs = f"  cost 9 = {problem.costs.max():.3g}" if problem.has_costs else ""
    return f"{costs}  type 9 = certain" if scenario.types else costs


def cost_lines(problem: Problem, costs: FloatArray) -> list[tuple[str, str]]:
    """A line with each slot's cost, if there are any."""
    return [("cost", _digits(costs / problem.costs.max()))] if problem.has_costs else []


def _digits(shares: FloatArray) -> str:
    return "".join(str(round(9 * share)) for share in shares.tolist())
