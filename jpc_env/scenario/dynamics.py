"""The rule of a slot, and the batch of episodes that both environments step."""

from typing import Any

import numpy as np

from jpc_env.core.checks import check_integers
from jpc_env.core.episodes import BaseEpisodes
from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, FloatArray, IntArray, Observation, Rdi
from jpc_env.scenario import spaces
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.spaces import Batch


@kernel
def _play_slot(
    buffer: IntArray,
    outdated: IntArray,
    room: IntArray,
    calendar: IntArray,
    slot: int,
    actions: IntArray,
    feedback: bool,
    hits: FloatArray,
) -> None:
    """Play one slot of every episode, in place.

    `buffer` and `outdated` are flat, with item i of episode e at entry `e * L + i`. `room` counts
    each buffer's free places, and `actions` is flat too: push, evict, push, evict, and so on.
    """
    num_items = len(buffer) // len(room)
    for episode in range(len(room)):
        hits[episode] = 0
    for entry in calendar[calendar[slot] : calendar[slot + 1]]:
        episode = entry // num_items
        hits[episode] += buffer[entry]
        if feedback:
            room[episode] += buffer[entry]
            buffer[entry] = 0
            outdated[entry] = 1
    # An eviction and a request both just remove, so their order does not matter. The loops have no
    # branch, because a policy's choices are unpredictable: "none" adds 0 to the last item's entry.
    for episode in range(len(room)):
        evict = actions[np.uint64(2 * episode + 1)]
        entry = np.uint64(episode * num_items + min(evict, num_items - 1))
        leaves = buffer[entry] & (evict < num_items)
        buffer[entry] -= leaves
        room[episode] += leaves
    for episode in range(len(room)):  # apart, so that no push waits for its episode's eviction
        push = actions[np.uint64(2 * episode)]
        free = room[episode]
        entry = np.uint64(episode * num_items + min(push, num_items - 1))
        lands = (push < num_items) & (free > 0) & ((buffer[entry] | outdated[entry]) == 0)
        buffer[entry] += lands
        room[episode] = free - lands


def _make_calendar(request_slots: IntArray, num_slots: int) -> IntArray:
    """Entries sorted by request slot: those of slot k are `calendar[calendar[k]:calendar[k + 1]]`.

    A slot then costs as much as its requests, however many items there are.
    """
    calendar = np.zeros(num_slots + 1 + len(request_slots), np.int32)
    _sort_by_slot(request_slots, num_slots, calendar)
    return calendar


@kernel
def _sort_by_slot(request_slots: IntArray, num_slots: int, calendar: IntArray) -> None:
    for slot in request_slots:
        calendar[slot] += 1
    end = num_slots + 1
    for slot in range(num_slots + 1):
        end += calendar[slot]
        calendar[slot] = end
    for entry, slot in enumerate(request_slots):
        calendar[slot] -= 1
        calendar[calendar[slot]] = entry


class Episodes(BaseEpisodes):
    """A batch of a scenario's episodes, from request slots of shape (episodes, L)."""

    costs: FloatArray | None = None  # shape (K,), if pushes cost anything

    def __init__(self, scenario: Scenario, rdi: Rdi, request_slots: IntArray) -> None:
        self.shape = (len(request_slots), scenario.num_items)
        self.num_slots = scenario.num_slots
        self.rdi = rdi
        checked = check_integers("request_slots", request_slots, self.shape, self.num_slots)
        self.request_slots = np.require(checked, requirements="W")  # or kernels compile again
        self.buffer = np.zeros(self.request_slots.size, np.int8)
        self.outdated = np.zeros_like(self.buffer)
        self._room = np.full(self.shape[0], scenario.capacity, np.int32)
        self._calendar = _make_calendar(self.request_slots.ravel(), self.num_slots)
        self._feedback = rdi != "statistical"
        if scenario.has_costs:
            self.costs = scenario.costs

    def play(self, actions: IntArray, rewards: FloatArray) -> None:
        slot = self.slot
        if slot == self.num_slots:
            raise self._past_the_end()
        _play_slot(
            self.buffer,
            self.outdated,
            self._room,
            self._calendar,
            slot,
            actions,
            self._feedback,
            rewards,
        )
        if self.costs is not None:
            self.paid = self.costs[slot] * (actions[::2] < self.shape[1])
            rewards -= self.paid
        self.slot = slot + 1

    def skip_to(self, slot: int, cached: BoolArray, outdated: BoolArray) -> None:
        """Go on from this state, in place of playing the slots before it."""
        self._room += (self.buffer - cached.ravel()).reshape(len(self._room), -1).sum(axis=1)
        self.slot = slot
        self.buffer[:] = cached.ravel()
        self.outdated[:] = outdated.ravel()

    def flags(self) -> tuple[BoolArray, BoolArray]:
        """Cached and outdated, shape (episodes, L). They are views, which the next slot changes."""
        cached = self.buffer.view(bool)
        outdated = self.outdated.view(bool)
        return cached.reshape(self.shape), outdated.reshape(self.shape)

    def batch(self) -> Any:
        cached, outdated = (flags.reshape(-1, self.shape[-1]) for flags in self.flags())
        known = self.request_slots if self.rdi == "noncausal" else self.request_slots[:, :0]
        return Batch(cached, ~(cached | outdated), np.full(len(cached), self.slot), known, False)

    def action_masks(self) -> BoolArray:
        return spaces.action_masks(*self.flags())

    def state(self, episode: int) -> dict[str, Any]:
        cached, outdated = (tuple(np.flatnonzero(each[episode]).tolist()) for each in self.flags())
        return {"cached": cached, "outdated": outdated}

    def observe(self) -> Observation:
        observation: Observation = {
            "buffer": self.buffer.reshape(self.shape).copy(),
            "outdated": self.outdated.reshape(self.shape).copy(),
            "timeslot": np.full(self.shape[0], self.slot, np.int64),
        }
        if self.rdi == "noncausal":
            observation["request_slot"] = self.request_slots.copy()
        return observation

    def observe_one(self) -> Any:
        observation = {
            "buffer": self.buffer.copy(),
            "outdated": self.outdated.copy(),
            "timeslot": np.int64(self.slot),
        }
        if self.rdi == "noncausal":
            observation["request_slot"] = self.request_slots[0].copy()
        return observation
