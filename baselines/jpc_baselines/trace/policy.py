"""What a trace's policies share: each is an evictor and a prefetcher in the one loop."""

from abc import abstractmethod
from collections import deque
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from jpc_baselines.core.policy import Policy
from jpc_baselines.trace.hooks import NoPrefetcher
from jpc_baselines.trace.loop import NO_ACTIONS, WIDTH, Replay, most_steps
from jpc_env.core.fields import frozen
from jpc_env.core.progress import track
from jpc_env.core.types import IntArray
from jpc_env.trace.cache import Cache, Terms, new_cache
from jpc_env.trace.model import REQUESTS, SEEN, START, WARMUP, Trace
from jpc_env.trace.spaces import TraceBatch

_CHUNK = 1 << 20  # requests, between which an interrupt is noticed


class Episode(Protocol):
    """A `Replay`, or what drives one."""

    @property
    def play(self) -> Any:
        """As `Replay.play`."""


def cache_for(trace: Trace, row: IntArray, terms: Terms | None = None) -> Cache:
    """The empty cache of the episode of this row, under the trace's terms or these."""
    header = int(row[START]), int(row[SEEN]), int(row[WARMUP])
    return new_cache(terms or trace.terms, trace.num_items, *header, trace.slots_in(row[None]))


def play_row(episode: Episode, row: IntArray, actions: IntArray = NO_ACTIONS) -> int:
    """Play all the requests of a row. Returns how many `actions` were filled in."""
    requests = frozen(np.ascontiguousarray(row[REQUESTS:], np.int32))
    steps = 0
    for at in track("Replaying", range(0, len(requests), _CHUNK)):
        steps += episode.play(requests[at : at + _CHUNK], actions[steps:])
    return steps


class TracePolicy(Policy):
    """It has memory, which starts anew in slot 0, and it must be shown every step in turn.

    The state that `predict` returns is changed in place by the next call. If none is passed, the
    policy goes on from its own last call.

    Attributes:
        pushes: Whether it ever pushes. If not, the push's cost and delay do not change its score.
    """

    pushes = False
    _state: "list[_Stepper | None] | None" = None

    @abstractmethod
    def start(self, cache: Cache, row: Any) -> Episode:
        """An episode in this empty cache. Only a noncausal policy gets its `row`."""

    def tally(self, row: IntArray) -> Any:
        """The counts of the episode of this row, as a record of `cache.TALLY`."""
        cache = cache_for(self.scenario, row)
        play_row(self.start(cache, self._told(row)), row)
        return cache.tally

    def act_throughout(self, rows: IntArray) -> IntArray:
        trace = self.scenario
        most = most_steps(trace.slots_in(rows), trace.capacity, trace.item_sizes is not None)
        actions = np.empty((len(rows), most, WIDTH), np.int32)
        steps = [
            play_row(self.start(cache_for(trace, row), self._told(row)), row, own)
            for row, own in zip(rows, actions, strict=True)
        ]
        return actions[:, : max(steps)].swapaxes(0, 1)

    def _predict_quickly(self, observation: Any, state: Any) -> tuple[IntArray, Any] | None:
        steppers = self._state if state is None else state
        stepper = steppers[0] if steppers and len(steppers) == 1 else None
        if stepper is None or not stepper.awaits(observation):
            return None
        self._state = steppers
        remaining = observation.get("remaining")
        action = stepper.act(observation["buffer"], observation["request"], remaining)
        return np.array(action, np.int64), steppers

    def act_with_memory(self, batch: TraceBatch, state: Any, first: Any) -> tuple[IntArray, Any]:
        state = self._state if state is None else state
        if state is None or len(state) != len(batch.slot):
            state = [None] * len(batch.slot)
        actions = np.empty((len(state), WIDTH), np.int64)
        for n, slot in enumerate(batch.slot.tolist()):
            if slot == 0:  # which never takes a second step, since the buffer is empty
                state[n] = _Stepper(self, batch, n)
            elif state[n] is None or slot != state[n].next_slot:
                raise ValueError(
                    f"this policy has memory, and is shown slot {slot} without the one before; "
                    "show it every step once, with the state that predict returned last"
                )
            remaining = None if batch.remaining is None else batch.remaining[n]
            actions[n] = state[n].act(batch.buffer[n], batch.request[n], remaining)
        self._state = state
        return actions, state

    def act(self, batch: TraceBatch) -> IntArray:
        return self.act_with_memory(batch, None, None)[0]

    def _told(self, row: IntArray) -> IntArray | None:
        return row if self.rdi == "noncausal" else None


class Combined(TracePolicy):
    """One of our evictors with one of our prefetchers. Each is given as its class."""

    def __init__(self, trace: Trace, evictor: Any, prefetcher: Any = NoPrefetcher) -> None:
        super().__init__(trace)
        self._evictor = evictor
        self._prefetcher = prefetcher
        self.pushes = prefetcher is not NoPrefetcher

    def start(self, cache: Cache, row: Any) -> Episode:
        capacity = self.scenario.capacity
        evictor = self._evictor.new(cache, capacity)
        return Replay.new(cache, capacity, evictor, self._prefetcher.new(cache, capacity))


@lru_cache(maxsize=1)
def _ids_up_to(last: int) -> IntArray:
    """A slice of these is an array of one request, and quicker to get than a new one."""
    return frozen(np.arange(last + 1, dtype=np.int32))


class _Stepper:
    """One episode under `predict`. It learns the groups from the observations, as they come."""

    def __init__(self, policy: TracePolicy, batch: TraceBatch, n: int) -> None:
        trace = policy.scenario
        start = 0 if batch.position is None else int(batch.position[n])
        end = trace.num_slots if batch.end is None else int(batch.end[n])
        self._row = None
        if policy.rdi == "noncausal":
            self._row = trace.windows([start], end - start)[0]
            self._row[WARMUP] = trace.warmup if batch.warmup is None else batch.warmup[n]
        terms = trace.terms
        if len(terms.arrivals) and policy.pushes and batch.position is None and batch.request[n]:
            raise ValueError(
                "this policy pushes by the trace's times, and cannot tell where a window starts; "
                "make the env with rdi='noncausal', which shows that"
            )
        self._group_end = 0  # the first slot past the groups that it has met
        terms = terms._replace(
            groups=frozen(np.zeros(len(terms.groups), np.int32)),
            arrivals=frozen(terms.arrivals[start:] - np.int32(start)) if start else terms.arrivals,
        )
        known, warmup = (0, 0) if self._row is None else self._row[[SEEN, WARMUP]].tolist()
        self._cache = new_cache(terms, trace.num_items, 0, known, warmup, end - start)
        self._episode = policy.start(self._cache, self._row)
        self._no_item = trace.num_items
        self._ids = _ids_up_to(trace.num_items)
        self._buffer_shape = (trace.capacity,)
        self._limits = {"request": trace.num_items, "timeslot": trace.num_slots + 1}
        if len(terms.groups):
            self._limits["remaining"] = trace.num_slots + 1
        most = most_steps(1, trace.capacity, trace.item_sizes is not None)
        self._actions = np.empty((most, WIDTH), np.int32)
        self._waiting: deque[list[int]] = deque()  # the rest of an open slot's actions
        self.next_slot = 0

    def awaits(self, observation: Any) -> bool:
        """Whether this is plainly the episode's next observation, as a single env gives it."""
        if type(observation) is not dict:
            return False
        for key, limit in self._limits.items():
            value = observation.get(key)
            if type(value) is not np.int64 or not 0 <= value < limit:
                return False
        shape = getattr(observation.get("buffer"), "shape", None)
        return shape == self._buffer_shape and observation["timeslot"] == self.next_slot

    def act(self, buffer: IntArray, request: int, remaining: int | None) -> list[int]:
        """The action for the observation of these parts."""
        if not self._waiting:
            self._waiting.extend(self._slot(int(request), remaining))
        action = self._waiting.popleft()
        self.next_slot += not self._waiting
        for item in action[1:]:
            if item != self._no_item and not np.count_nonzero(buffer == item):
                raise ValueError(
                    "this policy keeps track of the buffer, so all its actions must be taken"
                )
        return action

    def _slot(self, request: int, remaining: int | None) -> list[list[int]]:
        slot = self.next_slot
        if self._row is not None and self._row[REQUESTS + slot] != request:
            raise ValueError(
                "this policy looks ahead in its trace, and these are other requests; for a window, "
                "make the env with rdi='noncausal'"
            )
        if remaining is not None and slot == self._group_end:
            self._begin_group(slot, slot + int(remaining) + 1)
        steps = self._episode.play(self._ids[request : request + 1], self._actions)
        return self._actions[:steps].tolist() or [[self._no_item] * WIDTH]  # none follows the last

    def _begin_group(self, slot: int, end: int) -> None:
        """Its first slot has its number already. The slot at its end gets the next."""
        groups = self._cache.terms.groups
        if len(groups):
            groups.flags.writeable = True  # kernels are compiled for a frozen one
            groups[slot:end] = groups[slot]
            groups[end : end + 1] = groups[slot] + 1
            frozen(groups)
        self._group_end = end
