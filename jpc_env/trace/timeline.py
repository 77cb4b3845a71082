"""A trace's timeline: its latest slots, and only the items that they request or push.

Column k has request k, and then the push of slot k.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jpc_env.core.types import IntArray, Rdi
from jpc_env.pictures.pushes import landings
from jpc_env.pictures.timeline import EVENTS, Timeline
from jpc_env.trace.dynamics import TraceEpisodes
from jpc_env.trace.model import REQUESTS, Trace

WINDOW = 48  # slots


@dataclass(frozen=True)
class TraceTimeline(Timeline):
    """Its counts are of the slots in `span` alone, whether or not those are of the warm-up."""

    shown: IntArray  # the items, in the order in which the window meets them
    span: range
    episode: tuple[Rdi, IntArray, IntArray]  # what was played: the RDI, the row and the actions

    @property
    def items(self) -> IntArray:
        return np.sort(self.shown)

    @property
    def num_slots(self) -> int:
        _, row, _ = self.episode
        return self.scenario.slots_in(row[None])

    @property
    def has_ended(self) -> bool:
        """Only if it shows the whole trace. A part may end just after a good push."""
        return self.span.start == 0 and self.played == self.scenario.num_slots

    @property
    def columns(self) -> range:
        return self.span

    @property
    def played(self) -> int:
        return self.span.start + self.cached.shape[1] - 1

    def order(self) -> IntArray:
        return self.shown

    def including(self, items: IntArray) -> "TraceTimeline":
        if np.isin(items, self.shown).all():
            return self
        return replay(self.scenario, *self.episode, also=items.tolist())

    def until(self, slot: int) -> "TraceTimeline":
        count = slot - self.span.start + 1
        events: dict[str, Any] = {name: getattr(self, name)[:, :count].copy() for name in EVENTS}
        events["pushed"][:, -1] = events["wasted"][:, -1] = False
        return replace(self, **events)

    def summary(self, separator: str = ", ") -> str:
        first = f"from slot {self.span.start:,}: " if self.span.start else ""
        return first + super().summary(separator)


def replay(
    trace: Trace, rdi: Rdi, row: IntArray, actions: IntArray, also: Sequence[int] = ()
) -> TraceTimeline:
    """Play `actions` against the requests of this row, and note the events of the last few.

    The items in `also` get a row even if those slots do not touch them.
    """
    episode = TraceEpisodes(trace, rdi, row[None])
    first = max(0, len(actions) - WINDOW)
    episode.play_through(actions[:first, None])
    requests = row[REQUESTS + first :][: len(actions) - first + 1]
    taken = np.pad(actions[first:], [(0, 1), (0, 0)], constant_values=-1)  # none in the last column
    if trace.push_cost is None:
        taken[:, 0] = -1
    met = dict.fromkeys([*np.c_[requests, taken[:, 0]].ravel().tolist(), *also])
    shown = np.array([item for item in met if 0 <= item < trace.num_items])
    items = np.sort(shown)
    held = [episode.holds(items)[0]]
    for action in actions[first:]:
        episode.step(action[None])
        held.append(episode.holds(items)[0])
    cached = np.transpose(held)
    requested = items[:, None] == requests
    sent = landings(items, taken, cached, np.roll(cached, -1, axis=1))
    events = requested & cached, requested & ~cached, *sent
    span = range(first, min(first + WINDOW, episode.num_slots) + 1)
    return TraceTimeline(trace, cached, *events, shown, span, (rdi, row, actions))
