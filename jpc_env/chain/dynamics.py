"""The rule of a chain's slot, and the batch of episodes that both environments step."""

import math
from typing import Any

import numpy as np

from jpc_env.chain import spaces
from jpc_env.chain.model import Chain
from jpc_env.chain.spaces import ChainBatch
from jpc_env.core.episodes import BaseEpisodes, Tally
from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, FloatArray, IntArray, Observation, Rdi


@kernel
def _play_slot(
    buffer: IntArray,
    room: IntArray,
    requests: IntArray,
    slot: int,
    actions: IntArray,
    values: FloatArray,
    hits: IntArray,
    rewards: FloatArray,
) -> None:
    """Play one slot of every episode, in place. `rewards` get the values of the hits.

    `buffer` is flat, with item i of episode e at entry `e * L + i`, and `room` counts each one's
    free places. Choices are unpredictable, so there is no branch: "none" adds 0 to the entry
    after the episode's last, and the buffer has a spare one at its end for that.
    """
    no_item = len(values) - 1
    latest = requests[slot]
    coming = requests[slot + 1]
    for episode in range(len(room)):
        first = episode * no_item
        at = np.uint64(3 * episode)
        free = room[episode]
        for item in actions[at + np.uint64(1)], actions[at + np.uint64(2)]:
            entry = np.uint64(first + item)
            leaves = buffer[entry] & (item < no_item)
            buffer[entry] -= leaves
            free += leaves
        for item in actions[at], np.int64(latest[episode]):
            entry = np.uint64(first + item)
            lands = (item < no_item) & (free > 0) & (buffer[entry] == 0)
            buffer[entry] += lands
            free -= lands
        request = coming[episode]
        hit = buffer[np.uint64(first + request)] & (request < no_item)
        room[episode] = free
        rewards[episode] = values[np.uint64(request)] * hit
        hits[episode] += hit


class ChainEpisodes(BaseEpisodes):
    """A batch of a chain's episodes, from valid requests of shape (episodes, K + 1).

    Attributes:
        requests: The same, a row for each slot.
    """

    width = 3

    def __init__(self, chain: Chain, rdi: Rdi, rows: IntArray) -> None:
        self.shape = (len(rows), chain.num_items)
        self.num_slots = chain.num_slots
        self.requests = np.require(rows.T, np.int32, ["C", "W"])
        self._buffer = np.zeros(math.prod(self.shape) + 1, np.int8)
        self._room = np.full(len(rows), chain.capacity, np.int32)
        self._hits = np.zeros(len(rows), np.int32)
        self._values = np.append(chain.hit_values, 0)
        self._costs = np.append(chain.costs, 0) if chain.has_costs else None

    def play(self, actions: IntArray, rewards: FloatArray) -> None:
        if self.slot == self.num_slots:
            raise self._past_the_end()
        _play_slot(
            self._buffer,
            self._room,
            self.requests,
            self.slot,
            actions,
            self._values,
            self._hits,
            rewards,
        )
        if self._costs is not None:
            self.paid = self._costs.take(actions[::3])
            rewards -= self.paid
        self.slot += 1

    @property
    def cached(self) -> BoolArray:
        """Shape (episodes, L). It is a view, which the next slot changes."""
        return self._buffer[:-1].view(bool).reshape(self.shape)

    def observe(self) -> Observation:
        return {
            "buffer": self._buffer[:-1].reshape(self.shape).copy(),
            "request": self.requests[self.slot].astype(np.int64),
            "timeslot": np.full(self.shape[0], self.slot, np.int64),
        }

    def observe_one(self) -> Any:
        request = np.int64(self.requests[self.slot, 0])
        slot = np.int64(self.slot)
        return {"buffer": self._buffer[:-1].copy(), "request": request, "timeslot": slot}

    def batch(self) -> ChainBatch:
        request = self.requests[self.slot].astype(np.int64)
        return ChainBatch(self.cached, request, np.full(self.shape[0], self.slot), False)

    def action_masks(self) -> BoolArray:
        return spaces.action_masks(self.cached, self.requests[self.slot])

    def state(self, episode: int) -> dict[str, Any]:
        cached = tuple(np.flatnonzero(self.cached[episode]).tolist())
        return {"cached": cached, "outdated": (), "request": int(self.requests[self.slot, episode])}

    def tally(self, earned: FloatArray) -> Tally:
        requests = (self.requests[1:] < self.shape[1]).sum(axis=0, dtype=float)
        return Tally(earned, self._hits.astype(float), requests)
