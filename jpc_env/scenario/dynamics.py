"""The rule of a slot, and the batch of episodes that both environments step."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from jpc_env.core.checks import check_integers
from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, FloatArray, IntArray, Observation, Rdi
from jpc_env.scenario.model import Scenario

INT64 = np.dtype(np.int64)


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

    `buffer` and `outdated` are flat, with item i of episode e in cell `e * L + i`. `room` counts
    each buffer's free places, and `actions` is flat too: push, evict, push, evict, and so on.
    """
    num_items = len(buffer) // len(room)
    hits[:] = 0
    for cell in calendar[calendar[slot] : calendar[slot + 1]]:
        episode = cell // num_items
        hits[episode] += buffer[cell]
        if feedback:
            room[episode] += buffer[cell]
            buffer[cell] = 0
            outdated[cell] = 1
    # An eviction and a request both just remove, so their order does not matter. The loop has no
    # branch, because a policy's choices are unpredictable: "none" adds 0 to the last item's cell.
    for episode in range(len(room)):
        push, evict = actions[2 * episode], actions[2 * episode + 1]
        cell = np.uint64(episode * num_items + min(evict, num_items - 1))
        leaves = buffer[cell] & (evict < num_items)
        buffer[cell] -= leaves
        free = room[episode] + leaves
        cell = np.uint64(episode * num_items + min(push, num_items - 1))
        lands = (push < num_items) & (free > 0) & ((buffer[cell] | outdated[cell]) == 0)
        buffer[cell] += lands
        room[episode] = free - lands


@kernel
def _make_calendar(request_slots: IntArray, num_slots: int) -> IntArray:
    """Cells sorted by request slot: those of slot k are `calendar[calendar[k]:calendar[k + 1]]`.

    A slot then costs as much as its requests, however many items there are.
    """
    calendar = np.zeros(num_slots + 1 + len(request_slots), np.int32)
    for slot in request_slots:
        calendar[slot] += 1
    end = num_slots + 1
    for slot in range(num_slots + 1):
        end += calendar[slot]
        calendar[slot] = end
    for cell, slot in enumerate(request_slots):
        calendar[slot] -= 1
        calendar[calendar[slot]] = cell
    return calendar


@kernel
def _all_within(values: IntArray, most: int) -> bool:
    signs = 0
    for n in range(len(values)):
        signs |= values[n] | (most - values[n])
    return signs >= 0


class Episodes:
    """A batch of episodes in step with each other: all start together and last K slots."""

    costs: FloatArray | None = None  # shape (K,), if pushes cost anything
    paid: FloatArray | None = None  # what each episode then paid in the last slot
    width = 2  # the numbers in one action
    shape: tuple[int, ...]

    def __init__(self, scenario: Scenario, rdi: Rdi, request_slots: Any, count: int) -> None:
        self.shape = (count, scenario.num_items)
        self.num_slots = scenario.num_slots
        self.rdi = rdi
        self.request_slots = check_integers(
            "request_slots", request_slots, self.shape, self.num_slots
        ).copy()
        self.slot = 0
        self.buffer = np.zeros(self.request_slots.size, np.int8)
        self.outdated = np.zeros_like(self.buffer)
        self._room = np.full(count, scenario.capacity, np.int32)
        self._calendar = _make_calendar(self.request_slots.ravel(), self.num_slots)
        self._feedback = rdi != "statistical"
        if scenario.has_costs:
            self.costs = scenario.costs

    @property
    def over(self) -> bool:
        """Whether all K slots have been played."""
        return self.slot == self.num_slots

    def check_actions(self, actions: Any) -> IntArray:
        """`actions` as an array of shape (episodes, width), if each is inside the action space."""
        # The full check costs a quarter of a step, so what is plainly right skips it.
        plain = type(actions) is np.ndarray and actions.dtype is INT64
        shape = self.shape[0], self.width
        plain = plain and actions.shape == shape and actions.flags.c_contiguous
        if plain and _all_within(actions.ravel(), self.shape[-1]):
            return actions
        return check_integers("actions", actions, shape, self.shape[-1])

    def in_scenario(self, actions: Any) -> IntArray:
        """Checked actions, in the numbers that the scenario gives its items."""
        return np.asarray(actions)

    def play(self, actions: IntArray, rewards: FloatArray) -> None:
        """Play a slot with flat, checked `actions`, and fill in each episode's reward."""
        slot = self.slot
        if slot == self.num_slots:
            raise ResetNeeded(f"the episode ended after its {slot} slots; call reset()")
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

    def step(self, actions: Any) -> FloatArray:
        """Check `actions`, play a slot, and return each episode's reward."""
        rewards = np.empty(self.shape[0])
        self.play(self.check_actions(actions).ravel(), rewards)
        return rewards

    def flags(self) -> tuple[BoolArray, BoolArray]:
        """Cached and outdated, shape (episodes, L). They are views, which the next slot changes."""
        return self.buffer.reshape(self.shape).view(bool), self.outdated.reshape(self.shape).view(
            bool
        )

    def observe(self) -> Observation:
        """What `rdi` lets a policy see, as fresh arrays with a row for each episode."""
        observation: Observation = {
            "buffer": self.buffer.reshape(self.shape).copy(),
            "outdated": self.outdated.reshape(self.shape).copy(),
            "timeslot": np.full(self.shape[0], self.slot, np.int64),
        }
        if self.rdi == "noncausal":
            observation["request_slot"] = self.request_slots.copy()
        return observation
