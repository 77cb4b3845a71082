"""A few items to choose among, in place of a trace's many. `wrappers.Candidates` is the manual."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from jpc_env.core.fields import frozen
from jpc_env.core.jit import as_int64, inner_kernel, kernel
from jpc_env.core.types import BoolArray, Floats, IntArray
from jpc_env.trace import contents as held
from jpc_env.trace.columns import GUESS_FEATURES, LOG_RANGE, REQUEST_FEATURES, SIZE_RANGE
from jpc_env.trace.contents import Contents, new_contents
from jpc_env.trace.history import History, room_for
from jpc_env.trace.layout import (
    EXTENDED_FEATURES,
    EXTENDED_STATE,
    MORE_OF_ITEMS,
    OF_GUESSES,
    OF_ITEMS,
    OF_LATEST,
    Layout,
)
from jpc_env.trace.model import Trace
from jpc_env.trace.tables import NO_GUESS

# The columns of a row, and of the state that follows the rows.
_IS_SHOWN = EXTENDED_FEATURES.index("is_shown")
_AGE = EXTENDED_FEATURES.index("age")
_FIRST_OF_ITEM = EXTENDED_FEATURES.index(OF_ITEMS[0])
_FIRST_OF_GUESS = EXTENDED_FEATURES.index(OF_GUESSES[0])
_FIRST_MORE_OF_ITEM = EXTENDED_FEATURES.index(MORE_OF_ITEMS[0])
_IS_LEAF = EXTENDED_FEATURES.index("is_leaf")
_IS_PUSHED = EXTENDED_FEATURES.index("is_pushed")
_PUSH_AGE = EXTENDED_FEATURES.index("push_age")
_IS_CACHED = EXTENDED_STATE.index("is_cached")
_FILLED_SHARE = EXTENDED_STATE.index("filled_share")
_GROUP_OLD_SHARE = EXTENDED_STATE.index("group_old_share")
_PARENT_IS_CACHED = EXTENDED_STATE.index("parent_is_cached")
_ROOM = EXTENDED_STATE.index("room")
_MISSING = EXTENDED_STATE.index("missing")
_IS_OPEN = EXTENDED_STATE.index("is_open")

# Where the history has them.
_KEPT = *OF_ITEMS, *MORE_OF_ITEMS  # the columns of `Tables.traits`
_ITEM_COLUMNS = tuple(map(REQUEST_FEATURES.index, _KEPT))
_GUESS_COLUMNS = tuple(map(GUESS_FEATURES.index, OF_GUESSES))
_LATEST_COLUMNS = tuple(map(REQUEST_FEATURES.index, OF_LATEST))
_PLACE_COLUMN = REQUEST_FEATURES.index("group_place")
_OLD_SHARE_COLUMN = REQUEST_FEATURES.index("group_old_share")
_NUM_OF_ITEMS = len(OF_ITEMS)
_SLOW_COUNT = _KEPT.index("count_8192")

_NUM_CONTENTS = len(Contents._fields)
_DRAWS = 8  # for each cached row

# Knuth's linear congruential generator, of whose 64 bits the highest are used.
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)
_USED_BITS = 31

_STATUS = np.dtype(
    [
        ("pushes", np.int64),  # rows
        ("width", np.int64),  # of a row
        ("is_extended", np.int64),
        ("can_push", np.int64),
        ("limit", np.int64),  # the most that the buffer can hold: bytes, or with no sizes places
        ("buffer_size", np.float64),
        ("slot", np.int64),
        ("is_cached", np.int64),  # the latest request
        ("is_open", np.int64),
        ("open_push", np.int64),  # the size of that slot's push, or 0
        ("excess", np.int64),  # what must go if no more is pushed; below 0 while there is room
    ]
)


class Tables(NamedTuple):
    """What the kernels here keep of one episode."""

    contents: Contents
    traits: Floats  # for each of its rows, features of that item's latest request
    items: IntArray  # the item of each row that is shown, or L
    masks: BoolArray
    blank: Floats  # an observation with only what never changes
    status: np.ndarray  # one record


def flattened(tables: Tables) -> tuple[Any, ...]:
    """As a plain tuple, which numba takes from Python in a third of the time."""
    return *tables.contents, *tables[1:]


@register_jitable
def unflattened(flat: Any) -> Tables:
    """Undo `flattened`."""
    return Tables(Contents(*flat[:_NUM_CONTENTS]), *flat[_NUM_CONTENTS:])


def new_tables(trace: Trace, layout: Layout, history: History) -> Tables:
    """Before an episode's first request."""
    status = np.zeros(1, _STATUS)
    status["pushes"] = layout.pushes
    status["width"] = len(layout.features)
    status["is_extended"] = layout.is_extended
    status["can_push"] = trace.push_cost is not None
    status["limit"] = trace.capacity if trace.item_sizes is None else trace.terms.buffer_size
    status["buffer_size"] = float(trace.buffer_size)
    status["slot"] = -1
    fixed = {
        "push_cost": 1 if trace.push_cost is None else trace.push_cost,
        "push_delay": np.log2(1.0 + trace.push_delay) / LOG_RANGE,
        "by_bytes": trace.objective == "bytes" and trace.item_sizes is not None,
    }
    blank = np.zeros(layout.size, np.float32)
    blank[-len(layout.state) :] = [min(fixed.get(name, 0), 1) for name in layout.state]
    return Tables(
        new_contents(trace, history),
        traits=np.zeros((len(history.times), len(_KEPT)), np.float32),
        items=np.full(layout.rows, trace.num_items, np.int64),
        masks=np.zeros(layout.rows + 1, bool),
        blank=blank,
        status=status,
    )


class Chooser:
    """Shows one episode's observations as candidates, and turns choices into the env's actions.

    `start` is where the episode begins in the trace, and matters only if that has times.

    Attributes:
        tables: The episode's `Tables`, flattened.
        items, masks: Of the last observation, as in `Tables`. The next one changes them.
    """

    def __init__(self, trace: Trace, layout: Layout, num_slots: int, start: int = 0) -> None:
        self.slot = -1
        self._history = History(trace.num_items, num_slots + 1, trace.terms, start)
        tables = new_tables(trace, layout, self._history)
        self.tables = flattened(tables)
        self.items = tables.items
        self.masks = tables.masks
        self._size = layout.size
        self._width = len(layout.features)
        self._seen = room_for(1)
        self._requests = np.zeros(num_slots + 1, np.int32)
        self._remaining = np.zeros(1, np.int32)

    @property
    def past(self) -> IntArray:
        """The episode's requests so far."""
        return frozen(self._requests[: self.slot + 1])

    def show(self, buffer: IntArray, request: int, slot: int, remaining: int = 0) -> Floats:
        """The features of the next observation. The last one may be shown again."""
        if slot == self.slot + 1:
            self.slot = slot
            self._requests[slot] = request
            self._remaining[0] = remaining
            self._history.read(self._requests[slot : slot + 1], self._seen, self._remaining)
        elif slot != self.slot or request != self._requests[slot]:
            raise ValueError(
                "Candidates must see every step of one episode in turn; put it on the bare env, "
                "and pass an agent the state that its predict returned last"
            )
        features = np.empty(self._size, np.float32)
        _show(self.tables, *self._seen, buffer, request, slot, features)
        return features

    def add_columns(self, features: Floats, functions: Mapping[str, Any]) -> None:
        """Fill in a user's own columns, which end each row of the last observation."""
        rows = features[: len(self.items) * self._width].reshape(-1, self._width)
        is_shown = rows[:, _IS_SHOWN] > 0
        for column, (name, function) in enumerate(functions.items(), -len(functions)):
            values = np.asarray(function(self.items[is_shown], self.past), float)
            if values.shape != (is_shown.sum(),) or not ((values >= 0) & (values <= 1)).all():
                raise ValueError(
                    f"the feature {name!r} must give a number from 0 to 1 for each of its "
                    f"{is_shown.sum()} items, and gave {values}"
                )
            rows[is_shown, column] = values

    def act(self, push: int, evict: int, action: IntArray) -> None:
        """Fill in the env's action for a choice that is within the action space."""
        _act(self.tables, push, evict, action)


@kernel
def _show(
    flat: Any,
    latest: Floats,
    guesses: IntArray,
    guess_features: Floats,
    buffer: IntArray,
    request: int,
    slot: int,
    features: Floats,
) -> None:
    tables = unflattened(flat)
    held.follow(tables.contents, buffer)
    if slot > tables.status[0]["slot"]:
        note_request(tables, request, latest[0])
    show(tables, latest[0], guesses[0], guess_features[0], features)


@kernel
def _act(flat: Any, push: int, evict: int, action: IntArray) -> None:
    act(unflattened(flat), push, evict, action)


@inner_kernel
def note_request(tables: Tables, request: int, latest: Floats) -> None:
    """The next slot begins. `latest` is its request's row of `Described.features`."""
    contents = tables.contents
    status = tables.status[0]
    status["slot"] += 1
    status["is_open"] = False
    status["open_push"] = 0
    row = held.find(contents, request)
    previous = tables.items[-1]
    tables.items[-1] = request
    contents.counts[held.REQUESTS] += 1
    contents.marks[row, held.LAST] = contents.counts[held.REQUESTS]
    if previous != request:
        has_parent = latest[_PLACE_COLUMN] > 0
        contents.marks[row, held.PARENT] = held.find(contents, previous) + 1 if has_parent else 0
    for column, source in enumerate(_ITEM_COLUMNS):
        tables.traits[row, column] = latest[source]


@inner_kernel
def show(
    tables: Tables, latest: Floats, guesses: IntArray, guess_features: Floats, features: Floats
) -> None:
    """Fill in `features`, and the tables' `items` and `masks`, from a request's `Described`."""
    contents = tables.contents
    status = tables.status[0]
    items = tables.items
    for place in range(len(features)):
        features[place] = tables.blank[place]
    for number in range(len(items) - 1):
        items[number] = contents.counts[held.NO_ITEM_ID]

    status["is_cached"] = held.is_cached(contents, held.find(contents, items[-1]))
    size = held.size_of(contents, items[-1])
    needed = 0 if status["is_cached"] or size > status["limit"] else size
    status["excess"] = needed + status["open_push"] - _room(tables)

    if status["can_push"] and not status["is_open"]:
        _pick_pushes(tables, guesses, guess_features, features)
    if contents.counts[held.FILLED]:
        _pick_cached(tables)
    _describe_rows(tables, features)
    _describe_state(tables, latest, features[len(items) * status["width"] :])
    _mask(tables)


@inner_kernel
def _room(tables: Tables) -> int:
    return tables.status[0]["limit"] - tables.contents.counts[held.USED]


@inner_kernel
def _pick_pushes(
    tables: Tables, guesses: IntArray, guess_features: Floats, features: Floats
) -> None:
    """Give the first rows to the guesses that could land, with their features as guesses."""
    contents = tables.contents
    status = tables.status[0]
    number = 0
    for n in range(len(guesses)):
        guess = as_int64(guesses[n])
        if guess == NO_GUESS or number == status["pushes"]:
            break
        is_too_large = held.size_of(contents, guess) > status["limit"]
        if is_too_large or held.is_cached(contents, held.find(contents, guess)):
            continue
        tables.items[number] = guess
        own = features[number * status["width"] :]
        for column, source in enumerate(_GUESS_COLUMNS):
            own[_FIRST_OF_GUESS + column] = guess_features[n, source]
        number += 1


@inner_kernel
def _pick_cached(tables: Tables) -> None:
    """Give each cached row the lowest ranked of a few random items that no other such row has."""
    contents = tables.contents
    status = tables.status[0]
    pool = contents.buffer[: contents.counts[held.FILLED]]
    if contents.counts[held.LEAVES]:
        pool = contents.leaves[: contents.counts[held.LEAVES]]
    picked = tables.items[status["pushes"] :]  # with the latest request
    by_recency = len(picked) // 2  # rows; the others go by frequency
    random = np.uint64(status["slot"]) * _INCREMENT
    for number in range(len(picked) - 1):
        lowest = np.inf
        for _ in range(_DRAWS):
            random = random * _MULTIPLIER + _INCREMENT
            high_bits = np.int64(random >> np.uint64(64 - _USED_BITS))
            item = pool[(high_bits * len(pool)) >> _USED_BITS]
            row = held.find(contents, item)
            rank = _recency(tables, row) if number < by_recency else tables.traits[row, _SLOW_COUNT]
            if rank < lowest and not _count(picked, item):
                picked[number] = item
                lowest = rank


@inner_kernel
def _recency(tables: Tables, row: int) -> int:
    """With the extended columns a push counts as a use, since it may have long to wait."""
    marks = tables.contents.marks[row]
    if tables.status[0]["is_extended"]:
        return max(marks[held.LAST], marks[held.JOINED])
    return marks[held.LAST]


@inner_kernel
def _count(items: IntArray, wanted: int) -> int:
    count = 0
    for place in range(len(items)):
        count += items[place] == wanted
    return count


@inner_kernel
def _describe_rows(tables: Tables, features: Floats) -> None:
    contents = tables.contents
    status = tables.status[0]
    for number in range(len(tables.items)):
        if tables.items[number] == contents.counts[held.NO_ITEM_ID]:
            continue
        row = held.find(contents, tables.items[number])
        own = features[number * status["width"] :]
        own[_IS_SHOWN] = 1
        own[_AGE] = _log(status["slot"] + 1 - contents.marks[row, held.LAST], LOG_RANGE)
        for column in range(_NUM_OF_ITEMS):
            own[_FIRST_OF_ITEM + column] = tables.traits[row, column]
        if status["is_extended"]:
            for column in range(_NUM_OF_ITEMS, tables.traits.shape[1]):
                own[_FIRST_MORE_OF_ITEM + column - _NUM_OF_ITEMS] = tables.traits[row, column]
            own[_IS_LEAF] = held.is_leaf(contents, row)
            joined = contents.marks[row, held.JOINED]
            if joined > contents.marks[row, held.LAST]:
                own[_IS_PUSHED] = 1
                own[_PUSH_AGE] = _log(status["slot"] + 1 - joined, LOG_RANGE)


@inner_kernel
def _describe_state(tables: Tables, latest: Floats, state: Floats) -> None:
    status = tables.status[0]
    for column, source in enumerate(_LATEST_COLUMNS):
        state[column] = latest[source]
    state[_IS_CACHED] = status["is_cached"]
    used = tables.contents.counts[held.USED]
    state[_FILLED_SHARE] = used / status["buffer_size"]  # and not over the limit, which tells of L
    if not status["is_extended"]:
        return
    state[_GROUP_OLD_SHARE] = latest[_OLD_SHARE_COLUMN]
    state[_PARENT_IS_CACHED] = not lacks_parent(tables.contents, tables.items[-1])
    state[_IS_OPEN] = status["is_open"]
    if len(tables.contents.sizes):
        state[_ROOM] = _log(_room(tables), SIZE_RANGE)
        state[_MISSING] = _log(max(status["excess"], 0), SIZE_RANGE)


@inner_kernel
def lacks_parent(contents: Contents, item: int) -> bool:
    """Whether the item that came before it in its last group is not cached."""
    parent = contents.marks[held.find(contents, item), held.PARENT]
    return parent > 0 and not held.is_cached(contents, parent - 1)


@inner_kernel
def _log(count: int, doublings: int) -> float:
    return min(np.log2(1 + count) / doublings, 1)


@inner_kernel
def _mask(tables: Tables) -> None:
    """If nothing will have to go, only the last eviction is allowed."""
    status = tables.status[0]
    no_item = tables.contents.counts[held.NO_ITEM_ID]
    pushes = status["pushes"]
    largest = 0
    for number in range(pushes):
        tables.masks[number] = tables.items[number] != no_item
        if tables.masks[number]:
            largest = max(largest, held.size_of(tables.contents, tables.items[number]))
    tables.masks[pushes] = True
    may_need_room = status["excess"] + largest > 0
    for number in range(pushes, len(tables.items) - 1):
        tables.masks[number + 1] = may_need_room and tables.items[number] != no_item
    would_lose_push = status["open_push"] > _room(tables) and not status["is_cached"]
    tables.masks[-1] = not (would_lose_push and may_evict(tables))


@inner_kernel
def may_evict(tables: Tables) -> bool:
    """Whether the masks allow giving up a cached row."""
    return tables.masks[tables.status[0]["pushes"] + 1]


@inner_kernel
def chosen(tables: Tables, push: int, evict: int) -> tuple[int, int, int]:
    """The item to push or L, the item to give up, and the room that is missing for this choice."""
    status = tables.status[0]
    no_item = tables.contents.counts[held.NO_ITEM_ID]
    pushed = no_item if push == status["pushes"] else tables.items[push]
    victim = tables.items[status["pushes"] + evict]
    if victim == no_item:
        victim = tables.items[-1]
    missing = status["excess"]
    if pushed != no_item:
        size = held.size_of(tables.contents, pushed)
        ends_slot = victim == tables.items[-1] and not status["is_cached"]
        if len(tables.contents.sizes) and ends_slot and size > _room(tables):
            pushed = no_item
        else:
            missing += size
    return pushed, victim, missing


@inner_kernel
def act(tables: Tables, push: int, evict: int, action: IntArray) -> None:
    """Fill in the env's action. The latest request stays out if no room is made for it."""
    status = tables.status[0]
    no_item = tables.contents.counts[held.NO_ITEM_ID]
    pushed, victim, missing = chosen(tables, push, evict)
    stays_out = no_item if status["is_cached"] else tables.items[-1]
    action[0] = pushed
    action[1] = victim if missing > 0 and victim != stays_out else no_item
    action[2] = no_item
    if len(tables.contents.sizes):
        status["is_open"] = action[1] != no_item  # until the next slot is shown
        if pushed != no_item:
            status["open_push"] = held.size_of(tables.contents, pushed)
    elif missing > 1:
        for other in tables.items[status["pushes"] :]:
            if other != victim and other != no_item:
                action[2] = no_item if other == stays_out else other
                break
