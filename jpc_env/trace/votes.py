"""More guesses, by the votes of places in the past that are like the present: nearest neighbours.

The *anchors* are the stretch that the requests are repeating, the last two runs of this item, the
last time that it followed the same item, and the order of the ids. Each votes for the first few
items that a push there would have been in time for. Its *similarity* is the share of the items just
before it that have also just been requested. An item's votes add up over the steps, and fade.
"""

from typing import Any

import numpy as np

from jpc_env.core.jit import as_int64, inner_kernel
from jpc_env.core.types import Floats, IntArray
from jpc_env.trace import columns as col
from jpc_env.trace import tables as at
from jpc_env.trace.columns import ANCHORS, KINDS
from jpc_env.trace.guesses import describe_guess, if_requested, item_after, reach_of
from jpc_env.trace.tables import NO_GUESS, row_of, scaled

_VOTES_EACH = 8
BALLOTS = len(ANCHORS) * _VOTES_EACH
_COMPARED = 8  # items before an anchor, spread over the length of the delay
_RECENT = 3  # times as far back as those lie, a request still counts as just made
_LEAST_FADE = 4  # places, after which a vote counts half
_LEAST_SIMILARITY = 1.5 / _COMPARED  # to be listed for one vote
_LEAST_VOTES = 1.5  # to be listed by any anchor
_VOTES_SCALE = 4  # of the feature: `scaled` alone would leave it small
_IDS = ANCHORS.index("ids")
_RECENT_COUNT = col.REQUEST_FEATURES.index("count_1024")
_F = np.float32


@inner_kernel
def take_votes(
    item: int,
    is_repeat: bool,
    tables: Any,
    sizes: IntArray,
    ballots: IntArray,
    features: Floats,
    guesses: IntArray,
    rows: Floats,
    count: int,
) -> int:
    """Add to the `count` guesses of a request, and to its `features`. Returns how many there are.

    A repeat of the request before takes no votes.
    """
    index, times, traits, _, _, clock = tables
    now = clock[at.PLACES]
    in_flight = now - clock[at.ARRIVED] + clock[at.GROUP_LEFT]
    features[col.IN_FLIGHT] = scaled(in_flight)
    if is_repeat:
        ballots[:] = NO_GUESS
    else:
        _cast(item, in_flight, tables, ballots, features)

    times[item, col.LISTED] = now
    for n in range(count):
        guess = row_of(index, times, guesses[n])
        times[guess, col.LISTED] = now
        _describe_votes(guess, tables, ballots, features, rows[n])
        rows[n, col.BY_VOTES_ALONE] = 0
    for n, guess in enumerate(ballots):
        if guess == NO_GUESS or times[guess, col.LISTED] == now or count == len(guesses):
            continue
        is_similar = features[col.SIMILARITY + n // _VOTES_EACH] > _LEAST_SIMILARITY
        if not is_similar and traits[guess, col.POLL] < _LEAST_VOTES:
            continue
        times[guess, col.LISTED] = now
        row = rows[count]
        for kind in range(KINDS):
            row[kind] = 0
        row[col.KINDS_RIGHT] = 0
        row[col.SOURCE_RIGHT] = 0
        row[col.BY_VOTES_ALONE] = 1
        describe_guess(times[guess], traits[guess], times[item], clock[at.NOW], sizes, row)
        _describe_votes(guess, tables, ballots, features, row)
        guesses[count] = times[guess, col.ID]
        count += 1
    return count


@inner_kernel
def _cast(item: int, in_flight: int, tables: Any, ballots: IntArray, features: Floats) -> None:
    """Fill in each anchor's ballots and its similarity, and count the votes."""
    index, times, traits, past, rings, clock = tables
    now = clock[at.PLACES]
    own_id = times[item, col.ID]
    stride = max(1, clock[at.DISTANCE] // _COMPARED)
    long_ago = max(now - _RECENT * _COMPARED * stride, 0)
    within = clock[at.GROUP_PLACE] // _VOTES_EACH * _VOTES_EACH
    match = clock[at.POINTER]
    pair = clock[at.PAIR_ANCHOR]
    places = match, pair, clock[at.LAST_ANCHOR], as_int64(0), clock[at.EARLIER_ANCHOR]
    for anchor, place in enumerate(places):
        alike = 0
        for back in range(stride, (_COMPARED + 1) * stride, stride):
            if anchor == _IDS:
                before = row_of(index, times, own_id - back)
            else:
                before = item_after(past, now, place - back, 0)
            alike += times[before, col.PLACE] > long_ago
        similarity = _F(alike / _COMPARED)
        features[col.SIMILARITY + anchor] = similarity

        reach = reach_of(rings, clock, place)
        for other in range(anchor):
            if places[other] == place:
                reach = 0
        for offset in range(_VOTES_EACH):
            if anchor == _IDS:
                guess = if_requested(own_id + in_flight + offset, index, times)
            else:
                guess = item_after(past, now, reach, within + offset)
            ballots[anchor * _VOTES_EACH + offset] = guess
            if guess != NO_GUESS:
                trait = traits[guess]
                left = _left_of_votes(times[guess], clock)
                trait[col.POLL] = left * trait[col.POLL] + _F(1)
                trait[col.WEIGHTED_POLL] = left * trait[col.WEIGHTED_POLL] + similarity**2
                times[guess, col.POLLED] = now


@inner_kernel
def _left_of_votes(own: IntArray, clock: IntArray) -> Any:
    """The share that has not faded, for the item with this row of `times`."""
    fade = _F(max(_LEAST_FADE, clock[at.DISTANCE] // 2))
    age = _F(clock[at.PLACES] - own[col.POLLED]) / fade
    return _F(1) / (_F(1) + age * age)


@inner_kernel
def _describe_votes(
    guess: int, tables: Any, ballots: IntArray, features: Floats, row: Floats
) -> None:
    _, times, traits, _, _, clock = tables
    trait = traits[guess]
    left = _left_of_votes(times[guess], clock)
    row[col.ITS_VOTES] = min(_VOTES_SCALE * scaled(left * trait[col.POLL]), 1)
    row[col.ITS_WEIGHTED_VOTES] = min(_VOTES_SCALE * scaled(left * trait[col.WEIGHTED_POLL]), 1)
    row[col.ITS_RECENT_COUNT] = trait[_RECENT_COUNT]
    best = _F(0)
    offset = _VOTES_EACH
    is_by_ids = False
    if times[guess, col.POLLED] == clock[at.PLACES]:
        for n in range(BALLOTS):
            if ballots[n] == guess and features[col.SIMILARITY + n // _VOTES_EACH] > best:
                best = features[col.SIMILARITY + n // _VOTES_EACH]
                offset = n % _VOTES_EACH
                is_by_ids = n // _VOTES_EACH == _IDS
    row[col.ITS_SIMILARITY] = best
    row[col.OFFSET] = offset / _VOTES_EACH
    row[col.BY_IDS] = is_by_ids
