"""The kinds of guess at the requests that a push would be in time for. `columns.py` names them.

An item is known here by its row in the history's tables.
"""

from typing import Any

import numpy as np

from jpc_env.core.jit import inner_kernel
from jpc_env.core.types import Floats, IntArray
from jpc_env.trace import columns as col
from jpc_env.trace import tables as at
from jpc_env.trace.columns import KINDS, SOON
from jpc_env.trace.tables import (
    BUCKET_MULTIPLIER,
    ITEM_SPAN,
    LOW_31_BITS,
    NO_GUESS,
    age_of,
    row_of,
    scaled,
    size_feature,
)

# The rows of `rings`. The first two are a hash table of where each two items last came in a row.
_HEAD = 0  # each bucket's latest place
_LINK = 1  # the rest are rings like `past`; here, the next earlier place of the same bucket
_REACH = 2  # the first place that a push was in time for; until that comes, its tick
_IS_RARE = 3  # whether the item came after a long gap
_NEXT_PLACE = 4  # of the same item, or 0
NUM_RINGS = 5
_PAIR_MULTIPLIER = 0x2545F491
MOST_KEPT_BITS = 22

_LONG_GAP = 256  # places
_MOST_VOTES = 4
_MOST_SKIPPED = 3  # places of an earlier stretch that the requests may leave out at once
_MOST_MISSES = 4  # places in a row that they may add to it

_KIND_SPAN = 32
_DISTANCE_SPAN = 1_024
_DISTANCE_UNIT = 1 << 20
_F = np.float32


@inner_kernel
def is_guessed(own: IntArray, clock: IntArray) -> bool:
    """Whether a guess of the item with this row of `times` is still open."""
    soon = SOON + 2 * (clock[at.DISTANCE] - 1)
    return own[col.GUESSED] > 0 and clock[at.NOW] - own[col.GUESSED] <= soon


@inner_kernel
def credit_guesses(item: int, times: IntArray, traits: Floats, kinds_right: Floats) -> None:
    """The guesses of `item` have come true. `list_guesses` had counted them as wrong."""
    own = times[item]
    traits[item, col.RIGHT] += _F(1 / ITEM_SPAN)
    for kind in range(KINDS):
        if own[col.GUESSED_BY] & (1 << kind):
            traits[own[col.SOURCE], col.LED_RIGHT + kind] += _F(1 / ITEM_SPAN)
            kinds_right[kind] += _F(1 / _KIND_SPAN)
    own[col.GUESSED] = 0


@inner_kernel
def item_after(past: IntArray, now: int, then: int, steps: int) -> int:
    """The item so many places after the place `then`, or `NO_GUESS` if that is not known."""
    is_known = then > 0 and then + steps <= now and now - then < len(past)
    return past[(then + steps) & (len(past) - 1)] if is_known else NO_GUESS


@inner_kernel
def name_guesses(
    item: int, index: IntArray, times: IntArray, past: IntArray, rings: IntArray, clock: IntArray
) -> None:
    """Give `item` the next place, and note what each kind of guess names, or `NO_GUESS`."""
    now = clock[at.PLACES] + 1
    clock[at.PLACES] = now
    past[now & (len(past) - 1)] = item
    own = times[item]
    last_place = own[col.PLACE]
    rings[_NEXT_PLACE, now & (len(past) - 1)] = 0
    if item_after(past, now, last_place, 0) != NO_GUESS:
        rings[_NEXT_PLACE, last_place & (len(past) - 1)] = now
    _note_arrivals(rings, clock)
    distance = clock[at.DISTANCE]

    leader = item_after(past, now, now - distance, 0)
    if leader != NO_GUESS:
        _vote(times[leader], item)
    pair_place = _renew_pair(item_after(past, now, now - 1, 0), item, now, past, rings)
    _follow_stretch(item, pair_place, last_place, past, clock)
    is_rare = last_place == 0 or now - last_place > _LONG_GAP
    rings[_IS_RARE, now & (len(past) - 1)] = is_rare
    if is_rare:
        _note_rare(item, times, past, rings, clock)

    # The frontier moves a place at a time, so that it names every request of a long group.
    of_stretch = reach_of(rings, clock, clock[at.POINTER])
    clock[at.FRONTIER] += 1
    if not (of_stretch and of_stretch <= clock[at.FRONTIER] < of_stretch + distance):
        clock[at.FRONTIER] = of_stretch

    of_last = reach_of(rings, clock, last_place)
    of_earlier = reach_of(rings, clock, own[col.EARLIER_PLACE])
    within = clock[at.GROUP_PLACE]
    named = clock[at.NAMED :]
    named[col.FOLLOWER] = item_after(past, now, of_last, within)
    named[col.EARLIER_FOLLOWER] = item_after(past, now, of_earlier, within)
    named[col.PAIR_FOLLOWER] = item_after(past, now, reach_of(rings, clock, pair_place), within)
    named[col.MATCH] = item_after(past, now, clock[at.FRONTIER], 0)
    named[col.MAJORITY] = own[col.VOTED] - 1
    named[col.SECOND_FOLLOWER] = item_after(past, now, of_last, within + 1)
    named[col.THIRD_FOLLOWER] = item_after(past, now, of_last, within + 2)
    named[col.RARE_FOLLOWER] = own[col.RARE] - 1
    named[col.NEXT_ID] = if_requested(own[col.ID] + distance, index, times)
    named[col.SECOND_ID] = if_requested(own[col.ID] + 2 * distance, index, times)
    named[col.PREVIOUS_ID] = if_requested(own[col.ID] - distance, index, times)

    clock[at.LAST_ANCHOR] = last_place
    clock[at.EARLIER_ANCHOR] = own[col.EARLIER_PLACE]
    clock[at.PAIR_ANCHOR] = pair_place
    own[col.EARLIER_PLACE] = last_place
    own[col.PLACE] = now


@inner_kernel
def _note_arrivals(rings: IntArray, clock: IntArray) -> None:
    """The latest place is the `_REACH` of those whose pushes have just arrived."""
    mask = rings.shape[1] - 1
    now = clock[at.PLACES]
    oldest = max(clock[at.ARRIVED] + 1, now - mask)
    place = oldest
    while place < now and rings[_REACH, place & mask] <= clock[at.TICK]:
        rings[_REACH, place & mask] = now
        place += 1
    clock[at.ARRIVED] = place - 1
    rings[_REACH, now & mask] = clock[at.DUE]
    if place > oldest:
        clock[at.DISTANCE_TERMS] = min(clock[at.DISTANCE_TERMS] + 1, _DISTANCE_SPAN)
        error = (now - oldest) * _DISTANCE_UNIT - clock[at.DISTANCE_SUM]
        clock[at.DISTANCE_SUM] += error // clock[at.DISTANCE_TERMS]
        clock[at.DISTANCE] = (clock[at.DISTANCE_SUM] + _DISTANCE_UNIT // 2) // _DISTANCE_UNIT


@inner_kernel
def reach_of(rings: IntArray, clock: IntArray, place: int) -> int:
    """The first place that a push at this one was in time for, or 0 if that is not known."""
    is_known = 0 < place <= clock[at.ARRIVED] and clock[at.PLACES] - place < rings.shape[1]
    return rings[_REACH, place & (rings.shape[1] - 1)] if is_known else 0


@inner_kernel
def gap_after(rings: IntArray, clock: IntArray, place: int) -> Any:
    """As a feature: the places from this one to its item's next."""
    is_known = place > 0 and clock[at.PLACES] - place < rings.shape[1]
    following = rings[_NEXT_PLACE, place & (rings.shape[1] - 1)] if is_known else 0
    return scaled(following - place) if following else _F(1)


@inner_kernel
def _note_rare(
    item: int, times: IntArray, past: IntArray, rings: IntArray, clock: IntArray
) -> None:
    """`item` is the rare follower of the rare ones that are far enough back and have none yet."""
    mask = len(past) - 1
    now = clock[at.PLACES]
    last = now - clock[at.DISTANCE]
    for place in range(max(clock[at.RARE_DONE] + 1, now - mask), last + 1):
        if rings[_IS_RARE, place & mask]:
            times[past[place & mask], col.RARE] = item + 1
    clock[at.RARE_DONE] = max(clock[at.RARE_DONE], last)


@inner_kernel
def if_requested(item: int, index: IntArray, times: IntArray) -> int:
    """The row of this id, or `NO_GUESS`."""
    row = row_of(index, times, item)
    return row if times[row, col.LAST] else NO_GUESS


@inner_kernel
def _vote(own: IntArray, follower: int) -> None:
    """A step of the Boyer-Moore majority vote, in an item's row of `times`."""
    if own[col.VOTES] == 0:
        own[col.VOTED] = follower + 1
    if own[col.VOTED] == follower + 1:
        own[col.VOTES] = min(own[col.VOTES] + 1, _MOST_VOTES)
    else:
        own[col.VOTES] -= 1


@inner_kernel
def _renew_pair(previous: int, item: int, now: int, past: IntArray, rings: IntArray) -> int:
    """The place at which `item` last followed `previous`, or 0. From here on, it is `now`.

    The table chains the pairs of a bucket. It loses none that is still in the ring, so its size has
    no effect on the answer.
    """
    mask = len(past) - 1
    mixed = (previous * _PAIR_MULTIPLIER + item) & LOW_31_BITS  # so that no product overflows
    hashed = (mixed * BUCKET_MULTIPLIER) >> (31 - MOST_KEPT_BITS)
    bucket = hashed & mask
    place = rings[_HEAD, bucket]
    rings[_HEAD, bucket] = now
    rings[_LINK, now & mask] = place

    later = now
    while place > 0 and now - place < mask:
        earlier = rings[_LINK, place & mask]
        if past[place & mask] == item and item_after(past, now, place - 1, 0) == previous:
            rings[_LINK, later & mask] = earlier  # so that a chain has each pair once
            return place
        later = place
        place = earlier
    return 0


@inner_kernel
def _follow_stretch(
    item: int, pair_place: int, last_place: int, past: IntArray, clock: IntArray
) -> None:
    """Move on in the earlier stretch, or take up that of the latest pair or else of `item`."""
    for ahead in range(1, _MOST_SKIPPED + 2):
        if item_after(past, clock[at.PLACES] - 1, clock[at.POINTER], ahead) == item:
            clock[at.POINTER] += ahead
            clock[at.MATCHED] += 1
            clock[at.MISSES] = 0
            return
    clock[at.MISSES] += 1
    is_lost = clock[at.MISSES] > min(clock[at.MATCHED], _MOST_MISSES)
    if pair_place or is_lost:
        clock[at.POINTER] = pair_place or last_place
        clock[at.MATCHED] = 0
        clock[at.MISSES] = 0


@inner_kernel
def list_guesses(
    item: int,
    clock: IntArray,
    named: IntArray,
    sizes: IntArray,
    times: IntArray,
    traits: Floats,
    kinds_right: Floats,
    guesses: IntArray,
    rows: Floats,
) -> int:
    """List the distinct items that are `named`, and note them as guessed. Returns how many."""
    now = clock[at.NOW]
    count = 0
    led_right = traits[item, col.LED_RIGHT :]
    for first in range(KINDS):
        guess = named[first]
        if guess in (NO_GUESS, item):
            continue
        row = rows[count]
        other = times[guess]
        trait = traits[guess]

        kinds = 0
        best_kind = _F(0)
        best_led = _F(0)
        for kind in range(KINDS):
            row[kind] = named[kind] == guess
            if named[kind] == guess:
                best_kind = max(best_kind, kinds_right[kind])
                best_led = max(best_led, led_right[kind])
                kinds_right[kind] *= _F(1 - 1 / _KIND_SPAN)
                led_right[kind] *= _F(1 - 1 / ITEM_SPAN)
                named[kind] = NO_GUESS
                kinds |= 1 << kind
        row[col.KINDS_RIGHT] = min(best_kind, _F(1))
        row[col.SOURCE_RIGHT] = min(best_led, _F(1))
        describe_guess(other, trait, times[item], now, sizes, row)

        if not is_guessed(other, clock):
            other[col.READY] = clock[at.DUE]
            trait[col.RIGHT] *= _F(1 - 1 / ITEM_SPAN)
        other[col.GUESSED] = now
        other[col.GUESSED_BY] = kinds
        other[col.SOURCE] = item
        guesses[count] = other[col.ID]
        count += 1
    return count


@inner_kernel
def describe_guess(
    other: IntArray, trait: Floats, own: IntArray, now: int, sizes: IntArray, row: Floats
) -> None:
    """The features of a guess that are its item's. `own` is the requested item's row of `times`."""
    row[col.RIGHT_SHARE] = min(trait[col.RIGHT], _F(1))
    row[col.GUESSED_AGE] = age_of(now, other[col.GUESSED])
    row[col.AGE] = age_of(now, other[col.LAST])
    row[col.ITS_GAP] = trait[col.GAP]
    row[col.ITS_COUNT] = trait[col.COUNT]
    row[col.ITS_GUESSED_SHARE] = min(trait[col.GUESSED_SHARE], _F(1))
    row[col.LAG] = scaled(abs(other[col.LAST] - own[col.LAST]))
    row[col.ITS_SIZE] = size_feature(sizes, other[col.ID])
