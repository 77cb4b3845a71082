"""What the past says about each request, and guesses at the requests to come.

Nothing here depends on actions or on later requests. Every feature is from 0 to 1. A *gap* is the
number of steps between two requests for one item, and an *age* that since its last request. Those
and counts x are given as about `log2(1 + x) / 20`, and a gap that there has not been is 1.
"""

from typing import Any, NamedTuple

import numpy as np

from jpc_env.core.jit import inner_kernel, kernel
from jpc_env.core.types import Floats, IntArray

SOON = 8  # steps, within which a guess counts as right
HALF_LIVES = 16, 128, 1_024, 8_192, 65_536
REQUEST_FEATURES = (
    *(f"gap_{n}" for n in range(1, 5)),  # the item's last four, from the latest
    *(f"count_{life}" for life in HALF_LIVES),  # its requests, each halved after so many steps
    "count",
    "is_new",
    "first_age",  # since the item's first request
    "mean_gap",  # a running mean of its gaps
    "was_guessed",  # within `SOON` steps
    "was_guessed_last_step",
    "guessed_share",  # a running mean of `was_guessed`, for the item
    *(f"earlier_gap_{n}" for n in range(1, 4)),  # `gap_1` of the three requests before
    "earlier_count",
    "recent_gap",  # running means over all requests: of `gap_1`, over about 8 and 128 of them,
    "usual_gap",
    "recent_new",  # of `is_new`, and of `was_guessed`
    "recent_guessed",
    "match_length",  # for how many steps the requests have followed an earlier stretch
    "follower_age",  # the age of what followed the item last time
)
GUESSES = (
    "follower",  # what followed this item last time
    "earlier_follower",  # and the time before
    "pair_follower",  # what followed the last two requests last time
    "match",  # what comes next in that earlier stretch
    "majority",  # the item's usual follower, by a running vote
    "second_follower",  # what came two and three steps after this item last time
    "third_follower",
    "rare_follower",  # the next request with a long gap, after the last such for this item
    "next_id",  # what was first requested one and two items after this one was, and one before
    "second_id",
    "previous_id",
)
GUESS_FEATURES = (
    *(f"by_{kind}" for kind in GUESSES),  # the kinds of guess that name it
    "kinds_right",  # how often the best of those kinds has been right lately
    "source_right",  # and how often this request's item has led to right guesses of them
    "right_share",  # how often guesses of this item have been right
    "guessed_age",  # since it was last guessed
    "age",
    "gap_1",
    "count",
    "guessed_share",
    "lag",  # how far its last request was from the last one for this request's item
)
(GAP, COUNTS, COUNT, IS_NEW, FIRST_AGE, MEAN_GAP, WAS_GUESSED, JUST_GUESSED, GUESSED_SHARE) = (
    0, 4, *range(9, 16)
)  # fmt: skip
(EARLIER_GAP, EARLIER_COUNT, RECENT_GAP, USUAL_GAP, RECENT_NEW, RECENT_GUESSED) = 16, *range(19, 24)
MATCH_LENGTH = 24
FOLLOWER_AGE = 25
KINDS = len(GUESSES)
KINDS_RIGHT, SOURCE_RIGHT, RIGHT_SHARE, GUESSED_AGE, AGE, LAST_GAP = range(KINDS, KINDS + 6)
ITS_COUNT, ITS_GUESSED_SHARE, LAG = range(KINDS + 6, KINDS + 9)

# An item's whole numbers. Times count from 1, so that 0 means never; and so do items.
LAST, _FIRST, _TOTAL, _PLACE, _BEFORE, _VOTED, _VOTES, _RARE = range(8)
_GUESSED, _GUESSED_BY, _SOURCE = range(8, 11)
# An item's floats: its request's features up to `GUESSED_SHARE`, and then these.
_DECAYED = GUESSED_SHARE + 1
_RIGHT = _DECAYED + len(HALF_LIVES)
_LED_RIGHT = _RIGHT + 1
_NOW, _CHANGES, _POINTER, _MATCHED, _MISSES, _LAST_RARE, _NAMED = range(7)
_HEAD = 0
_LINK = 1
_LONG_GAP = 256
_MOST_KEPT = 1 << 22
_F = np.float32


class Described(NamedTuple):
    """A row for each request."""

    features: Floats  # (n, len(REQUEST_FEATURES))
    guesses: IntArray  # (n, KINDS): distinct items that have been requested, padded with -1
    guess_features: Floats  # (n, KINDS, len(GUESS_FEATURES)); of the padding, anything


class History:
    """The past of one episode. Memory is paged in as items are met.

    Attributes:
        times: Column `LAST` has the number of each item's latest request, from 1.
        traits: Its first columns have that request's features, up to `GUESSED_SHARE`.
    """

    def __init__(self, num_items: int, length: int) -> None:
        """`length` is the most requests that it will read. The two only set the tables' sizes."""
        kept = min(1 << (length + SOON).bit_length(), _MOST_KEPT)
        self.times = np.zeros((num_items + 2, _SOURCE + 1), np.int32)
        self.traits = np.zeros((num_items + 1, _LED_RIGHT + KINDS), _F)
        self._past = np.zeros(kept, np.int32)
        self._pairs = np.zeros((2, kept), np.int32)
        self._clock = np.zeros(_NAMED + KINDS, np.int64)
        self._running = np.zeros(len(REQUEST_FEATURES) + KINDS, _F)

    def read(self, requests: IntArray, into: Described | None = None) -> Described:
        """Take in the next requests, as int32."""
        made = into or room_for(len(requests))
        state = self.times, self.traits, self._past, self._pairs, self._clock, self._running
        _read(requests, *state, *made)
        return made


def room_for(count: int, dtype: type = _F) -> Described:
    """Room for so many rows."""
    return Described(
        np.zeros((count, len(REQUEST_FEATURES)), dtype),
        np.zeros((count, KINDS), np.int32),
        np.zeros((count, KINDS, len(GUESS_FEATURES)), dtype),
    )


@kernel
def _read(
    requests: IntArray,
    times: IntArray,
    traits: Floats,
    past: IntArray,
    pairs: IntArray,
    clock: IntArray,
    running: Floats,
    features: Floats,
    guesses: IntArray,
    guess_features: Floats,
) -> None:
    """`past` is a ring of the requests, in which a run of one item has one place."""
    named = np.empty(KINDS, np.int64)
    for step in range(len(requests)):
        item: Any = np.int64(requests[step])
        now = clock[_NOW] + 1
        clock[_NOW] = now
        _describe(item, now, times, traits, running, features[step])
        if now == 1 or times[item, LAST] != now - 1:
            _guess(item, times, past, pairs, clock)
        for kind in range(KINDS):
            named[kind] = clock[_NAMED + kind]
        features[step, MATCH_LENGTH] = _log(clock[_MATCHED])
        features[step, FOLLOWER_AGE] = _age(now, times[named[0], LAST])
        _merge(item, now, named, times, traits, running, guesses[step], guess_features[step])
        times[item, LAST] = now


@inner_kernel
def _log(count: Any) -> Any:
    """A float's bits are its logarithm, with straight lines between the powers of 2."""
    bits = _F(1 + count).view(np.int32) - (127 << 23)
    return min(_F(bits) * _F(1 / (20 << 23)), _F(1))


@inner_kernel
def _age(now: int, then: int) -> Any:
    return _log(now - then) if then else _F(1)


@inner_kernel
def _describe(
    item: int, now: int, times: IntArray, traits: Floats, running: Floats, row: Floats
) -> None:
    """Fill in a request's features, and credit the guesses that named it."""
    own = times[item]
    trait = traits[item]
    is_new = own[LAST] == 0
    gap = _age(now, own[LAST])
    for n in range(3, 0, -1):
        trait[GAP + n] = _F(1) if is_new else trait[GAP + n - 1]
    for n, life in enumerate(HALF_LIVES):
        trait[_DECAYED + n] = 1 + trait[_DECAYED + n] * np.exp2(_F(own[LAST] - now) / _F(life))
        trait[COUNTS + n] = _log(trait[_DECAYED + n])
    own[_TOTAL] = own[_TOTAL] + 1
    own[_FIRST] = now if is_new else own[_FIRST]
    was_guessed = own[_GUESSED] > 0 and now - own[_GUESSED] <= SOON
    rate = _F(1) / _F(min(max(own[_TOTAL] - 1, 1), 4))
    trait[GAP] = gap
    trait[COUNT] = _log(own[_TOTAL])
    trait[IS_NEW] = is_new
    trait[FIRST_AGE] = _log(now - own[_FIRST])
    trait[WAS_GUESSED] = was_guessed
    trait[JUST_GUESSED] = was_guessed and own[_GUESSED] == now - 1
    trait[MEAN_GAP] += rate * (gap - trait[MEAN_GAP])
    trait[GUESSED_SHARE] += rate * (_F(was_guessed) - trait[GUESSED_SHARE])
    if was_guessed:
        trait[_RIGHT] += _F(0.25)
        for kind in range(KINDS):
            if own[_GUESSED_BY] >> kind & 1:
                traits[own[_SOURCE], _LED_RIGHT + kind] += _F(0.25)
                running[len(row) + kind] += _F(1 / 32)
        own[_GUESSED] = 0
    for n in range(len(row)):
        row[n] = min(max(trait[n] if n <= GUESSED_SHARE else running[n], _F(0)), _F(1))
    for n in range(2, 0, -1):
        running[EARLIER_GAP + n] = running[EARLIER_GAP + n - 1]
    running[EARLIER_GAP] = gap
    running[EARLIER_COUNT] = trait[COUNT]
    running[RECENT_GAP] += (gap - running[RECENT_GAP]) / _F(8)
    running[USUAL_GAP] += (gap - running[USUAL_GAP]) / _F(128)
    running[RECENT_NEW] += (_F(is_new) - running[RECENT_NEW]) / _F(16)
    running[RECENT_GUESSED] += (_F(was_guessed) - running[RECENT_GUESSED]) / _F(16)


@inner_kernel
def _after(past: IntArray, now: int, then: int, steps: int) -> int:
    """The request so many places after another, or -1 if that is not known."""
    is_known = then > 0 and then + steps <= now and now - then < len(past)
    return past[(then + steps) & (len(past) - 1)] if is_known else -1


@inner_kernel
def _renew_pair(previous: int, item: int, now: int, past: IntArray, pairs: IntArray) -> int:
    """The place at which `item` last followed `previous`, or 0. From here on, it is `now`.

    `pairs` is a hash table with chaining. It loses no pair that is still in the ring, so its size
    has no effect on the answer. Row `_HEAD` has each bucket's latest place, and row `_LINK`, a ring
    like `past`, has for each place the next earlier one of its bucket.
    """
    mask = len(past) - 1
    mixed = (previous * 0x2545F491 + item) & 0x7FFFFFFF  # no product here may overflow
    bucket = (mixed * 0x9E3779B1 >> 9) & mask
    later = now
    place = pairs[_HEAD, bucket]
    pairs[_HEAD, bucket] = now
    pairs[_LINK, now & mask] = place
    while place > 0 and now - place < mask:
        earlier = pairs[_LINK, place & mask]
        if past[place & mask] == item and _after(past, now, place - 1, 0) == previous:
            pairs[_LINK, later & mask] = earlier  # so that a chain has each pair once
            return place
        later = place
        place = earlier
    return 0


@inner_kernel
def _guess(item: int, times: IntArray, past: IntArray, pairs: IntArray, clock: IntArray) -> None:
    """Fill in the item that each of `GUESSES` names, or -1."""
    now = clock[_CHANGES] + 1
    named = clock[_NAMED:]
    clock[_CHANGES] = now
    past[now & (len(past) - 1)] = item
    own = times[item]
    previous = _after(past, now, now - 1, 0)
    if previous >= 0:
        voter = times[previous]
        if voter[_VOTES] == 0:
            voter[_VOTED] = item + 1
        voter[_VOTES] = min(voter[_VOTES] + (1 if voter[_VOTED] == item + 1 else -1), 4)
    pair = _renew_pair(previous, item, now, past, pairs)
    for skipped in range(1, 5):  # the stretch may have had a few requests that are not repeated
        if _after(past, now - 1, clock[_POINTER], skipped) == item:
            clock[_POINTER] += skipped
            clock[_MATCHED] = clock[_MATCHED] + 1
            clock[_MISSES] = 0
            break
    else:
        clock[_MISSES] += 1
        if pair or clock[_MISSES] > min(clock[_MATCHED], 4):
            clock[_POINTER] = pair or own[_PLACE]
            clock[_MATCHED] = 0
            clock[_MISSES] = 0
    if own[_PLACE] == 0 or now - own[_PLACE] > _LONG_GAP:
        if clock[_LAST_RARE]:
            times[clock[_LAST_RARE] - 1, _RARE] = item + 1
        clock[_LAST_RARE] = item + 1
    named[0] = _after(past, now, own[_PLACE], 1)
    named[1] = _after(past, now, own[_BEFORE], 1)
    named[2] = _after(past, now, pair, 1)
    named[3] = _after(past, now, clock[_POINTER], 1)
    named[4] = own[_VOTED] - 1
    named[5] = _after(past, now, own[_PLACE], 2)
    named[6] = _after(past, now, own[_PLACE], 3)
    named[7] = own[_RARE] - 1
    for kind, other in (8, item + 1), (9, item + 2), (10, item - 1):
        named[kind] = other if times[other, LAST] else -1
    own[_BEFORE] = own[_PLACE]
    own[_PLACE] = now


@inner_kernel
def _merge(
    item: int,
    now: int,
    named: IntArray,
    times: IntArray,
    traits: Floats,
    running: Floats,
    guesses: IntArray,
    rows: Floats,
) -> None:
    """List the distinct items that are `named`, with their features, and note them as guessed."""
    count = 0
    lately = running[len(running) - KINDS :]
    led = traits[item, _LED_RIGHT:]
    for first in range(KINDS):
        guess = named[first]
        if guess < 0 or guess == item:
            continue
        row = rows[count]
        other = times[guess]
        trait = traits[guess]
        kinds = 0
        best_kind = best_led = _F(0)
        for kind in range(KINDS):
            row[kind] = named[kind] == guess
            if named[kind] == guess:
                best_kind = max(best_kind, lately[kind])
                best_led = max(best_led, led[kind])
                lately[kind] = lately[kind] * _F(31 / 32)
                led[kind] = led[kind] * _F(0.75)
                named[kind] = -1
                kinds = kinds | 1 << kind
        row[KINDS_RIGHT] = min(best_kind, _F(1))
        row[SOURCE_RIGHT] = min(best_led, _F(1))
        row[RIGHT_SHARE] = min(trait[_RIGHT], _F(1))
        row[GUESSED_AGE] = _age(now, other[_GUESSED])
        row[AGE] = _age(now, other[LAST])
        row[LAST_GAP] = trait[GAP]
        row[ITS_COUNT] = trait[COUNT]
        row[ITS_GUESSED_SHARE] = min(trait[GUESSED_SHARE], _F(1))
        row[LAG] = _log(abs(other[LAST] - times[item, LAST]))
        if other[_GUESSED] == 0 or now - other[_GUESSED] > SOON:
            trait[_RIGHT] *= _F(0.75)
        other[_GUESSED] = now
        other[_GUESSED_BY] = kinds
        other[_SOURCE] = item
        guesses[count] = guess
        count = count + 1
    for place in range(count, KINDS):
        guesses[place] = -1
