"""A copy of the observed buffer, which tells at once what is cached and which items are leaves.

Under the prefix rule an item's *parent* is the one before it in its group, and a *leaf* is a cached
item with no cached child. Its memory follows the rows of a `History`.
"""

from typing import NamedTuple

import numpy as np

from jpc_env.core.jit import inner_kernel
from jpc_env.core.types import IntArray
from jpc_env.trace import columns as col
from jpc_env.trace.history import History
from jpc_env.trace.model import Trace
from jpc_env.trace.tables import row_of

# The columns of `Contents.marks`. A parent is given as its row plus 1, and none as 0.
LAST = 0  # the number of the item's latest request, from 1
PARENT = 1  # at that request
JOINED = 2  # the number of the request after which it last joined the buffer
_PLACES = 3  # that list it: 1 if it is cached, and 2 for a moment as it moves
_COUNTED_BY = 4  # the parent that it had when it joined
_CHILDREN = 5
_LEAF_PLACE = 6  # in `leaves`, plus 1
_MARKS_WIDTH = 7

# The entries of `Contents.counts`.
FILLED = 0  # places
USED = 1  # bytes, or with no sizes places
LEAVES = 2
NO_ITEM_ID = 3  # L
REQUESTS = 4  # so far
_NUM_COUNTS = 5

_BLOCK = 128  # places, which are compared at once


class Contents(NamedTuple):
    """The first two are the history's `index` and `times`, which give an item's row in `marks`."""

    buckets: IntArray
    times: IntArray
    sizes: IntArray
    marks: IntArray
    buffer: IntArray  # the places that the episode can fill
    leaves: IntArray  # ids, with room for old and new at once; empty without the prefix rule
    counts: IntArray


def new_contents(trace: Trace, history: History) -> Contents:
    """Of an empty buffer."""
    counts = np.zeros(_NUM_COUNTS, np.int64)
    counts[NO_ITEM_ID] = trace.num_items
    places = min(trace.capacity, len(history.times))
    return Contents(
        history.index,
        history.times,
        trace.terms.sizes,
        marks=np.zeros((len(history.times), _MARKS_WIDTH), np.int32),
        buffer=np.full(places, trace.num_items, np.int64),
        leaves=np.zeros(2 * places if trace.terms.prefix else 0, np.int64),
        counts=counts,
    )


@inner_kernel
def find(contents: Contents, item: int) -> int:
    """An item's row."""
    return row_of(contents.buckets, contents.times, item)


@inner_kernel
def size_of(contents: Contents, item: int) -> int:
    return contents.sizes[item] if len(contents.sizes) else 1


@inner_kernel
def is_cached(contents: Contents, row: int) -> bool:
    return contents.marks[row, _PLACES] > 0


@inner_kernel
def is_leaf(contents: Contents, row: int) -> bool:
    return contents.marks[row, _LEAF_PLACE] > 0


@inner_kernel
def follow(contents: Contents, buffer: IntArray) -> None:
    """Take in every change of the buffer. Its free places are last."""
    for first in range(0, len(contents.buffer), _BLOCK):
        new = buffer[first : first + _BLOCK]
        old = contents.buffer[first : first + _BLOCK]
        changed = 0
        for place in range(len(old)):  # with no early exit, the loop is vectorised
            changed |= new[place] ^ old[place]
        if changed:
            follow_places(contents, buffer, first, first + _BLOCK)
        elif new[0] == contents.counts[NO_ITEM_ID]:
            break


@inner_kernel
def follow_places(contents: Contents, buffer: IntArray, first: int, end: int) -> None:
    """Take in the changes of these places. Call it on lower places first."""
    no_item = contents.counts[NO_ITEM_ID]
    for place in range(first, min(end, len(contents.buffer))):
        old = contents.buffer[place]
        new = buffer[place]
        if old != new:
            contents.buffer[place] = new
            if old != no_item:
                _count(contents, old, -1)
            if new != no_item:
                _count(contents, new, 1)


@inner_kernel
def _count(contents: Contents, item: int, change: int) -> None:
    """An item takes a place, or with a change of -1 leaves one."""
    contents.counts[FILLED] += change
    contents.counts[USED] += change * size_of(contents, item)
    row = find(contents, item)
    own = contents.marks[row]
    was_cached = own[_PLACES] > 0
    own[_PLACES] += change
    if not was_cached:
        own[JOINED] = contents.counts[REQUESTS]
    if not len(contents.leaves) or row < 0 or was_cached == (own[_PLACES] > 0):
        return
    if not was_cached:
        own[_COUNTED_BY] = own[PARENT]
    if own[_COUNTED_BY]:
        contents.marks[own[_COUNTED_BY] - 1, _CHILDREN] += change
        _relist(contents, own[_COUNTED_BY] - 1, contents.times[own[_COUNTED_BY] - 1, col.ID])
    _relist(contents, row, item)


@inner_kernel
def _relist(contents: Contents, row: int, item: int) -> None:
    """Put an item on the list of leaves or take it off, as it now is one or not."""
    own = contents.marks[row]
    belongs = own[_PLACES] > 0 and own[_CHILDREN] == 0
    if belongs and not own[_LEAF_PLACE]:
        contents.leaves[contents.counts[LEAVES]] = item
        contents.counts[LEAVES] += 1
        own[_LEAF_PLACE] = contents.counts[LEAVES]
    elif own[_LEAF_PLACE] and not belongs:
        contents.counts[LEAVES] -= 1
        last = contents.leaves[contents.counts[LEAVES]]
        contents.leaves[own[_LEAF_PLACE] - 1] = last
        contents.marks[find(contents, last), _LEAF_PLACE] = own[_LEAF_PLACE]
        own[_LEAF_PLACE] = 0
