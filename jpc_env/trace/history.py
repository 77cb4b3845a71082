"""What the past says about each request, and guesses at the requests to come.

Nothing here depends on actions, on later requests, or on how many requests and items there will be.
`columns.py` names the features and the tables' columns. Inside, an item is known by its row in
them.
"""

from typing import Any, NamedTuple

import numpy as np

from jpc_env.core.fields import frozen
from jpc_env.core.jit import as_int64, inner_kernel, kernel
from jpc_env.core.types import Floats, IntArray
from jpc_env.trace import columns as col
from jpc_env.trace import tables as at
from jpc_env.trace.cache import Terms
from jpc_env.trace.columns import HALF_LIVES, KINDS, SOON
from jpc_env.trace.guesses import (
    MOST_KEPT_BITS,
    NUM_RINGS,
    credit_guesses,
    gap_after,
    is_guessed,
    list_guesses,
    name_guesses,
)
from jpc_env.trace.tables import (
    ITEM_SPAN,
    NO_GUESS,
    age_of,
    given_row,
    row_of,
    scaled,
    size_feature,
)
from jpc_env.trace.votes import BALLOTS, take_votes

_MOST_KEPT = 1 << MOST_KEPT_BITS  # places

# Running means are over about so many of their latest terms.
_RECENT_GAP_SPAN = 8
_USUAL_GAP_SPAN = 128
_RECENT_SHARE_SPAN = 16

_F = np.float32
_NONE = frozen(np.zeros(0, np.int32))
_PLAIN = Terms(1, frozen(np.zeros(0, np.int64)), _NONE, _NONE, lag=1, prefix=False, can_push=True)


class Described(NamedTuple):
    """A row for each request."""

    features: Floats  # (n, len(REQUEST_FEATURES))
    guesses: IntArray  # (n, m): distinct items that have been requested, padded with NO_GUESS
    guess_features: Floats  # (n, m, len(GUESS_FEATURES)); of the padding, anything


class History:
    """The past of one episode. Its memory follows the lesser of `num_items` and `length`.

    Args:
        num_items: L.
        length: The most requests that it will read.
        terms: The trace's sizes, groups and delay. The default is none of them.
        start: Where the episode begins in the trace.

    Attributes:
        index: What `row_of` takes, to find an item's row in the two tables.
        times: Column `LAST` has the number of the item's latest request, from 1, or else 0.
        traits: A row starts with that request's `ITEM_FEATURES`.
    """

    def __init__(self, num_items: int, length: int, terms: Terms = _PLAIN, start: int = 0) -> None:
        kept = min(1 << (length + SOON).bit_length(), _MOST_KEPT)
        buckets = 2 << length.bit_length() if length < num_items else 0
        rows = min(num_items, length) + 1  # the last stays empty, and NO_GUESS indexes it
        self.index = np.zeros(buckets, np.int32)
        self.times = np.zeros((rows, col.TIMES_WIDTH), np.int32)
        self.traits = np.zeros((rows, col.TRAITS_WIDTH), _F)
        self._unread = length
        self._terms = terms
        self._start = int(start)
        self._past = np.zeros(kept, np.int32)  # a ring, with the item of each place
        self._rings = np.zeros((NUM_RINGS, kept), np.int32)
        self._clock = np.zeros(at.NAMED + KINDS, np.int64)
        self._clock[at.LAG] = min(terms.lag, length)
        self._clock[at.DISTANCE] = 1
        # The features of the requests before the next, and then how often each kind has been right.
        self._running = np.zeros(len(col.REQUEST_FEATURES) + KINDS, _F)

    def read(
        self, requests: IntArray, into: Described | None = None, remaining: IntArray = _NONE
    ) -> Described:
        """Take in the next requests, as int32, and return their rows.

        `remaining` is how many of its group follow each request, as observations show it. With it,
        `start` matters only in a trace that has times.
        """
        self._unread -= len(requests)
        if self._unread < 0:
            raise ValueError("these are more requests than the length that History was given")
        described = into or room_for(len(requests))
        _read(
            requests,
            remaining,
            self._terms.sizes,
            self._terms.groups,
            self._terms.arrivals,
            self._start,
            self.index,
            self.times,
            self.traits,
            self._past,
            self._rings,
            self._clock,
            self._running,
            described.features,
            described.guesses,
            described.guess_features,
        )
        return described

    def last_request(self, item: int) -> int:
        """The number of an item's latest request, from 1, or 0 if it has had none."""
        return _last_request(self.index, self.times, item)


def room_for(count: int, dtype: type = _F, guesses: int = KINDS) -> Described:
    """Room for so many rows. With room for more `guesses` than `KINDS`, votes are taken too."""
    return Described(
        np.zeros((count, len(col.REQUEST_FEATURES)), dtype),
        np.zeros((count, guesses), np.int32),
        np.zeros((count, guesses, len(col.GUESS_FEATURES)), dtype),
    )


@kernel
def _last_request(index: IntArray, times: IntArray, item: int) -> int:
    return times[row_of(index, times, item), col.LAST]


@kernel
def _read(
    requests: IntArray,
    remaining: IntArray,
    sizes: IntArray,
    groups: IntArray,
    arrivals: IntArray,
    start: int,
    index: IntArray,
    times: IntArray,
    traits: Floats,
    past: IntArray,
    rings: IntArray,
    clock: IntArray,
    running: Floats,
    features: Floats,
    guesses: IntArray,
    guess_features: Floats,
) -> None:
    named = np.empty(KINDS, np.int64)
    ballots = np.empty(BALLOTS, np.int64)
    kinds_right = running[features.shape[1] :]
    for step in range(len(requests)):
        item = given_row(index, times, clock, as_int64(requests[step]))
        position = start + clock[at.NOW]
        now = clock[at.NOW] + 1
        clock[at.NOW] = now
        trait = traits[item]
        row = features[step]
        _tick(clock, arrivals, start)

        own = times[item]
        was_guessed = is_guessed(own, clock) and clock[at.TICK] >= own[col.READY]
        _update_item(own, trait, now, was_guessed)
        if was_guessed:
            credit_guesses(item, times, traits, kinds_right)
        if len(groups):
            left = remaining[step] if len(remaining) else _left_in_group(groups, position, clock)
            _update_group(own, trait, left, clock, running)
        running[col.SIZE] = size_feature(sizes, requests[step])
        for column in range(len(row)):
            value = trait[column] if column < col.NUM_ITEM_FEATURES else running[column]
            row[column] = min(max(value, _F(0)), _F(1))
        _update_running(trait, running)

        is_repeat = now > 1 and own[col.LAST] == now - 1
        if not is_repeat:
            name_guesses(item, index, times, past, rings, clock)
        for kind in range(KINDS):
            named[kind] = clock[at.NAMED + kind]
        row[col.MATCH_LENGTH] = scaled(clock[at.MATCHED])
        row[col.FOLLOWER_AGE] = age_of(now, times[named[col.FOLLOWER], col.LAST])
        row[col.MATCH_AGE] = age_of(clock[at.PLACES], clock[at.POINTER])
        row[col.MATCH_NEXT_GAP] = gap_after(rings, clock, clock[at.POINTER])
        row[col.PAIR_NEXT_GAP] = gap_after(rings, clock, clock[at.PAIR_ANCHOR])
        listed = guesses[step]
        rows = guess_features[step]
        count = list_guesses(item, clock, named, sizes, times, traits, kinds_right, listed, rows)
        if len(listed) > KINDS:
            tables = index, times, traits, past, rings, clock
            count = take_votes(item, is_repeat, tables, sizes, ballots, row, listed, rows, count)
        for spare in range(count, len(listed)):
            listed[spare] = NO_GUESS
        own[col.LAST] = now


@inner_kernel
def _tick(clock: IntArray, arrivals: IntArray, start: int) -> None:
    """A request has come. `at.DUE` may tell of later times, so it is only compared with ticks."""
    if len(arrivals):
        clock[at.TICK] = clock[at.NOW] - 1
        clock[at.DUE] = arrivals[start + clock[at.TICK]] - start
    else:
        clock[at.TICK] += clock[at.GROUP_LEFT] == 0
        clock[at.DUE] = clock[at.TICK] + clock[at.LAG]


@inner_kernel
def _left_in_group(groups: IntArray, position: int, clock: IntArray) -> int:
    """How many requests of its group follow the one at this position."""
    if clock[at.GROUP_LEFT]:
        return clock[at.GROUP_LEFT] - 1
    end = position + 1
    while end < len(groups) and groups[end] == groups[position]:
        end += 1
    return end - position - 1


@inner_kernel
def _update_group(
    own: IntArray, trait: Floats, left: int, clock: IntArray, running: Floats
) -> None:
    """Take the latest request into the features of its group."""
    if clock[at.GROUP_LEFT]:
        clock[at.GROUP_PLACE] += 1
    else:
        clock[at.GROUP_PLACE] = 0
        clock[at.GROUP_OLD] = 0
        running[col.OLD_GAP] = 1
        running[col.OLD_GAP + 1] = 1
        running[col.OLD_COUNT] = 0
        running[col.OLD_MEAN_COUNT] = 0
        running[col.OLD_MEAN_GAP] = 1
        clock[at.GROUP_GENERATION] = 0
    clock[at.GROUP_LEFT] = left
    if trait[col.IS_NEW]:
        own[col.GENERATIONS] = clock[at.GROUP_GENERATION] + 1
    else:
        clock[at.GROUP_GENERATION] = own[col.GENERATIONS]
        clock[at.GROUP_OLD] += 1
        running[col.OLD_GAP] = trait[col.GAP]
        running[col.OLD_GAP + 1] = trait[col.GAP + 1]
        running[col.OLD_COUNT] = trait[col.COUNT]
        _update_mean(running, col.OLD_MEAN_COUNT, trait[col.COUNT], clock[at.GROUP_OLD])
        _update_mean(running, col.OLD_MEAN_GAP, trait[col.MEAN_GAP], clock[at.GROUP_OLD])
    place = clock[at.GROUP_PLACE]
    running[col.GROUP_PLACE] = scaled(place)
    running[col.GROUP_LEFT] = scaled(left)
    running[col.GROUP_LENGTH] = scaled(place + 1 + left)
    running[col.GROUP_OLD] = scaled(clock[at.GROUP_OLD])
    running[col.GROUP_OLD_SHARE] = clock[at.GROUP_OLD] / (place + 1)
    running[col.GROUP_NEW] = scaled(place + 1 + left - clock[at.GROUP_OLD])
    running[col.GENERATION] = scaled(own[col.GENERATIONS])


@inner_kernel
def _update_item(own: IntArray, trait: Floats, now: int, was_guessed: bool) -> None:
    """Bring the requested item's rows of `times` and `traits` up to date, but for `LAST`."""
    is_new = own[col.LAST] == 0
    if is_new:
        own[col.FIRST] = now
    own[col.TOTAL] += 1

    gap = age_of(now, own[col.LAST])
    for n in range(col.NUM_GAPS - 1, 0, -1):
        trait[col.GAP + n] = _F(1) if is_new else trait[col.GAP + n - 1]
    trait[col.GAP] = gap

    for n, life in enumerate(HALF_LIVES):
        decay = np.exp2(_F(own[col.LAST] - now) / _F(life))
        trait[col.DECAYED + n] = 1 + trait[col.DECAYED + n] * decay
        trait[col.COUNTS + n] = scaled(trait[col.DECAYED + n])
    trait[col.COUNT] = scaled(own[col.TOTAL])
    trait[col.IS_NEW] = is_new
    trait[col.FIRST_AGE] = scaled(now - own[col.FIRST])
    trait[col.WAS_GUESSED] = was_guessed
    trait[col.WAS_GUESSED_LAST_STEP] = was_guessed and own[col.GUESSED] == now - 1

    gaps_so_far = max(own[col.TOTAL] - 1, 1)
    rate = _F(1) / _F(min(gaps_so_far, ITEM_SPAN))
    trait[col.MEAN_GAP] += rate * (gap - trait[col.MEAN_GAP])
    trait[col.GUESSED_SHARE] += rate * (_F(was_guessed) - trait[col.GUESSED_SHARE])


@inner_kernel
def _update_running(trait: Floats, running: Floats) -> None:
    """Take the latest request's features into those that the next request will have."""
    gap = trait[col.GAP]
    for n in range(col.NUM_EARLIER_GAPS - 1, 0, -1):
        running[col.EARLIER_GAP + n] = running[col.EARLIER_GAP + n - 1]
    running[col.EARLIER_GAP] = gap
    running[col.EARLIER_COUNT] = trait[col.COUNT]
    _update_mean(running, col.RECENT_GAP, gap, _RECENT_GAP_SPAN)
    _update_mean(running, col.USUAL_GAP, gap, _USUAL_GAP_SPAN)
    _update_mean(running, col.RECENT_NEW, trait[col.IS_NEW], _RECENT_SHARE_SPAN)
    _update_mean(running, col.RECENT_GUESSED, trait[col.WAS_GUESSED], _RECENT_SHARE_SPAN)


@inner_kernel
def _update_mean(means: Floats, column: int, term: Any, span: int) -> None:
    means[column] += (term - means[column]) / _F(span)
