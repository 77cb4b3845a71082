"""A trace's timeline: its latest slots, and only the items that they request or push.

Column k has request k, and then the push of slot k.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jpc_env.core.types import BoolArray, IntArray, Rdi
from jpc_env.pictures.pushes import landings
from jpc_env.pictures.timeline import EVENTS, Timeline
from jpc_env.trace.dynamics import TraceEpisodes
from jpc_env.trace.model import REQUESTS, START, WARMUP, Trace

WINDOW = 48  # slots
_LATE = {"label": "miss of a late push", "marker": "s", "mfc": "none", "mec": "black"}
_GROUP = {"label": "start of a group", "color": "#999999", "lw": 0.7, "zorder": 0}


@dataclass(frozen=True)
class TraceTimeline(Timeline):
    """Its counts are of the slots in `span` alone, whether or not those are of the warm-up."""

    shown: IntArray  # the items, in the order in which the window meets them
    span: range
    late: BoolArray  # for each column: whether its request came before its push did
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
        return replace(self, **events, late=self.late[:count])

    def summary(self, separator: str = ", ") -> str:
        first = f"from slot {self.span.start:,}: " if self.span.start else ""
        last = f", {self.late.sum()} late" if self.late.any() else ""
        return first + super().summary(separator) + last

    def strips(self, rows: Any) -> list[Any]:
        usual = rows.as_strip("item" if self.scenario.item_sizes is None else "item (size)")

        def with_the_fields(axes: Any, timeline: TraceTimeline) -> None:
            usual.draw(axes, timeline)
            timeline._draw_groups(axes)
            timeline._draw_late(axes, rows.order)
            timeline._add_sizes(axes, rows.order, rows.labels)

        return [usual._replace(draw=with_the_fields)]

    def _draw_groups(self, axes: Any) -> None:
        if self.scenario.groups is None:
            return
        _, row, _ = self.episode
        groups = self.scenario.groups[row[START] :][self.span.start : self.span.stop]
        for column in np.flatnonzero(np.diff(groups)):
            axes.axvline(self.span.start + column + 0.5, **_GROUP)

    def _draw_late(self, axes: Any, order: IntArray) -> None:
        """Every panel gets the line, with marks or none, since the key is made from the last."""
        if "late" not in self.scenario.counted:
            return
        missed, columns = np.nonzero(self.missed & self.late)
        places = [order.tolist().index(item) for item in self.items[missed]]
        axes.plot(self.span.start + columns, places, ls="", ms=10, mew=0.9, **_LATE)

    def _add_sizes(self, axes: Any, order: IntArray, labels: Sequence[str]) -> None:
        if self.scenario.item_sizes is None:
            return
        ticks = axes.get_yticks().astype(int)
        sizes = self.scenario.item_sizes[order[ticks]]
        sized = [f"{label} ({size:,} B)" for label, size in zip(labels, sizes, strict=True)]
        axes.set_yticks(ticks, sized, parse_math=False)


def replay(
    trace: Trace, rdi: Rdi, row: IntArray, actions: IntArray, also: Sequence[int] = ()
) -> TraceTimeline:
    """Play `actions` against the requests of this row, and note the events of the last few.

    The items in `also` get a row even if those slots do not touch them.
    """
    unwarmed = row.copy()
    unwarmed[WARMUP] = 0
    whole = TraceEpisodes(trace, rdi, unwarmed[None])
    whole.play_through(actions[:, None])
    first = max(0, whole.slot - WINDOW)
    episode = TraceEpisodes(trace, rdi, unwarmed[None])
    steps = actions[episode.play_through(actions[:, None], until=first) :]
    requests = row[REQUESTS + first : REQUESTS + whole.slot + 1]

    buffers = [episode.observe_one()["buffer"]]
    tallies = [episode.tallies[0].copy()]
    by_slot = []
    while episode.slot < whole.slot:
        count = episode.play_through(steps[:, None], until=episode.slot + 1)
        by_slot.append(
            [steps[0, 0] if trace.push_cost is not None else -1, *steps[:count, 1:].flat]
        )
        steps = steps[count:]
        buffers.append(episode.observe_one()["buffer"])
        tallies.append(episode.tallies[0].copy())
    taken = np.full((len(requests), max(map(len, by_slot), default=1)), -1)  # the last has none
    for own, parts in zip(taken, by_slot, strict=False):
        own[: len(parts)] = parts

    met = dict.fromkeys([*np.c_[requests, taken[:, 0]].ravel().tolist(), *also])
    shown = np.array([item for item in met if 0 <= item < trace.num_items])
    items = np.sort(shown)
    cached = np.transpose([np.isin(items, buffer) for buffer in buffers])
    requested = items[:, None] == requests
    was_hit = np.array([tally["was_hit"] for tally in tallies], bool)
    late_so_far = [tally["late"] for tally in tallies]
    pushed, wasted = landings(items, taken, cached, np.roll(cached, -1, axis=1))
    return TraceTimeline(
        scenario=trace,
        cached=cached,
        hit=requested & was_hit,
        missed=requested & ~was_hit,
        pushed=pushed,
        wasted=wasted,
        shown=shown,
        span=range(first, min(first + WINDOW, episode.num_slots) + 1),
        late=np.diff(late_so_far, prepend=late_so_far[0]) > 0,
        episode=(rdi, row, actions),
    )
