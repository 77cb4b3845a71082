"""What the past says about each request, and guesses at the requests to come.

Nothing here depends on actions, on later requests, or on how many requests and items there will be.
`columns.py` names the features and the tables' columns. Inside, an item is known by its row in
them. A *tick* counts the groups, or the requests if the trace has times or has no groups.
"""

from typing import Any, NamedTuple

import numpy as np

from jpc_env.core.fields import frozen
from jpc_env.core.jit import as_int64, inner_kernel, kernel
from jpc_env.core.types import Floats, IntArray
from jpc_env.trace import columns as col
from jpc_env.trace.cache import Terms
from jpc_env.trace.columns import HALF_LIVES, KINDS, SOON

NO_GUESS = -1

# The entries of `clock`.
_NOW = 0  # the latest step
_PLACES = 1  # the latest place
_POINTER = 2  # the place that the requests have reached in the earlier stretch that they follow
_MATCHED = 3  # for how many places they have followed it
_MISSES = 4  # for how many they have since left it
_RARE_DONE = 5  # the places up to this have their rare followers
_ARRIVED = 6  # and up to this their `_REACH`
_DISTANCE = 7  # the usual number of places from a group's start to its `_REACH`
_DISTANCE_SUM = 8  # the running mean behind that, in units of 1 / `_DISTANCE_UNIT`
_DISTANCE_TERMS = 9
_FRONTIER = 10  # the place of the latest guess from the earlier stretch
_LAG = 11  # as in `Terms`
_TICK = 12  # of the latest request
_DUE = 13  # the first tick that a push after it is in time for
_GROUP_PLACE = 14
_GROUP_LEFT = 15
_GROUP_OLD = 16
_ROWS = 17  # in use, if they are hashed
_NAMED = 18  # from here on, the item that each kind of guess names

# The rows of `rings`. The first two are a hash table of where each two items last came in a row.
_HEAD = 0  # each bucket's latest place
_LINK = 1  # the rest are rings like `past`; here, the next earlier place of the same bucket
_REACH = 2  # the first place that a push was in time for; until that comes, its tick
_IS_RARE = 3  # whether the item came after a long gap
_NUM_RINGS = 4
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
_DISTANCE_SPAN = 1_024
_DISTANCE_UNIT = 1 << 20

_F = np.float32
_MANTISSA_BITS = 23
_BITS_OF_ONE = 127 << _MANTISSA_BITS
_NONE = frozen(np.zeros(0, np.int32))
_PLAIN = Terms(1, frozen(np.zeros(0, np.int64)), _NONE, _NONE, lag=1, prefix=False, can_push=True)


class Described(NamedTuple):
    """A row for each request."""

    features: Floats  # (n, len(REQUEST_FEATURES))
    guesses: IntArray  # (n, KINDS): distinct items that have been requested, padded with NO_GUESS
    guess_features: Floats  # (n, KINDS, len(GUESS_FEATURES)); of the padding, anything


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
        self._rings = np.zeros((_NUM_RINGS, kept), np.int32)
        self._clock = np.zeros(_NAMED + KINDS, np.int64)
        self._clock[_LAG] = min(terms.lag, length)
        self._clock[_DISTANCE] = 1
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


def room_for(count: int, dtype: type = _F) -> Described:
    """Room for so many rows."""
    return Described(
        np.zeros((count, len(col.REQUEST_FEATURES)), dtype),
        np.zeros((count, KINDS), np.int32),
        np.zeros((count, KINDS, len(col.GUESS_FEATURES)), dtype),
    )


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
    bucket = (((item * _BUCKET_MULTIPLIER) & _LOW_31_BITS) * len(index)) >> 31
    while index[bucket] and times[index[bucket] - 1, col.ID] != item:
        bucket = (bucket + 1) & mask
    return bucket


@inner_kernel
def _given_row(index: IntArray, times: IntArray, clock: IntArray, item: int) -> int:
    """The row of a requested item, which gets one if it has none."""
    row = item
    if len(index):
        bucket = _bucket_of(index, times, item)
        if not index[bucket]:
            clock[_ROWS] += 1
            index[bucket] = clock[_ROWS]
        row = index[bucket] - 1
    times[row, col.ID] = item
    return row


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
    kinds_right = running[features.shape[1] :]
    for step in range(len(requests)):
        item = _given_row(index, times, clock, as_int64(requests[step]))
        position = start + clock[_NOW]
        now = clock[_NOW] + 1
        clock[_NOW] = now
        trait = traits[item]
        row = features[step]
        _tick(clock, arrivals, start)

        own = times[item]
        was_guessed = _is_guessed(own, clock) and clock[_TICK] >= own[col.READY]
        _update_item(own, trait, now, was_guessed)
        if was_guessed:
            _credit_guesses(item, times, traits, kinds_right)
        if len(groups):
            left = remaining[step] if len(remaining) else _left_in_group(groups, position, clock)
            _update_group(trait, left, clock, running)
        running[col.SIZE] = size_feature(sizes, requests[step])
        for column in range(len(row)):
            value = trait[column] if column < col.NUM_ITEM_FEATURES else running[column]
            row[column] = min(max(value, _F(0)), _F(1))
        _update_running(trait, running)

        is_repeat = now > 1 and own[col.LAST] == now - 1
        if not is_repeat:
            _guess(item, index, times, past, rings, clock)
        for kind in range(KINDS):
            named[kind] = clock[_NAMED + kind]
        row[col.MATCH_LENGTH] = _log(clock[_MATCHED])
        row[col.FOLLOWER_AGE] = _age(now, times[named[col.FOLLOWER], col.LAST])
        _merge(
            item,
            clock,
            named,
            sizes,
            times,
            traits,
            kinds_right,
            guesses[step],
            guess_features[step],
        )
        own[col.LAST] = now


@inner_kernel
def _tick(clock: IntArray, arrivals: IntArray, start: int) -> None:
    """A request has come. `_DUE` may tell of later times, so it is only compared with ticks."""
    if len(arrivals):
        clock[_TICK] = clock[_NOW] - 1
        clock[_DUE] = arrivals[start + clock[_TICK]] - start
    else:
        clock[_TICK] += clock[_GROUP_LEFT] == 0
        clock[_DUE] = clock[_TICK] + clock[_LAG]


@inner_kernel
def _left_in_group(groups: IntArray, position: int, clock: IntArray) -> int:
    """How many requests of its group follow the one at this position."""
    if clock[_GROUP_LEFT]:
        return clock[_GROUP_LEFT] - 1
    end = position + 1
    while end < len(groups) and groups[end] == groups[position]:
        end += 1
    return end - position - 1


@inner_kernel
def _update_group(trait: Floats, left: int, clock: IntArray, running: Floats) -> None:
    """Take the latest request into the features of its group."""
    if clock[_GROUP_LEFT]:
        clock[_GROUP_PLACE] += 1
    else:
        clock[_GROUP_PLACE] = 0
        clock[_GROUP_OLD] = 0
        running[col.OLD_GAP] = 1
        running[col.OLD_GAP + 1] = 1
        running[col.OLD_COUNT] = 0
    clock[_GROUP_LEFT] = left
    if not trait[col.IS_NEW]:
        clock[_GROUP_OLD] += 1
        running[col.OLD_GAP] = trait[col.GAP]
        running[col.OLD_GAP + 1] = trait[col.GAP + 1]
        running[col.OLD_COUNT] = trait[col.COUNT]
    place = clock[_GROUP_PLACE]
    running[col.GROUP_PLACE] = _log(place)
    running[col.GROUP_LEFT] = _log(left)
    running[col.GROUP_LENGTH] = _log(place + 1 + left)
    running[col.GROUP_OLD] = _log(clock[_GROUP_OLD])
    running[col.GROUP_OLD_SHARE] = clock[_GROUP_OLD] / (place + 1)


@inner_kernel
def size_feature(sizes: IntArray, item: int) -> Any:
    """The feature `size` of the item with this id."""
    return _log_within(sizes[item], col.SIZE_RANGE) if len(sizes) else _F(0)


@inner_kernel
def _log(count: Any) -> Any:
    return _log_within(count, col.LOG_RANGE)


@inner_kernel
def _log_within(count: Any, doublings: int) -> Any:
    """A float's bits are its logarithm, with straight lines between the powers of 2."""
    bits = _F(1 + count).view(np.int32) - _BITS_OF_ONE
    scale = _F(1 / (doublings << _MANTISSA_BITS))
    return min(_F(bits) * scale, _F(1))


@inner_kernel
def _age(now: int, then: int) -> Any:
    return _log(now - then) if then else _F(1)


@inner_kernel
def _is_guessed(own: IntArray, clock: IntArray) -> bool:
    """Whether a guess of the item with this row of `times` is still open."""
    soon = SOON + 2 * (clock[_DISTANCE] - 1)
    return own[col.GUESSED] > 0 and clock[_NOW] - own[col.GUESSED] <= soon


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
def _guess(
    item: int, index: IntArray, times: IntArray, past: IntArray, rings: IntArray, clock: IntArray
) -> None:
    """Give `item` the next place, and note what each kind of guess names, or `NO_GUESS`."""
    now = clock[_PLACES] + 1
    clock[_PLACES] = now
    past[now & (len(past) - 1)] = item
    own = times[item]
    last_place = own[col.PLACE]
    _note_arrivals(rings, clock)
    distance = clock[_DISTANCE]

    leader = _after(past, now, now - distance, 0)
    if leader != NO_GUESS:
        _vote(times[leader], item)
    pair_place = _renew_pair(_after(past, now, now - 1, 0), item, now, past, rings)
    _follow_stretch(item, pair_place, last_place, past, clock)
    is_rare = last_place == 0 or now - last_place > _LONG_GAP
    rings[_IS_RARE, now & (len(past) - 1)] = is_rare
    if is_rare:
        _note_rare(item, times, past, rings, clock)

    # The frontier moves a place at a time, so that it names every request of a long group.
    of_stretch = _reach(rings, clock, clock[_POINTER])
    clock[_FRONTIER] += 1
    if not (of_stretch and of_stretch <= clock[_FRONTIER] < of_stretch + distance):
        clock[_FRONTIER] = of_stretch

    of_last = _reach(rings, clock, last_place)
    of_earlier = _reach(rings, clock, own[col.EARLIER_PLACE])
    within = clock[_GROUP_PLACE]
    named = clock[_NAMED:]
    named[col.FOLLOWER] = _after(past, now, of_last, within)
    named[col.EARLIER_FOLLOWER] = _after(past, now, of_earlier, within)
    named[col.PAIR_FOLLOWER] = _after(past, now, _reach(rings, clock, pair_place), within)
    named[col.MATCH] = _after(past, now, clock[_FRONTIER], 0)
    named[col.MAJORITY] = own[col.VOTED] - 1
    named[col.SECOND_FOLLOWER] = _after(past, now, of_last, within + 1)
    named[col.THIRD_FOLLOWER] = _after(past, now, of_last, within + 2)
    named[col.RARE_FOLLOWER] = own[col.RARE] - 1
    named[col.NEXT_ID] = _if_requested(own[col.ID] + distance, index, times)
    named[col.SECOND_ID] = _if_requested(own[col.ID] + 2 * distance, index, times)
    named[col.PREVIOUS_ID] = _if_requested(own[col.ID] - distance, index, times)

    own[col.EARLIER_PLACE] = last_place
    own[col.PLACE] = now


@inner_kernel
def _note_arrivals(rings: IntArray, clock: IntArray) -> None:
    """The latest place is the `_REACH` of those whose pushes have just arrived."""
    mask = rings.shape[1] - 1
    now = clock[_PLACES]
    oldest = max(clock[_ARRIVED] + 1, now - mask)
    place = oldest
    while place < now and rings[_REACH, place & mask] <= clock[_TICK]:
        rings[_REACH, place & mask] = now
        place += 1
    clock[_ARRIVED] = place - 1
    rings[_REACH, now & mask] = clock[_DUE]
    if place > oldest:
        clock[_DISTANCE_TERMS] = min(clock[_DISTANCE_TERMS] + 1, _DISTANCE_SPAN)
        error = (now - oldest) * _DISTANCE_UNIT - clock[_DISTANCE_SUM]
        clock[_DISTANCE_SUM] += error // clock[_DISTANCE_TERMS]
        clock[_DISTANCE] = (clock[_DISTANCE_SUM] + _DISTANCE_UNIT // 2) // _DISTANCE_UNIT


@inner_kernel
def _reach(rings: IntArray, clock: IntArray, place: int) -> int:
    """The first place that a push at this one was in time for, or 0 if that is not known."""
    is_known = 0 < place <= clock[_ARRIVED] and clock[_PLACES] - place < rings.shape[1]
    return rings[_REACH, place & (rings.shape[1] - 1)] if is_known else 0


@inner_kernel
def _note_rare(
    item: int, times: IntArray, past: IntArray, rings: IntArray, clock: IntArray
) -> None:
    """`item` is the rare follower of the rare ones that are far enough back and have none yet."""
    mask = len(past) - 1
    now = clock[_PLACES]
    last = now - clock[_DISTANCE]
    for place in range(max(clock[_RARE_DONE] + 1, now - mask), last + 1):
        if rings[_IS_RARE, place & mask]:
            times[past[place & mask], col.RARE] = item + 1
    clock[_RARE_DONE] = max(clock[_RARE_DONE], last)


@inner_kernel
def _if_requested(item: int, index: IntArray, times: IntArray) -> int:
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
    mixed = (previous * _PAIR_MULTIPLIER + item) & _LOW_31_BITS  # so that no product overflows
    hashed = (mixed * _BUCKET_MULTIPLIER) >> (31 - _MOST_KEPT_BITS)
    bucket = hashed & mask
    place = rings[_HEAD, bucket]
    rings[_HEAD, bucket] = now
    rings[_LINK, now & mask] = place

    later = now
    while place > 0 and now - place < mask:
        earlier = rings[_LINK, place & mask]
        if past[place & mask] == item and _after(past, now, place - 1, 0) == previous:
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
    clock: IntArray,
    named: IntArray,
    sizes: IntArray,
    times: IntArray,
    traits: Floats,
    kinds_right: Floats,
    guesses: IntArray,
    rows: Floats,
) -> None:
    """List the distinct items that are `named`, with their features, and note them as guessed."""
    now = clock[_NOW]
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
        row[col.ITS_SIZE] = size_feature(sizes, other[col.ID])

        if not _is_guessed(other, clock):
            other[col.READY] = clock[_DUE]
            trait[col.RIGHT] *= _F(1 - 1 / _ITEM_SPAN)
        other[col.GUESSED] = now
        other[col.GUESSED_BY] = kinds
        other[col.SOURCE] = item
        guesses[count] = other[col.ID]
        count += 1
    for spare in range(count, KINDS):
        guesses[spare] = NO_GUESS
