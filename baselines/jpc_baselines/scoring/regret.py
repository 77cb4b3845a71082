"""Where a causal policy loses hits against the optimum."""

from dataclasses import dataclass

import numpy as np

from jpc_baselines.scoring.intervals import Estimate, Moments
from jpc_env.core.episodes import BaseEpisodes
from jpc_env.core.types import FloatArray, IntArray

DECISIONS_KEPT = 10
_SLOTS_SHOWN = 5
_NOTHING = 1e-9


@dataclass(frozen=True)
class Decision:
    """An action that lost `cost` expected hits. In actions, (push, evict), L means none.

    In a cell, an action has each user's eviction, and item i of user u is `u * L + i` in the sets.
    `channel` is the link's state, if it fades. In a chain, an action has two evictions, nothing is
    outdated, and `request` is the latest.
    """

    cost: float
    slot: int
    cached: tuple[int, ...]
    outdated: tuple[int, ...]
    action: tuple[int, ...]
    better: tuple[int, ...]
    channel: int | None = None
    request: int | None = None

    def __str__(self) -> str:
        seen = {"channel": self.channel, "request": self.request}
        rest = "".join(f", {name} {value}" for name, value in seen.items() if value is not None)
        return (
            f"slot {self.slot}{rest}, cached {list(self.cached)}: action {self.action} loses "
            f"{self.cost:.4f} against {self.better}"
        )


@dataclass(frozen=True)
class Regret:
    """Where a policy loses reward against the optimum. `print` it for a summary.

    The regret of action a in state s is `V(s) - Q(s, a)`.

    Attributes:
        by_slot: Its mean in each slot. They sum to the optimum minus the score.
        decisions: The ten costliest, worst first. Of those that share a slot, an action and a
            better action, only the worst is kept.
        worst_episode: Its largest sum over one episode.
    """

    by_slot: tuple[Estimate, ...]
    decisions: tuple[Decision, ...]
    worst_episode: float

    def __str__(self) -> str:
        if not self.decisions:
            return "No regret: every decision was optimal."
        worst_first = sorted(enumerate(self.by_slot), key=lambda pair: -pair[1].mean)
        slots = (
            f"  slot {slot}: {loss.mean:.4f} +- {loss.margin:.4f}"
            for slot, loss in worst_first[:_SLOTS_SHOWN]
            if loss.mean > _NOTHING
        )
        decisions = (f"  {decision}" for decision in self.decisions)
        heading = "Slots with the most regret in an episode:"
        return "\n".join([heading, *slots, "Costliest decisions:", *decisions])


class RegretLog:
    """Gathers a `Regret` over any number of episodes, in constant memory."""

    def __init__(self, num_slots: int) -> None:
        self._by_slot = [Moments(1) for _ in range(num_slots)]
        self._decisions: list[Decision] = []
        self.worst_episode = 0.0

    def add(
        self, episodes: BaseEpisodes, actions: IntArray, better: IntArray, costs: FloatArray
    ) -> None:
        """Note the coming slot of a batch of episodes."""
        self._by_slot[episodes.slot].add(costs[None])
        full = len(self._decisions) == DECISIONS_KEPT
        rows = np.flatnonzero(costs > (self._decisions[-1].cost if full else _NOTHING))
        for _ in range(DECISIONS_KEPT):
            if not len(rows):
                break
            top = rows[costs[rows].argmax()]
            fields = episodes.state(int(top))
            fields |= {
                "action": tuple(actions[top].tolist()),
                "better": tuple(better[top].tolist()),
            }
            self._decisions.append(Decision(float(costs[top]), episodes.slot, **fields))
            rows = rows[((actions[rows] != actions[top]) | (better[rows] != better[top])).any(1)]
        worst: dict[object, Decision] = {}
        for decision in sorted(self._decisions, key=lambda decision: -decision.cost):
            worst.setdefault((decision.slot, decision.action, decision.better), decision)
        self._decisions = list(worst.values())[:DECISIONS_KEPT]

    def result(self) -> Regret:
        """The `Regret` of all the decisions that were added."""
        by_slot = tuple(moments.mean(0).within(low=0) for moments in self._by_slot)
        return Regret(by_slot, tuple(self._decisions), self.worst_episode)
