"""A chain's timeline. Column k has request k and then the push of slot k, so there are K + 1."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jpc_env.chain.dynamics import ChainEpisodes
from jpc_env.chain.model import Chain
from jpc_env.core.types import FloatArray, IntArray, Rdi
from jpc_env.pictures.pushes import landings
from jpc_env.pictures.timeline import Timeline

_FIRST = {"label": "first request", "marker": "s", "mfc": "white", "mec": "black"}


@dataclass(frozen=True)
class ChainTimeline(Timeline):
    """The first request is neither a hit nor a miss."""

    requests: IntArray  # so far

    @property
    def columns(self) -> range:
        return range(self.num_slots + 1)

    @property
    def played(self) -> int:
        return len(self.requests) - 1

    def touched(self) -> IntArray:
        return np.union1d(super().touched(), self.requests[:1])

    def demand(self) -> FloatArray:
        """Given the request before. Where that is still to come, it is 0."""
        chain = self.scenario
        known = np.vstack([chain.start, chain.moves[self.requests[:-1], :-1]])
        return np.pad(known.T, [(0, 0), (0, chain.num_slots - self.played)])

    def key(self) -> str:
        return "  # first request"

    def until(self, slot: int) -> "ChainTimeline":
        cached, hit, missed = (each[:, : slot + 1] for each in (self.cached, self.hit, self.missed))
        sent = self.pushed[:, :slot], self.wasted[:, :slot]
        pushed, wasted = (np.pad(each, [(0, 0), (0, 1)]) for each in sent)
        requests = self.requests[: slot + 1]
        return ChainTimeline(self.scenario, cached, hit, missed, pushed, wasted, requests)

    def reward(self) -> float | None:
        chain = self.scenario
        hits = self.hit.sum(axis=1)
        sent = self.pushed | self.wasted
        reward = hits @ chain.hit_values - sent.sum(axis=1) @ chain.costs
        return reward if chain.payoffs.any() else None

    def item_lines(self, shown: IntArray) -> list[tuple[str, str]]:
        return [
            (label, f"#{row[1:]}" if item == self.requests[0] else row)
            for item, (label, row) in zip(np.sort(shown), super().item_lines(shown), strict=True)
        ]

    def strips(self, rows: Any) -> list[Any]:
        usual = rows.as_strip("item")

        def with_first_request(axes: Any, timeline: ChainTimeline) -> None:
            usual.draw(axes, timeline)
            (row,) = np.flatnonzero(rows.order == timeline.requests[0])
            axes.plot(0, row, ls="", ms=6, mew=0.7, **_FIRST)

        return [usual._replace(draw=with_first_request)]


def replay(chain: Chain, rdi: Rdi, row: IntArray, actions: IntArray) -> ChainTimeline:
    """Play `actions` against these requests, and note every event."""
    episode = ChainEpisodes(chain, rdi, row[None])
    items = np.arange(chain.num_items)
    cached = np.zeros((chain.num_items, len(actions) + 1), bool)
    for slot, action in enumerate(actions):
        episode.step(action[None])
        cached[:, slot + 1] = episode.cached[0]
    requests = row[: len(actions) + 1]
    requested = items[:, None] == np.append(-1, requests[1:])
    taken = np.pad(actions, [(0, 1), (0, 0)], constant_values=-1)  # the last column has no action
    pushed, wasted = landings(items, taken, cached, np.roll(cached, -1, axis=1))
    hit = requested & cached
    missed = requested & ~cached
    return ChainTimeline(chain, cached, hit, missed, pushed, wasted, requests)
