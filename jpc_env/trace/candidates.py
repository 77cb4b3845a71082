"""A few items to choose among, in place of a trace's many. `wrappers.Candidates` is the manual."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete

from jpc_env.core.checks import unsupported
from jpc_env.core.fields import frozen
from jpc_env.core.jit import inner_kernel, kernel
from jpc_env.core.types import Floats, IntArray
from jpc_env.trace.columns import GUESS_FEATURES, ITEM_FEATURES, LAST, LOG_RANGE, REQUEST_FEATURES
from jpc_env.trace.history import NO_GUESS, History, room_for
from jpc_env.trace.model import Trace

# The rows: `EACH` items to push, as many cached items, and the latest request.
EACH = 6
FIRST_CACHED = EACH
LATEST = FIRST_CACHED + EACH
ROWS = LATEST + 1

# The choices after the last row of each kind.
NO_PUSH = EACH
GIVE_UP_LATEST = EACH

_OF_ITEMS = "gap_1", "gap_2", "mean_gap", "count_128", "count_8192", "count", "guessed_share"
_OF_GUESSES = "kinds_right", "source_right", "right_share", "by_match", "by_pair_follower"
_OF_LATEST = "recent_gap", "recent_guessed", "match_length"
FEATURES = "is_shown", "age", *_OF_ITEMS, *_OF_GUESSES
STATE = *_OF_LATEST, "is_cached", "filled_share", "push_cost"
OBSERVATION_SPACE = Box(0, 1, (ROWS * len(FEATURES) + len(STATE),), np.float32)

# The columns of a row, and of the state that follows the rows.
_WIDTH = len(FEATURES)
_IS_SHOWN = FEATURES.index("is_shown")
_AGE = FEATURES.index("age")
_FIRST_OF_ITEM = FEATURES.index(_OF_ITEMS[0])
_FIRST_OF_GUESS = FEATURES.index(_OF_GUESSES[0])
_IS_CACHED = STATE.index("is_cached")
_FILLED_SHARE = STATE.index("filled_share")
_PUSH_COST = STATE.index("push_cost")

# Where the history has them.
_ITEM_COLUMNS = tuple(map(ITEM_FEATURES.index, _OF_ITEMS))
_GUESS_COLUMNS = tuple(map(GUESS_FEATURES.index, _OF_GUESSES))
_LATEST_COLUMNS = tuple(map(REQUEST_FEATURES.index, _OF_LATEST))
_SLOW_COUNT = ITEM_FEATURES.index("count_8192")

_DRAWS = 8  # for each cached row
_BY_RECENCY = EACH // 2  # cached rows; the others go by frequency

# Knuth's linear congruential generator, of whose 64 bits the highest are used.
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)
_USED_BITS = 31


def action_space() -> MultiDiscrete:
    """A row to push, or `NO_PUSH`; a cached row to give up, or `GIVE_UP_LATEST`."""
    return MultiDiscrete([EACH + 1] * 2)


class Chooser:
    """Shows one episode's observations as candidates, and turns choices into the env's actions.

    Attributes:
        items: The item of each row, as a list; L for an empty one.
        excess: How many items must go if nothing is pushed. It is below 0 while there is room.
    """

    def __init__(self, trace: Trace) -> None:
        if trace.item_sizes is not None:
            raise unsupported("trace with sizes", "Candidates", "its items must have one size")
        self.history = History(trace.num_items, trace.num_slots + 1)
        self.slot = -1
        self.items = [trace.num_items] * ROWS
        self.excess = 0
        self._is_cached = False
        self._items = np.empty(ROWS, np.int64)
        self._no_item = trace.num_items
        self._push_cost = np.inf if trace.push_cost is None else trace.push_cost
        self._buffer_size = float(trace.buffer_size)
        self._seen = room_for(1)
        self._request = np.zeros(1, np.int32)

    def show(self, buffer: IntArray, request: int, slot: int) -> Floats:
        """The features of the next observation. The last one may be shown again."""
        if slot == self.slot + 1:
            self._request[0] = request
            self.slot = slot
            self.history.read(frozen(self._request[:]), self._seen)
        elif slot != self.slot or request != self._request[0]:
            raise ValueError(
                "Candidates must see every step of one episode in turn; put it on the bare env, "
                "and pass an agent the state that its predict returned last"
            )
        features = np.zeros(OBSERVATION_SPACE.shape, np.float32)
        self.excess, self._is_cached = _show(
            self.history.times,
            self.history.traits,
            self._seen.features,
            self._seen.guesses,
            self._seen.guess_features,
            buffer,
            int(request),
            int(slot),
            self._no_item,
            self._push_cost,
            self._buffer_size,
            self._items,
            features,
        )
        self.items = self._items.tolist()
        return features

    def has_choice(self) -> bool:
        """Whether an item must go, or one can be pushed."""
        return self.excess > 0 or self.items[0] != self._no_item

    def masks(self) -> list[bool]:
        """2 (EACH + 1) flags. If nothing will have to go, only the last eviction is allowed."""
        shown = [item != self._no_item for item in self.items]
        pushes = shown[:EACH]
        most_to_go = self.excess + 1 if pushes[0] else self.excess
        evictions = shown[FIRST_CACHED:LATEST] if most_to_go > 0 else [False] * EACH
        return [*pushes, True, *evictions, True]

    def pushed(self, push: int) -> int:
        """The item that this choice pushes, or L."""
        return self._no_item if push == NO_PUSH else self.items[push]

    def given_up(self, push: int, evict: int) -> list[int]:
        """The items that make room: the chosen one, and if two must go, the first other one."""
        no_item = self._no_item
        to_go = self.excess if self.pushed(push) == no_item else self.excess + 1
        if to_go <= 0:
            return []
        chosen = self.items[FIRST_CACHED + evict]
        if chosen == no_item:
            chosen = self.items[LATEST]
        if to_go == 1:
            return [chosen]
        others = (item for item in self.items[FIRST_CACHED:] if item not in (chosen, no_item))
        return [chosen, next(others)]

    def action(self, push: int, evict: int) -> list[int]:
        """The env's action. The latest request stays out if no room is made for it."""
        leaving = self.given_up(push, evict)
        if not self._is_cached and self.items[LATEST] in leaving:
            leaving.remove(self.items[LATEST])
        padding = [self._no_item] * (Trace.num_evictions - len(leaving))
        return [self.pushed(push), *leaving, *padding]


def next_chooser(chooser: Chooser | None, trace: Any, slot: int) -> Chooser:
    """The chooser for this slot: a new one if an episode begins."""
    return Chooser(trace) if slot == 0 or chooser is None else chooser


@kernel
def _show(
    times: IntArray,
    traits: Floats,
    latest: Floats,
    guesses: IntArray,
    guess_features: Floats,
    buffer: IntArray,
    request: int,
    slot: int,
    no_item: int,
    push_cost: float,
    buffer_size: float,
    items: IntArray,
    features: Floats,
) -> tuple[int, bool]:
    """Fill in `items` and `features`. Returns `excess`, and whether the request is cached."""
    filled = len(buffer) - _count(buffer, no_item)
    is_cached = _count(buffer, request) > 0

    items[:LATEST] = no_item
    items[LATEST] = request
    if push_cost < np.inf:
        _pick_pushes(guesses[0], guess_features[0], buffer, items, features)
    if filled:
        _pick_cached(times, traits, buffer[:filled], slot, items)  # the free places are last

    for row, item in enumerate(items):
        if item == no_item:
            continue
        own = features[row * _WIDTH :]
        age = slot + 1 - times[item, LAST]
        own[_IS_SHOWN] = 1
        own[_AGE] = min(np.log2(1 + age) / LOG_RANGE, 1)
        for column, source in enumerate(_ITEM_COLUMNS):
            own[_FIRST_OF_ITEM + column] = min(max(traits[item, source], 0), 1)

    state = features[ROWS * _WIDTH :]
    for column, source in enumerate(_LATEST_COLUMNS):
        state[column] = latest[0, source]
    state[_IS_CACHED] = is_cached
    state[_FILLED_SHARE] = filled / buffer_size  # not over len(buffer), which is at most L
    state[_PUSH_COST] = min(push_cost, 1)

    wanted = filled if is_cached else filled + 1
    return wanted - len(buffer), is_cached


@inner_kernel
def _count(items: IntArray, wanted: int) -> int:
    """How many of `items` are `wanted`. With no early exit, the loop is vectorised."""
    count = 0
    for place in range(len(items)):
        count += items[place] == wanted
    return count


@inner_kernel
def _pick_pushes(
    guesses: IntArray, guess_features: Floats, buffer: IntArray, items: IntArray, features: Floats
) -> None:
    """Give the first rows to the guesses that are not cached, with their features as guesses."""
    row = 0
    for n, guess in enumerate(guesses):
        if guess == NO_GUESS or row == EACH:
            break
        if _count(buffer, guess):
            continue
        items[row] = guess
        own = features[row * _WIDTH :]
        for column, source in enumerate(_GUESS_COLUMNS):
            own[_FIRST_OF_GUESS + column] = guess_features[n, source]
        row += 1


@inner_kernel
def _pick_cached(
    times: IntArray, traits: Floats, cached: IntArray, slot: int, items: IntArray
) -> None:
    """Give each cached row the lowest ranked of a few random items that no other such row has."""
    random = np.uint64(slot) * _INCREMENT
    for row in range(EACH):
        lowest = np.inf
        for _ in range(_DRAWS):
            random = random * _MULTIPLIER + _INCREMENT
            high_bits = np.int64(random >> np.uint64(64 - _USED_BITS))
            item = cached[(high_bits * len(cached)) >> _USED_BITS]
            rank = times[item, LAST] if row < _BY_RECENCY else traits[item, _SLOW_COUNT]
            if rank < lowest and not _count(items[FIRST_CACHED:], item):
                items[FIRST_CACHED + row] = item
                lowest = rank
