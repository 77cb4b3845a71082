"""The rule of a trace's slot, and the batch of episodes that envs, scores and pictures step."""

from typing import Any

import numpy as np

from jpc_env.core.episodes import BaseEpisodes
from jpc_env.core.fields import frozen
from jpc_env.core.jit import as_int64, inner_kernel, kernel
from jpc_env.core.rules import playable
from jpc_env.core.types import BoolArray, FloatArray, IntArray, Observation, Rdi
from jpc_env.trace import cache as caches
from jpc_env.trace.cache import NO_ITEM, Cache, Terms
from jpc_env.trace.model import REQUESTS, SEEN, START, WARMUP, Trace
from jpc_env.trace.spaces import TraceBatch, read_batch
from jpc_env.trace.sparse import tables_by_item

WIDTH = 3  # of an action: a push and two evictions

# What an env keeps of an episode beside its cache.
_STATUS = np.dtype(
    [
        ("no_item", np.int64),  # L
        ("filled", np.int64),  # the places of the observed buffer that are in use
        ("push", np.int64),  # of the slot that is open, L for none. `NO_ITEM` if no slot is.
        ("missing", np.int64),  # the bytes still to be freed
        ("pushed", np.int64),  # the size of the push that the last step paid for
    ]
)


def new_statuses(count: int, num_items: int) -> np.ndarray:
    """The record that `act` takes, for each of so many episodes."""
    statuses = np.zeros(count, _STATUS)
    statuses["no_item"] = num_items
    statuses["push"] = NO_ITEM
    return statuses


@kernel
def _play_steps(
    rows: IntArray,
    stride: int,
    actions: IntArray,
    until: int,
    terms: tuple[Any, ...],
    states: IntArray,
    ready: IntArray,
    tallies: np.ndarray,
    statuses: np.ndarray,
    buffers: IntArray,
    places: IntArray,
    by_bytes: bool,
    push_cost: float,
    paid: FloatArray,
    rewards: FloatArray,
) -> tuple[int, int]:
    """Play some steps of every episode, in place. `paid` and `rewards` are of the last.

    `rows` is flat, with an episode's at `stride` times its number. `actions` is flat too, by step
    and then by episode; it stops at the slot `until`. `places` has each cached item's place in its
    buffer. Returns the slot that comes next and the steps played, of the last episode.
    """
    episodes = len(buffers)
    step = 0
    for episode in range(episodes):
        cache = Cache(Terms(*terms), states[episode], ready[episode], tallies[episode])
        tally = cache.tally
        requests = rows[episode * stride + REQUESTS :]
        status = statuses[episode]
        if tally["slot"] < 0:
            caches.meet(cache, as_int64(requests[0]))
        hit_size = 0
        step = 0
        while WIDTH * step * episodes < len(actions) and tally["slot"] < until:
            action = actions[WIDTH * (step * episodes + episode) :]
            step += 1
            hit_size = 0
            if act(cache, action, status, buffers[episode], places[episode]):
                coming = as_int64(requests[np.uint64(tally["slot"] + 1)])
                hit_size = caches.meet(cache, coming) * caches.size_of(cache, coming)
        paid[episode] = push_cost * (status["pushed"] if by_bytes else min(status["pushed"], 1))
        rewards[episode] = (hit_size if by_bytes else min(hit_size, 1)) - paid[episode]
        status["missing"] = max(0, _needed(cache, status["push"]) - tally["room"])
    return tallies[episodes - 1]["slot"], step


@inner_kernel
def act(cache: Cache, action: IntArray, status: Any, buffer: IntArray, places: IntArray) -> bool:
    """Take one action. Returns whether it ends the slot."""
    no_item = status["no_item"]
    push = status["push"]
    if push == NO_ITEM:
        push = as_int64(action[0]) if cache.terms.can_push else no_item
    has_evicted = False
    for part in range(1, WIDTH):
        leaving = as_int64(action[part])
        if caches.holds(cache, leaving):
            caches.remove(cache, leaving)
            _unlist(leaving, status, buffer, places)
            has_evicted = True
    status["pushed"] = 0
    if has_evicted and len(cache.terms.sizes) and _needed(cache, push) > cache.tally["room"]:
        status["push"] = push
        return False
    status["push"] = NO_ITEM
    if push != no_item:
        status["pushed"] = caches.size_of(cache, push)
        if caches.send(cache, push):
            _list(push, status, buffer, places)
    if caches.admit(cache):
        _list(cache.tally["latest"], status, buffer, places)
    return True


@inner_kernel
def _needed(cache: Cache, push: int) -> int:
    """The room that the latest request and this push would take."""
    latest = cache.tally["latest"]
    needed = caches.size_of(cache, latest) if caches.can_land(cache, latest) else 0
    if push != NO_ITEM and push != latest and caches.can_land(cache, push):
        needed += caches.size_of(cache, push)
    return needed


@inner_kernel
def _list(item: int, status: Any, buffer: IntArray, places: IntArray) -> None:
    buffer[status["filled"]] = item
    places[item] = status["filled"]
    status["filled"] += 1


@inner_kernel
def _unlist(item: int, status: Any, buffer: IntArray, places: IntArray) -> None:
    """The item of the last place moves up."""
    status["filled"] -= 1
    last = buffer[status["filled"]]
    buffer[places[item]] = last
    places[last] = places[item]
    buffer[status["filled"]] = status["no_item"]


class TraceEpisodes(BaseEpisodes):
    """A batch of a trace's episodes, from rows of `Trace.draw` or `Trace.windows`.

    With sizes a slot may take several steps, so only a batch of one can be stepped.

    Attributes:
        rows: Those rows. Nothing else of the requests is at hand.
        tallies: A record of `cache.TALLY` for each.
        lends_buffer: Whether observations have a view of the buffer, which the next step changes.
    """

    width = WIDTH
    lends_buffer = False

    def __init__(self, trace: Trace, rdi: Rdi, rows: IntArray) -> None:
        self._trace = trace = playable(trace)
        count = len(rows)
        self.num_slots = trace.slots_in(rows)
        self.shape = count, trace.num_items
        self._rdi = rdi
        self._by_bytes = trace.objective == "bytes"
        self._push_cost = float(trace.push_cost or 0)
        self._paid = np.zeros(count)
        self._terms = tuple(trace.terms)  # numba takes a plain tuple faster
        own = rows[:1] if rows.strides[0] == 0 else rows  # copies of the whole trace share its row
        self._rows = frozen(np.ascontiguousarray(own, np.int32).ravel())
        self._stride = rows.shape[1] if len(own) > 1 else 0
        self.tallies = caches.new_tallies(
            trace.terms, count, rows[:, START], rows[:, SEEN], rows[:, WARMUP], self.num_slots
        )
        self._statuses = new_statuses(count, trace.num_items)
        self._buffers = np.full((count, trace.capacity), trace.num_items, np.int64)
        most_cached = 2 * self.num_slots  # in all: a slot may add a request and a push
        self._states, self._ready, self._places = tables_by_item(
            count, trace.num_items, most_cached, np.uint8, np.int32, np.int32
        )
        self._run(np.zeros(0, np.int64), 0, np.empty(count))

    @property
    def rows(self) -> IntArray:
        rows = self._rows.reshape(-1, REQUESTS + self.num_slots + 1)
        return np.broadcast_to(rows, (self.shape[0], rows.shape[1]))

    @property
    def is_open(self) -> bool:
        """Whether the first episode's last step left its slot open."""
        return self._statuses["push"][0] != NO_ITEM

    def play(self, actions: IntArray, rewards: FloatArray) -> None:
        if self.over:
            raise self._past_the_end()
        self._run(actions, self.num_slots, rewards)
        if self._push_cost:
            self.paid = self._paid.copy()

    def play_through(self, taken: IntArray, until: int | None = None) -> int:
        """Play checked actions, shape (steps, episodes, 3), up to a slot. Returns how many."""
        actions = np.ascontiguousarray(taken, np.int32).ravel()
        return self._run(
            actions, self.num_slots if until is None else until, np.empty(self.shape[0])
        )

    def _run(self, actions: IntArray, until: int, rewards: FloatArray) -> int:
        self.slot, steps = _play_steps(
            self._rows,
            self._stride,
            actions,
            until,
            self._terms,
            self._states,
            self._ready,
            self.tallies,
            self._statuses,
            self._buffers,
            self._places,
            self._by_bytes,
            self._push_cost,
            self._paid,
            rewards,
        )
        return steps

    def observe(self) -> Observation:
        request = self.tallies["latest"].copy()
        slot = self.tallies["slot"].copy()
        seen = {"buffer": self._observed(self._buffers), "request": request, "timeslot": slot}
        return self._with_options(seen, slice(None))

    def observe_one(self) -> Any:
        request = np.int64(self._rows.item(REQUESTS + self.slot))
        slot = np.int64(self.slot)
        seen = {"buffer": self._observed(self._buffers[0]), "request": request, "timeslot": slot}
        trace = self._trace
        if self._rdi == "causal" and trace.item_sizes is None and trace.groups is None:
            return seen
        return self._with_options(seen, 0)

    def _observed(self, buffer: IntArray) -> IntArray:
        return buffer if self.lends_buffer else buffer.copy()

    def _with_options(self, seen: Observation, episodes: int | slice) -> Observation:
        trace = self._trace
        start: Any = self.tallies["start"][episodes]
        position = start + self.slot
        if trace.item_sizes is not None:
            seen["size"] = trace.item_sizes[seen["request"]]
            seen["missing"] = self._statuses["missing"][episodes].copy()
        if trace.groups is not None:
            seen["remaining"] = trace.group_ends[trace.groups[position]] - position
        if self._rdi == "noncausal":
            seen["position"] = position
            seen["end"] = start + self.num_slots
            seen["warmup"] = self.tallies["warmup"][episodes].copy()
        return seen

    def batch(self) -> TraceBatch:
        return read_batch(self.observe(), self._trace, self._rdi)

    def action_masks(self) -> BoolArray:
        count, num_items = self.shape
        cached = np.zeros((count, num_items + 1), bool)
        np.put_along_axis(cached, self._buffers, True, axis=1)
        masks = np.empty((count, WIDTH, num_items + 1), bool)
        masks[:, 1:] = cached[:, None]
        pushes = masks[:, 0]
        pushes[:] = np.arange(num_items + 1) < self.tallies["known"][:, None]
        pushes &= ~cached
        pushes[np.arange(count), self.tallies["latest"]] = False
        if (sizes := self._trace.item_sizes) is not None:
            pushes[:, :-1] &= sizes <= self._trace.buffer_size
        if self._trace.push_cost is None or self.is_open:
            pushes[:] = False
        masks[..., -1] = True
        return masks.reshape(count, -1)
