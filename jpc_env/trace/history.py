"""What the past says about each request, and guesses at the requests to come.

Nothing here depends on actions, on later requests, or on how many requests and items there will be.
`columns.py` names the features and the tables' columns.
"""

from typing import Any, NamedTuple

import numpy as np

from jpc_env.core.jit import inner_kernel, kernel
from jpc_env.core.types import Floats, IntArray
from jpc_env.trace import columns as col
from jpc_env.trace.columns import HALF_LIVES, KINDS, SOON

NO_GUESS = -1

# The entries of `clock`.
_NOW = 0  # the latest step
_PLACES = 1  # the latest place
_POINTER = 2  # the place that the requests have reached in the earlier stretch that they follow
_MATCHED = 3  # for how many places they have followed it
_MISSES = 4  # for how many they have since left it
_LAST_RARE = 5  # the id plus 1 of the latest item that came after a long gap, or 0
_NAMED = 6  # from here on, the item that each kind of guess names

# The rows of `pairs`, a hash table of the places at which each two items last came in a row.
_HEAD = 0  # each bucket's latest place
_LINK = 1  # a ring like `past`: for each place, the next earlier one of its bucket
_PAIR_MULTIPLIER = 0x2545F491
_BUCKET_MULTIPLIER = 0x9E3779B1  # 2^32 over the golden ratio
_LOW_31_BITS = 0x7FFFFFFF
_MOST_KEPT_BITS = 22
_MOST_KEPT = 1 << _MOST_KEPT_BITS  # places

_LONG_GAP = 256  # places
_MOST_VOTES = 4
_MOST_SKIPPED = 3  # places of an earlier stretch that the requests may leave out at once
_MOST_MISSES = 4  # places in a row that they may add to it

# Running means are over about so many of their latest terms.
_ITEM_SPAN = 4
_RECENT_GAP_SPAN = 8
_USUAL_GAP_SPAN = 128
_RECENT_SHARE_SPAN = 16
_KIND_SPAN = 32

_F = np.float32
_MANTISSA_BITS = 23
_BITS_OF_ONE = 127 << _MANTISSA_BITS


class Described(NamedTuple):
    """A row for each request."""

    features: Floats  # (n, len(REQUEST_FEATURES))
    guesses: IntArray  # (n, KINDS): distinct items that have been requested, padded with NO_GUESS
    guess_features: Floats  # (n, KINDS, len(GUESS_FEATURES)); of the padding, anything


class History:
    """The past of one episode. Memory is paged in as items are met.

    Attributes:
        times: A row for each item. Column `LAST` has the number of its latest request, from 1.
        traits: A row for each item, which starts with that request's `ITEM_FEATURES`.
    """

    def __init__(self, num_items: int, length: int) -> None:
        """`length` is the most requests that it will read. The two only set the tables' sizes."""
        kept = min(1 << (length + SOON).bit_length(), _MOST_KEPT)
        # Two more rows stay empty, for the ids after the last. NO_GUESS indexes the second.
        self.times = np.zeros((num_items + 2, col.TIMES_WIDTH), np.int32)
        self.traits = np.zeros((num_items + 1, col.TRAITS_WIDTH), _F)
        self._past = np.zeros(kept, np.int32)  # a ring, with the item of each place
        self._pairs = np.zeros((2, kept), np.int32)
        self._clock = np.zeros(_NAMED + KINDS, np.int64)
        # The features of the requests before the next, and then how often each kind has been right.
        self._running = np.zeros(len(col.REQUEST_FEATURES) + KINDS, _F)

    def read(self, requests: IntArray, into: Described | None = None) -> Described:
        """Take in the next requests, as int32, and return their rows."""
        described = into or room_for(len(requests))
        _read(
            requests,
            self.times,
            self.traits,
            self._past,
            self._pairs,
            self._clock,
            self._running,
            described.features,
            described.guesses,
            described.guess_features,
        )
        return described


def room_for(count: int, dtype: type = _F) -> Described:
    """Room for so many rows."""
    return Described(
        np.zeros((count, len(col.REQUEST_FEATURES)), dtype),
        np.zeros((count, KINDS), np.int32),
        np.zeros((count, KINDS, len(col.GUESS_FEATURES)), dtype),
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
    named = np.empty(KINDS, np.int64)
    kinds_right = running[features.shape[1] :]
    for step in range(len(requests)):
        item: Any = np.int64(requests[step])
        now = clock[_NOW] + 1
        clock[_NOW] = now
        trait = traits[item]
        row = features[step]

        was_guessed = _is_guessed(times[item], now)
        _update_item(times[item], trait, now, was_guessed)
        if was_guessed:
            _credit_guesses(item, times, traits, kinds_right)
        for column in range(len(row)):
            value = trait[column] if column < col.NUM_ITEM_FEATURES else running[column]
            row[column] = min(max(value, _F(0)), _F(1))
        _update_running(trait, running)

        is_repeat = now > 1 and times[item, col.LAST] == now - 1
        if not is_repeat:
            _guess(item, times, past, pairs, clock)
        for kind in range(KINDS):
            named[kind] = clock[_NAMED + kind]
        row[col.MATCH_LENGTH] = _log(clock[_MATCHED])
        row[col.FOLLOWER_AGE] = _age(now, times[named[col.FOLLOWER], col.LAST])
        _merge(item, now, named, times, traits, kinds_right, guesses[step], guess_features[step])
        times[item, col.LAST] = now


@inner_kernel
def _log(count: Any) -> Any:
    """A float's bits are its logarithm, with straight lines between the powers of 2."""
    bits = _F(1 + count).view(np.int32) - _BITS_OF_ONE
    scale = _F(1 / (col.LOG_RANGE << _MANTISSA_BITS))
    return min(_F(bits) * scale, _F(1))


@inner_kernel
def _age(now: int, then: int) -> Any:
    return _log(now - then) if then else _F(1)


@inner_kernel
def _is_guessed(own: IntArray, now: int) -> bool:
    """Whether the item with this row of `times` has been guessed within `SOON` steps."""
    return own[col.GUESSED] > 0 and now - own[col.GUESSED] <= SOON


@inner_kernel
def _update_item(own: IntArray, trait: Floats, now: int, was_guessed: bool) -> None:
    """Bring the requested item's rows of `times` and `traits` up to date, but for `LAST`."""
    is_new = own[col.LAST] == 0
    if is_new:
        own[col.FIRST] = now
    own[col.TOTAL] += 1

    gap = _age(now, own[col.LAST])
    for n in range(col.NUM_GAPS - 1, 0, -1):
        trait[col.GAP + n] = _F(1) if is_new else trait[col.GAP + n - 1]
    trait[col.GAP] = gap

    for n, life in enumerate(HALF_LIVES):
        decay = np.exp2(_F(own[col.LAST] - now) / _F(life))
        trait[col.DECAYED + n] = 1 + trait[col.DECAYED + n] * decay
        trait[col.COUNTS + n] = _log(trait[col.DECAYED + n])
    trait[col.COUNT] = _log(own[col.TOTAL])
    trait[col.IS_NEW] = is_new
    trait[col.FIRST_AGE] = _log(now - own[col.FIRST])
    trait[col.WAS_GUESSED] = was_guessed
    trait[col.WAS_GUESSED_LAST_STEP] = was_guessed and own[col.GUESSED] == now - 1

    gaps_so_far = max(own[col.TOTAL] - 1, 1)
    rate = _F(1) / _F(min(gaps_so_far, _ITEM_SPAN))
    trait[col.MEAN_GAP] += rate * (gap - trait[col.MEAN_GAP])
    trait[col.GUESSED_SHARE] += rate * (_F(was_guessed) - trait[col.GUESSED_SHARE])


@inner_kernel
def _credit_guesses(item: int, times: IntArray, traits: Floats, kinds_right: Floats) -> None:
    """The guesses of `item` have come true. `_merge` counted them as wrong when they were made."""
    own = times[item]
    traits[item, col.RIGHT] += _F(1 / _ITEM_SPAN)
    for kind in range(KINDS):
        if own[col.GUESSED_BY] & (1 << kind):
            traits[own[col.SOURCE], col.LED_RIGHT + kind] += _F(1 / _ITEM_SPAN)
            kinds_right[kind] += _F(1 / _KIND_SPAN)
    own[col.GUESSED] = 0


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


@inner_kernel
def _after(past: IntArray, now: int, then: int, steps: int) -> int:
    """The item so many places after the place `then`, or `NO_GUESS` if that is not known."""
    is_known = then > 0 and then + steps <= now and now - then < len(past)
    return past[(then + steps) & (len(past) - 1)] if is_known else NO_GUESS


@inner_kernel
def _guess(item: int, times: IntArray, past: IntArray, pairs: IntArray, clock: IntArray) -> None:
    """Give `item` the next place, and note what each kind of guess names, or `NO_GUESS`."""
    now = clock[_PLACES] + 1
    clock[_PLACES] = now
    past[now & (len(past) - 1)] = item
    own = times[item]
    last_place = own[col.PLACE]

    previous = _after(past, now, now - 1, 0)
    if previous != NO_GUESS:
        _vote(times[previous], item)
    pair_place = _renew_pair(previous, item, now, past, pairs)
    _follow_stretch(item, pair_place, last_place, past, clock)
    if last_place == 0 or now - last_place > _LONG_GAP:
        if clock[_LAST_RARE]:
            times[clock[_LAST_RARE] - 1, col.RARE] = item + 1
        clock[_LAST_RARE] = item + 1

    named = clock[_NAMED:]
    named[col.FOLLOWER] = _after(past, now, last_place, 1)
    named[col.EARLIER_FOLLOWER] = _after(past, now, own[col.EARLIER_PLACE], 1)
    named[col.PAIR_FOLLOWER] = _after(past, now, pair_place, 1)
    named[col.MATCH] = _after(past, now, clock[_POINTER], 1)
    named[col.MAJORITY] = own[col.VOTED] - 1
    named[col.SECOND_FOLLOWER] = _after(past, now, last_place, 2)
    named[col.THIRD_FOLLOWER] = _after(past, now, last_place, 3)
    named[col.RARE_FOLLOWER] = own[col.RARE] - 1
    named[col.NEXT_ID] = _if_requested(item + 1, times)
    named[col.SECOND_ID] = _if_requested(item + 2, times)
    named[col.PREVIOUS_ID] = _if_requested(item - 1, times)

    own[col.EARLIER_PLACE] = last_place
    own[col.PLACE] = now


@inner_kernel
def _if_requested(item: int, times: IntArray) -> int:
    return item if times[item, col.LAST] else NO_GUESS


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
def _renew_pair(previous: int, item: int, now: int, past: IntArray, pairs: IntArray) -> int:
    """The place at which `item` last followed `previous`, or 0. From here on, it is `now`.

    The table chains the pairs of a bucket. It loses none that is still in the ring, so its size has
    no effect on the answer.
    """
    mask = len(past) - 1
    mixed = (previous * _PAIR_MULTIPLIER + item) & _LOW_31_BITS  # so that no product overflows
    hashed = (mixed * _BUCKET_MULTIPLIER) >> (31 - _MOST_KEPT_BITS)
    bucket = hashed & mask
    place = pairs[_HEAD, bucket]
    pairs[_HEAD, bucket] = now
    pairs[_LINK, now & mask] = place

    later = now
    while place > 0 and now - place < mask:
        earlier = pairs[_LINK, place & mask]
        if past[place & mask] == item and _after(past, now, place - 1, 0) == previous:
            pairs[_LINK, later & mask] = earlier  # so that a chain has each pair once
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
        if _after(past, clock[_PLACES] - 1, clock[_POINTER], ahead) == item:
            clock[_POINTER] += ahead
            clock[_MATCHED] += 1
            clock[_MISSES] = 0
            return
    clock[_MISSES] += 1
    is_lost = clock[_MISSES] > min(clock[_MATCHED], _MOST_MISSES)
    if pair_place or is_lost:
        clock[_POINTER] = pair_place or last_place
        clock[_MATCHED] = 0
        clock[_MISSES] = 0


@inner_kernel
def _merge(
    item: int,
    now: int,
    named: IntArray,
    times: IntArray,
    traits: Floats,
    kinds_right: Floats,
    guesses: IntArray,
    rows: Floats,
) -> None:
    """List the distinct items that are `named`, with their features, and note them as guessed."""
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
                led_right[kind] *= _F(1 - 1 / _ITEM_SPAN)
                named[kind] = NO_GUESS
                kinds |= 1 << kind
        row[col.KINDS_RIGHT] = min(best_kind, _F(1))
        row[col.SOURCE_RIGHT] = min(best_led, _F(1))
        row[col.RIGHT_SHARE] = min(trait[col.RIGHT], _F(1))
        row[col.GUESSED_AGE] = _age(now, other[col.GUESSED])
        row[col.AGE] = _age(now, other[col.LAST])
        row[col.ITS_GAP] = trait[col.GAP]
        row[col.ITS_COUNT] = trait[col.COUNT]
        row[col.ITS_GUESSED_SHARE] = min(trait[col.GUESSED_SHARE], _F(1))
        row[col.LAG] = _log(abs(other[col.LAST] - times[item, col.LAST]))

        if not _is_guessed(other, now):
            trait[col.RIGHT] *= _F(1 - 1 / _ITEM_SPAN)
        other[col.GUESSED] = now
        other[col.GUESSED_BY] = kinds
        other[col.SOURCE] = item
        guesses[count] = guess
        count += 1
    for spare in range(count, KINDS):
        guesses[spare] = NO_GUESS
