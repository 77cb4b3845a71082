"""What happened in one episode, item by item and slot by slot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jpc_env.cell.model import Cell
from jpc_env.core.problem import Problem
from jpc_env.core.types import BoolArray, FloatArray, IntArray, Rdi
from jpc_env.scenario.dynamics import Episodes
from jpc_env.scenario.model import Scenario

_TWO_EVENTS = {"@": "hit and push", "*": "miss and push"}  # in the key only where they occur


@dataclass(frozen=True)
class Timeline:
    """The slots played so far. Every array has shape (L, slots played)."""

    scenario: Any
    cached: BoolArray  # at the start of the slot
    hit: BoolArray
    missed: BoolArray
    pushed: BoolArray  # a push that landed
    wasted: BoolArray  # a push that changed nothing

    @property
    def users(self) -> tuple["Timeline"]:
        """Each user's timeline."""
        return (self,)

    @property
    def played(self) -> int:
        """The number of slots."""
        return self.cached.shape[1]

    def demand(self) -> FloatArray:
        """The chance of each request, with a column for each that a whole episode's picture has."""
        return self.scenario.q

    def order(self) -> IntArray:
        """The items from the top of a picture down: by the mean slot of their demand."""
        q = self.demand()
        mean_slots = q @ np.arange(q.shape[1]) / np.maximum(q.sum(axis=1), 1e-300)
        return np.argsort(mean_slots.round(6), kind="stable")

    def key(self) -> str:
        """What the text has beside the usual marks."""
        return _key(self.scenario, self.scenario)

    def until(self, slot: int) -> "Timeline":
        """The first `slot` slots."""
        events = self.cached, self.hit, self.missed, self.pushed, self.wasted
        return Timeline(self.scenario, *(event[:, :slot] for event in events))

    def belief(self) -> FloatArray | None:
        """The chance of each type at the start of each slot played, given the requests so far."""
        if not self.scenario.mixture:
            return None
        requested = (self.hit | self.missed).T
        outdated = np.cumsum(requested, axis=0) > requested
        return self.scenario.mixture.belief(np.arange(len(outdated)), outdated).T

    def summary(self) -> str:
        """The counts, in words."""
        pushes = self.pushed.sum() + self.wasted.sum()
        paid = (self.pushed | self.wasted).sum(axis=0) @ self.scenario.costs[: self.hit.shape[1]]
        counts = self.hit.sum(), self.missed.sum(), pushes, self.wasted.sum()
        return in_words(counts[0] - paid if self.scenario.has_costs else None, *counts)

    def lines(self) -> list[tuple[str, str]]:
        """The labels and the rows of `as_text`."""
        costs = _cost_lines(self.scenario, self.scenario.costs)
        return [*item_lines(self), *costs, *_belief_lines(self)]


@dataclass(frozen=True)
class CellTimeline:
    """The slots played so far in a cell, which is its `scenario`."""

    scenario: Cell
    users: tuple[Timeline, ...]
    states: IntArray  # the channel's, in each slot played and in the next if there is one

    def until(self, slot: int) -> "CellTimeline":
        """The first `slot` slots."""
        users = tuple(user.until(slot) for user in self.users)
        return CellTimeline(self.scenario, users, self.states[: slot + 1])

    def key(self) -> str:
        """What the text has beside the usual marks."""
        return _key(self.scenario, self.scenario.scenario)

    @property
    def link(self) -> Timeline:
        """The pushes alone. One is wasted if it lands for no user."""
        first, landed = self.users[0], np.any([user.pushed for user in self.users], axis=0)
        wasted, nothing = (first.pushed | first.wasted) & ~landed, np.zeros_like(landed)
        return Timeline(first.scenario, nothing, nothing, nothing, landed, wasted)

    @property
    def costs(self) -> FloatArray:
        """What a push costs in each slot of `states`."""
        return self.scenario.costs[np.arange(len(self.states)), self.states]

    def summary(self) -> str:
        """The counts over all users, in words."""
        link = self.link
        sent = (link.pushed | link.wasted).sum(axis=0)
        hits, misses = np.sum([(user.hit.sum(), user.missed.sum()) for user in self.users], axis=0)
        reward = hits - sent @ self.costs[: len(sent)] if self.scenario.has_costs else None
        return in_words(reward, hits, misses, sent.sum(), link.wasted.sum())

    def lines(self) -> list[tuple[str, str]]:
        """The labels and the rows of `as_text`."""
        cell, states = self.scenario, "".join(np.base_repr(state, 36) for state in self.states)
        lines = [("channel", states)] if cell.num_states > 1 else []
        lines += _cost_lines(cell, self.costs)
        for number, user in enumerate(self.users):
            lines += [(f"user {number}", "-" * cell.num_slots)]
            lines += [*item_lines(user), *_belief_lines(user)]
        return lines


AnyTimeline = Timeline | CellTimeline


def in_words(reward: float | None, hits: Any, misses: Any, pushes: Any, wasted: Any) -> str:
    first = "" if reward is None else f"reward {reward:.2f}, "
    return f"{first}hits {hits}, misses {misses}, pushes {pushes} ({wasted} wasted)"


def replay_cell(cell: Cell, rdi: Rdi, row: IntArray, actions: Sequence[IntArray]) -> CellTimeline:
    (requests,), (states,) = cell.split(row[None])
    users = tuple(
        replay_scenario(cell.scenario, rdi, own, [action[[0, 1 + user]] for action in actions])
        for user, own in enumerate(requests)
    )
    return CellTimeline(cell, users, states[: len(actions) + 1])


def replay_scenario(
    scenario: Scenario, rdi: Rdi, request_slots: IntArray, actions: Sequence[IntArray]
) -> Timeline:
    episode = Episodes(scenario, rdi, request_slots[None])
    cached = np.zeros((scenario.num_items, len(actions) + 1), bool)
    for slot, action in enumerate(actions):
        episode.step(action[None])
        cached[:, slot + 1] = episode.buffer
    before, after = cached[:, :-1], cached[:, 1:]
    sent = np.arange(scenario.num_items)[:, None] == [action[0] for action in actions]
    requested = request_slots[:, None] == np.arange(len(actions))
    landed = after & ~before
    return Timeline(
        scenario, before, requested & before, requested & ~before, landed, sent & ~landed
    )


def as_text(timeline: AnyTimeline) -> str:
    """A line for each item, of each user in a cell, and a character for each slot."""
    problem, lines, first = timeline.scenario, timeline.lines(), timeline.users[0]
    key = f"> push  ! wasted push  = cached  O hit  x miss{timeline.key()}"
    key += "".join(
        f"  {mark} {meaning}"
        for mark, meaning in _TWO_EVENTS.items()
        if any(mark in row for _, row in lines)
    )
    width = max(len(label) for label, _ in lines)
    rows = [f"{label:>{width}} |{row:<{first.demand().shape[1]}}|" for label, row in lines]
    title = f"slot {first.played} of {problem.num_slots}: {timeline.summary()}"
    return "\n".join([title, *rows, key]) + "\n"


def item_lines(timeline: Timeline) -> list[tuple[str, str]]:
    sent = timeline.pushed | timeline.wasted
    events = {
        "@": timeline.hit & sent,
        "*": timeline.missed & sent,
        "O": timeline.hit,
        "x": timeline.missed,
        ">": timeline.pushed,
        "!": timeline.wasted,
        "=": timeline.cached,
    }
    table = np.select(list(events.values()), list(events), ".")
    rows = zip(timeline.scenario.labels, table, strict=True)
    return [(printable(label), "".join(marks)) for label, marks in rows]


def _key(problem: Problem, scenario: Scenario) -> str:
    costs = f"  cost 9 = {problem.costs.max():.3g}" if problem.has_costs else ""
    return f"{costs}  type 9 = certain" if scenario.types else costs


def _cost_lines(problem: Problem, costs: FloatArray) -> list[tuple[str, str]]:
    return [("cost", _digits(costs / problem.costs.max()))] if problem.has_costs else []


def _belief_lines(timeline: Timeline) -> list[tuple[str, str]]:
    belief = timeline.belief()
    return [] if belief is None else [(f"type {t}", _digits(row)) for t, row in enumerate(belief)]


def _digits(shares: FloatArray) -> str:
    return "".join(str(round(9 * share)) for share in shares.tolist())


def printable(text: str) -> str:
    """Users' text on one line, with no control characters for a terminal to obey."""
    return "".join(character if character.isprintable() else " " for character in text)
