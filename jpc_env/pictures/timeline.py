"""What happened in one episode, item by item and slot by slot."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from jpc_env.core.types import BoolArray, FloatArray, IntArray
from jpc_env.pictures import pushes

FEW_ITEMS = 30  # so many are all shown, even those that nothing requests or pushes
EVENTS = "cached", "hit", "missed", "pushed", "wasted"
_TWO_EVENTS = {"@": "hit and push", "*": "miss and push"}  # in the key only where they occur


@dataclass(frozen=True)
class Timeline:
    """The slots played so far. Every array has a row for each of `items`, and a column a slot."""

    scenario: Any
    cached: BoolArray  # at the start of the slot
    hit: BoolArray
    missed: BoolArray
    pushed: BoolArray  # a push that landed
    wasted: BoolArray  # a push that did not land
    # The buffer after the last column, shape (items,). Without it, that column evicts nothing.
    last_buffer: BoolArray | None = field(default=None, kw_only=True)

    @property
    def items(self) -> IntArray:
        """The item of each row, in rising order."""
        return np.arange(len(self.cached))

    @property
    def num_slots(self) -> int:
        """The episode's length."""
        return self.scenario.num_slots

    @property
    def columns(self) -> range:
        """The slots that the finished picture has, played or not."""
        return range(self.num_slots)

    @property
    def played(self) -> int:
        """The number of slots."""
        return self.cached.shape[1]

    @property
    def has_ended(self) -> bool:
        """Whether a push that is still cached and has had no hit counts as never used."""
        return self.played == self.num_slots

    @cached_property
    def outcomes(self) -> IntArray:
        """What became of each push that landed, as one of the outcomes in `pushes`."""
        last = self.cached[:, -1:] | self.pushed[:, -1:]
        after = np.c_[self.cached[:, 1:], last if self.last_buffer is None else self.last_buffer]
        return pushes.outcomes(self.pushed, self.hit, after, self.has_ended)

    def marks(self) -> dict[str, BoolArray]:
        """Where each kind of mark is drawn. Every push is in just one of the first three."""
        unused = self.outcomes == pushes.NEVER_USED
        sent = {"pushed": self.pushed & ~unused, "unused": unused, "wasted": self.wasted}
        return sent | {"hit": self.hit, "missed": self.missed}

    def touched(self) -> IntArray:
        """The items that were requested or pushed."""
        return self.items[(self.hit | self.missed | self.pushed | self.wasted).any(axis=1)]

    def demand(self) -> FloatArray | None:
        """The chance of each request in each of `columns`, if that is known."""
        return None

    def order(self) -> IntArray:
        """`items` as a picture sorts them, from the top down."""
        return self.items

    def including(self, items: IntArray) -> "Timeline":
        """With rows for these items too, which a timeline beside it shows."""
        return self

    def until(self, slot: int) -> Self:
        """The first `slot` slots."""
        events = {event: getattr(self, event)[:, :slot] for event in EVENTS}
        last_buffer = self.cached[:, slot] if slot < self.played else self.last_buffer
        return replace(self, **events, last_buffer=last_buffer)

    def reward(self) -> float | None:
        """The reward so far, where it is not simply the number of hits."""
        return None

    def counts(self) -> tuple[int, int]:
        """The hits and the misses."""
        return self.hit.sum(), self.missed.sum()

    def summary(self, separator: str = ", ") -> str:
        """The counts, in words. `separator` comes before those of the pushes."""
        hits, misses = self.counts()
        reward = self.reward()
        first = "" if reward is None else f"reward {reward:.2f}, "
        sent = self.pushed | self.wasted
        unused = self.outcomes == pushes.NEVER_USED
        detail = f"{self.wasted.sum()} did not land, {unused.sum()} never used"
        if waiting := (self.outcomes == pushes.STILL_CACHED).sum():
            detail += f", {waiting} still cached"
        return f"{first}hits {hits}, misses {misses}{separator}pushes {sent.sum()} ({detail})"

    def key(self) -> str:
        """What the text has beside the usual marks."""
        return ""

    def lines(self) -> list[tuple[str, str]]:
        """The labels and the rows of `as_text`."""
        return self.item_lines(shown_items([self]))

    def item_lines(self, shown: IntArray) -> list[tuple[str, str]]:
        """The lines of these items, in rising order."""
        sent = self.pushed | self.wasted
        events = {"@": self.hit & sent, "*": self.missed & sent, "O": self.hit, "x": self.missed}
        events |= {"u": self.marks()["unused"], ">": self.pushed, "!": self.wasted}
        events |= {"=": self.cached}
        table = np.select(list(events.values()), list(events), ".")
        labels = self.scenario.labels
        rows = np.flatnonzero(np.isin(self.items, shown))
        return [(printable(labels[self.items[row]]), "".join(table[row])) for row in rows]

    def strips(self, rows: Any) -> list[Any]:
        """Its picture's `drawing.Strip`s from the top down, given the `drawing.ItemRows`."""
        return [rows.as_strip("item")]


def shown_items(timelines: Sequence[Timeline]) -> IntArray:
    """The items that get a row, from the top down. Of many, only those that a timeline touches."""
    order = np.array(list({item: 0 for each in timelines for item in each.order()}), int)
    if timelines[0].scenario.num_items <= FEW_ITEMS:
        return order
    return order[np.isin(order, np.concatenate([each.touched() for each in timelines]))]


def rows_note(shown: int, num_items: int) -> str:
    """Says which items have a row, if not all have one."""
    if shown == num_items:
        return ""
    return f"{shown:,} of {num_items:,} items shown: those requested or pushed"


def as_text(timeline: Timeline) -> str:
    """A line for each item shown, and a character for each slot."""
    lines = timeline.lines()
    key = f"> push  u never used  ! did not land  = cached  O hit  x miss{timeline.key()}"
    key += "".join(
        f"  {mark} {meaning}"
        for mark, meaning in _TWO_EVENTS.items()
        if any(mark in row for _, row in lines)
    )
    if note := rows_note(len(shown_items([timeline])), timeline.scenario.num_items):
        key += f"  ({note})"
    width = max((len(label) for label, _ in lines), default=0)
    rows = [f"{label:>{width}} |{row:<{len(timeline.columns)}}|" for label, row in lines]
    title = f"slot {timeline.played} of {timeline.num_slots}: {timeline.summary()}"
    return "\n".join([title, *rows, key]) + "\n"


def printable(text: str) -> str:
    """Users' text on one line, with no control characters for a terminal to obey."""
    return "".join(character if character.isprintable() else " " for character in text)
