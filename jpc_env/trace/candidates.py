"""A few items to choose among, in place of a trace's many. `wrappers.Candidates` is the manual."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete

from jpc_env.core.fields import frozen
from jpc_env.core.jit import kernel
from jpc_env.core.types import Floats, IntArray
from jpc_env.trace import history
from jpc_env.trace.history import COUNTS, LAST, History
from jpc_env.trace.model import Trace

EACH = 6  # items to push, and cached items
LATEST = 2 * EACH  # the pushes' rows are first, and the latest request's last
ROWS = 2 * EACH + 1
_OF_ITEMS = "gap_1", "gap_2", "mean_gap", "count_128", "count_8192", "count", "guessed_share"
_OF_GUESSES = "kinds_right", "source_right", "right_share", "by_match", "by_pair_follower"
_OF_LATEST = "recent_gap", "recent_guessed", "match_length"
FEATURES = "is_shown", "age", *_OF_ITEMS, *_OF_GUESSES
STATE = *_OF_LATEST, "is_cached", "filled_share", "push_cost"
OBSERVATION_SPACE = Box(0, 1, (ROWS * len(FEATURES) + len(STATE),), np.float32)

_ITEM_COLUMNS = tuple(map(history.REQUEST_FEATURES.index, _OF_ITEMS))
_GUESS_COLUMNS = tuple(map(history.GUESS_FEATURES.index, _OF_GUESSES))
_LATEST_COLUMNS = tuple(map(history.REQUEST_FEATURES.index, _OF_LATEST))
_WIDTH = len(FEATURES)
_DRAWS = 8
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)  # Knuth's
_SLOW_COUNT = COUNTS + history.HALF_LIVES.index(8_192)


def action_space() -> MultiDiscrete:
    """A row to push, or `EACH` for none; a cached row to give up, or `EACH` for the latest."""
    return MultiDiscrete([EACH + 1] * 2)


class Chooser:
    """Shows one episode's observations as candidates, and turns choices into the env's actions.

    Attributes:
        items: The item of each row, as a list; L for an empty one.
        excess: How many items must go if nothing is pushed. It is below 0 while there is room.
    """

    def __init__(self, trace: Trace) -> None:
        self.history = History(trace.num_items, trace.num_slots + 1)
        self.slot = -1
        self.items = [trace.num_items] * ROWS
        self.excess = 0
        self._is_cached = False
        self._items = np.empty(ROWS, np.int64)
        self._rules = trace.num_items, np.inf if trace.push_cost is None else trace.push_cost
        self._buffer_size = float(trace.buffer_size)
        self._seen = history.room_for(1)
        self._request = np.zeros(1, np.int32)

    def show(self, buffer: IntArray, request: int, slot: int) -> Floats:
        """The features of the next observation. The last one may be shown again."""
        if slot == self.slot + 1:
            self._request[0] = request
            self.slot = slot
            self.history.read(frozen(self._request[:]), self._seen)
        elif slot != self.slot:
            raise ValueError("Candidates must see every step of an episode; put it on the bare env")
        features = np.zeros(OBSERVATION_SPACE.shape, np.float32)
        past = self.history
        state = past.times, past.traits, *self._seen, buffer, int(request), int(slot)
        rules = *self._rules, self._buffer_size
        self.excess, self._is_cached = _show(*state, *rules, self._items, features)
        self.items = self._items.tolist()
        return features

    def masks(self) -> list[bool]:
        """2 (EACH + 1) flags. If nothing will have to go, only the last eviction is allowed."""
        no_item = self._rules[0]
        shown = [item < no_item for item in self.items]
        evictions = shown[EACH:LATEST] if self.excess + shown[0] > 0 else [False] * EACH
        return [*shown[:EACH], True, *evictions, True]

    def given_up(self, push: int, evict: int) -> list[int]:
        """The items that make room: the chosen one, and if two must go, the first other one."""
        items = self.items
        no_item = self._rules[0]
        needed = self.excess + (push < EACH and items[push] < no_item)
        if needed <= 0:
            return []
        chosen = items[EACH + evict] if items[EACH + evict] < no_item else items[LATEST]
        if needed == 1:
            return [chosen]
        return [chosen, next(item for item in items[EACH:] if item not in (chosen, no_item))]

    def action(self, push: int, evict: int) -> list[int]:
        """The env's action. The latest request stays out if no room is made for it."""
        no_item = self._rules[0]
        latest = self.items[LATEST]
        leaving = [item for item in self.given_up(push, evict) if self._is_cached or item != latest]
        return [self.items[push] if push < EACH else no_item, *leaving, no_item, no_item][:3]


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
    cost: float,
    buffer_size: float,
    items: IntArray,
    features: Floats,
) -> tuple[int, bool]:
    """Fill in the rows. Returns `excess`, and whether the request is cached."""
    filled = is_cached = shown = 0
    for item in buffer:  # whose free places are last
        filled = filled + (item < no_item)
        is_cached = is_cached + (item == request)
    items[:LATEST] = no_item
    items[LATEST] = request
    for n, guess in enumerate(guesses[0]):
        if guess < 0 or shown == EACH or cost == np.inf:
            break
        is_held = 0
        for item in buffer:
            is_held += item == guess
        if not is_held:
            for column, source in enumerate(_GUESS_COLUMNS):
                features[shown * _WIDTH + 2 + len(_ITEM_COLUMNS) + column] = guess_features[
                    0, n, source
                ]
            items[shown] = guess
            shown = shown + 1
    random = np.uint64(slot) * _INCREMENT
    for row in range(EACH if filled else 0):
        lowest = np.inf
        for _ in range(_DRAWS):
            random = random * _MULTIPLIER + _INCREMENT
            item = buffer[np.int64(random >> np.uint64(33)) * filled >> 31]
            rank = times[item, LAST] if 2 * row < EACH else traits[item, _SLOW_COUNT]
            for earlier in items[EACH:]:
                rank = np.inf if earlier == item else rank
            if rank < lowest:
                items[EACH + row] = item
                lowest = rank
    for row, item in enumerate(items):
        if item < no_item:
            own = features[row * _WIDTH :]
            own[0] = 1
            own[1] = min(np.log2(2 + slot - times[item, LAST]) / 20, 1)
            for column, source in enumerate(_ITEM_COLUMNS):
                own[2 + column] = min(max(traits[item, source], 0), 1)
    state = features[ROWS * _WIDTH :]
    for column, source in enumerate(_LATEST_COLUMNS):
        state[column] = latest[0, source]
    state[-3] = is_cached
    state[-2] = filled / buffer_size  # not over len(buffer), which is at most L
    state[-1] = min(cost, 1)
    return filled + 1 - is_cached - len(buffer), is_cached > 0
