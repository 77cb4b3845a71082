"""What happened in one episode, item by item and slot by slot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jpc_env.dynamics import Episodes
from jpc_env.scenario import Scenario
from jpc_env.types import BoolArray, FloatArray, IntArray, Rdi


@dataclass(frozen=True)
class Timeline:
    """The slots played so far. Every array has shape (L, slots played)."""

    scenario: Scenario
    cached: BoolArray  # at the start of the slot
    hit: BoolArray
    missed: BoolArray
    pushed: BoolArray  # a push that landed
    wasted: BoolArray  # a push that changed nothing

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
        reward = f"reward {self.hit.sum() - paid:.2f}, " * self.scenario.has_costs
        return (
            f"{reward}hits {self.hit.sum()}, misses {self.missed.sum()}, "
            f"pushes {pushes} ({self.wasted.sum()} wasted)"
        )


def replay(
    scenario: Scenario, rdi: Rdi, request_slots: IntArray, actions: Sequence[IntArray]
) -> Timeline:
    """Play `actions` against these requests, and note every event."""
    episode = Episodes(scenario, rdi, request_slots[None], 1)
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


def as_text(timeline: Timeline) -> str:
    """A line for each item and a character for each slot."""
    scenario, played = timeline.scenario, timeline.cached.shape[1]
    marks = np.select(
        [timeline.hit, timeline.missed, timeline.pushed, timeline.wasted, timeline.cached],
        list("Ox>!="),
        ".",
    )
    labels = [printable(label) for label in scenario.labels]
    lines, key = ["".join(row) for row in marks], "> push  ! wasted push  = cached  O hit  x miss"
    if scenario.has_costs:
        labels, lines = [*labels, "cost"], [*lines, _digits(scenario.costs / scenario.costs.max())]
        key += f"  cost 9 = {scenario.costs.max():g}"
    if (belief := timeline.belief()) is not None:
        labels += [f"type {t}" for t in range(len(belief))]
        lines, key = [*lines, *map(_digits, belief)], f"{key}  type 9 = certain"
    width = max(map(len, labels))
    rows = [
        f"{label:>{width}} |{row:<{scenario.num_slots}}|"
        for label, row in zip(labels, lines, strict=True)
    ]
    title = f"slot {played} of {scenario.num_slots}: {timeline.summary()}"
    return "\n".join([title, *rows, key]) + "\n"


def _digits(shares: FloatArray) -> str:
    return "".join(str(round(9 * share)) for share in shares.tolist())


def printable(text: str) -> str:
    """Users' text on one line, with no control characters for a terminal to obey."""
    return "".join(character if character.isprintable() else " " for character in text)
