"""The items that `reuse-forecast` holds, each with its worths.

Under the prefix rule an item is of no use without its *parent*, the one before it in its group. The
*leaves*, which are the parent of no held item, have the first places, so they are quick to sample.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from jpc_agents.trace.worths import WORTHS
from jpc_baselines.trace.hooks import record
from jpc_env.core.jit import inner_kernel
from jpc_env.core.types import Floats, IntArray
from jpc_env.trace.cache import NO_ITEM

# The columns of a place.
ITEM = 0
REQUESTED = 1  # the slot of its latest request
DUE = 2  # if it has been guessed since, the clock at which a push would then have arrived; or 0
SAFE_UNTIL = 3  # a clock, before which it stays if any other can go
_PARENT = 4
_CHILDREN = 5
_WIDTH = 6


class Places(NamedTuple):
    """There is a spare place, for the latest request."""

    numbers: IntArray  # each item's place from 1, or 0
    rows: IntArray
    worths: Floats  # as `worths.py` lays them out
    counts: Any

    @classmethod
    def new(cls, num_items: int, capacity: int) -> Self:
        return cls(
            np.zeros(num_items + 1, np.int32),  # `NO_ITEM` indexes the last
            np.zeros((capacity + 1, _WIDTH), np.int32),
            np.zeros((capacity + 1, WORTHS), np.float32),
            record(filled=0, leaves=0),
        )


@inner_kernel
def place_of(places: Places, item: int, parent: int) -> int:
    """An item that has no place gets one, as a child of `parent` if that is held."""
    if not places.numbers[item]:
        counts = places.counts
        row = places.rows[counts["filled"]]
        row[ITEM] = item
        row[_PARENT] = parent if places.numbers[parent] else NO_ITEM
        row[_CHILDREN] = 0
        counts["filled"] += 1
        places.numbers[item] = counts["filled"]
        parent = row[_PARENT]
        _swap(places, counts["filled"] - 1, counts["leaves"])
        counts["leaves"] += 1
        _count_child(places, parent, 1)
    return places.numbers[item] - 1


@inner_kernel
def free(places: Places, at: int) -> int:
    """Give up the place of a leaf. Returns its item."""
    counts = places.counts
    item = places.rows[at, ITEM]
    parent = places.rows[at, _PARENT]
    counts["leaves"] -= 1
    counts["filled"] -= 1
    _swap(places, at, counts["leaves"])
    _swap(places, counts["leaves"], counts["filled"])
    places.numbers[item] = 0
    _count_child(places, parent, -1)
    return item


@inner_kernel
def _count_child(places: Places, parent: int, change: int) -> None:
    if parent == NO_ITEM:
        return
    counts = places.counts
    at = places.numbers[parent] - 1
    places.rows[at, _CHILDREN] += change
    is_leaf = places.rows[at, _CHILDREN] == 0
    if is_leaf != (at < counts["leaves"]):
        _swap(places, at, counts["leaves"] if is_leaf else counts["leaves"] - 1)
        counts["leaves"] -= change


@inner_kernel
def _swap(places: Places, one: int, other: int) -> None:
    if one == other:
        return
    rows = places.rows
    worths = places.worths
    for column in range(_WIDTH):
        rows[one, column], rows[other, column] = rows[other, column], rows[one, column]
    for b in range(WORTHS):
        worths[one, b], worths[other, b] = worths[other, b], worths[one, b]
    places.numbers[rows[one, ITEM]] = one + 1
    places.numbers[rows[other, ITEM]] = other + 1
