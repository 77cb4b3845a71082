"""What the parts of `History` share: its clock, each item's row, and the scale of its features.

A *place* is a step of the requests in which each run of one item counts once. A *tick* counts the
groups, or the requests if the trace has times or has no groups. The *reach* of a place is the first
place that a push there was in time for.
"""

from typing import Any

import numpy as np

from jpc_env.core.jit import inner_kernel
from jpc_env.core.types import IntArray
from jpc_env.trace import columns as col

NO_GUESS = -1

# The entries of `clock`.
NOW = 0  # the latest step
PLACES = 1  # the latest place
POINTER = 2  # the place that the requests have reached in the earlier stretch that they follow
MATCHED = 3  # for how many places they have followed it
MISSES = 4  # for how many they have since left it
RARE_DONE = 5  # the places up to this have their rare followers
ARRIVED = 6  # and up to this their reach
DISTANCE = 7  # the usual number of places from a group's start to its reach
DISTANCE_SUM = 8  # the running mean behind that, in fixed point
DISTANCE_TERMS = 9
FRONTIER = 10  # the place of the latest guess from the earlier stretch
LAG = 11  # as in `Terms`
TICK = 12  # of the latest request
DUE = 13  # the first tick that a push after it is in time for
GROUP_PLACE = 14
GROUP_LEFT = 15
GROUP_OLD = 16
ROWS = 17  # in use, if they are hashed
LAST_ANCHOR = 18  # the place of the latest item's run before
EARLIER_ANCHOR = 19  # and of the run before that
PAIR_ANCHOR = 20  # the place at which it last followed the same item
GROUP_GENERATION = 21  # of the group's last old item
NAMED = 22  # from here on, the item that each kind of guess names

ITEM_SPAN = 4  # an item's running means are over about so many of their latest terms
BUCKET_MULTIPLIER = 0x9E3779B1  # 2^32 over the golden ratio
LOW_31_BITS = 0x7FFFFFFF

_F = np.float32
_MANTISSA_BITS = 23
_BITS_OF_ONE = 127 << _MANTISSA_BITS


@inner_kernel
def row_of(index: IntArray, times: IntArray, item: int) -> int:
    """The row of any id in a history's tables. One that has not been requested has an empty row."""
    if len(index):
        return index[_bucket_of(index, times, item)] - 1
    return item if 0 <= item < len(times) else NO_GUESS


@inner_kernel
def _bucket_of(index: IntArray, times: IntArray, item: int) -> int:
    """By linear probing. A bucket holds a row plus 1, or 0."""
    mask = len(index) - 1
    bucket = (((item * BUCKET_MULTIPLIER) & LOW_31_BITS) * len(index)) >> 31
    while index[bucket] and times[index[bucket] - 1, col.ID] != item:
        bucket = (bucket + 1) & mask
    return bucket


@inner_kernel
def given_row(index: IntArray, times: IntArray, clock: IntArray, item: int) -> int:
    """The row of a requested item, which gets one if it has none."""
    row = item
    if len(index):
        bucket = _bucket_of(index, times, item)
        if not index[bucket]:
            clock[ROWS] += 1
            index[bucket] = clock[ROWS]
        row = index[bucket] - 1
    times[row, col.ID] = item
    return row


@inner_kernel
def size_feature(sizes: IntArray, item: int) -> Any:
    """The feature `size` of the item with this id."""
    return _scaled_within(sizes[item], col.SIZE_RANGE) if len(sizes) else _F(0)


@inner_kernel
def scaled(count: Any) -> Any:
    return _scaled_within(count, col.LOG_RANGE)


@inner_kernel
def _scaled_within(count: Any, doublings: int) -> Any:
    """A float's bits are its logarithm, with straight lines between the powers of 2."""
    bits = _F(1 + count).view(np.int32) - _BITS_OF_ONE
    scale = _F(1 / (doublings << _MANTISSA_BITS))
    return min(_F(bits) * scale, _F(1))


@inner_kernel
def age_of(now: int, then: int) -> Any:
    return scaled(now - then) if then else _F(1)
