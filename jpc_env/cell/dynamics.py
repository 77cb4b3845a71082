"""A batch of a cell's episodes. Its users are a batch of single episodes that share a push."""

from typing import Any

import numpy as np

from jpc_env.cell import spaces
from jpc_env.cell.model import Cell
from jpc_env.cell.spaces import CellBatch
from jpc_env.core.episodes import BaseEpisodes
from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, FloatArray, IntArray, Observation, Rdi
from jpc_env.scenario.dynamics import Episodes


class CellEpisodes(Episodes):
    """`Episodes` with actions of shape (episodes, 1 + U) and flags of shape (episodes, U, L).

    Attributes:
        request_slots: A row for each user of each episode, shape (episodes x U, L).
        states: The channel's, shape (episodes, K). Those of one slot lie together in memory.
    """

    def __init__(self, cell: Cell, rdi: Rdi, rows: IntArray) -> None:
        """`rows` are as `Cell.draw` gives them. Their channel states must be valid."""
        requests, states = cell.split(rows)
        users = requests.reshape(-1, cell.num_items)
        super().__init__(cell.scenario, rdi, users)
        self.shape = requests.shape
        self.width = 1 + cell.users
        self.states = np.asfortranarray(states.astype(np.int8))
        self.costs = None  # the cell pays for a push, and no single user does
        self._cell = cell
        self._hits = np.empty(len(users))

    def play(self, actions: IntArray, rewards: FloatArray) -> None:
        slot = self.slot
        super().play(actions if self.width == 2 else _pairs(actions, self.width), self._hits)
        costs = self._cell.costs[slot]
        states = self.states[:, slot]
        paid = _settle(self._hits, costs, states, actions, self.shape[-1], rewards)
        self.paid = paid if self._cell.has_costs else None

    def batch(self) -> CellBatch:
        users = super().batch()
        return CellBatch(users, users.slot[: self.shape[0]], self._channel(), False)

    def action_masks(self) -> BoolArray:
        return spaces.action_masks(*self.flags())

    def state(self, episode: int) -> dict[str, Any]:
        fades = self._cell.num_states > 1
        channel = int(self.states[episode, self.slot]) if fades else None
        return super().state(episode) | {"channel": channel}

    def observe_one(self) -> Any:
        return BaseEpisodes.observe_one(self)

    def observe(self) -> Observation:
        """The users' observations, and the channel's state. After the last slot it stays."""
        return super().observe() | {"channel": self._channel()}

    def _channel(self) -> IntArray:
        return _widened(self.states[:, min(self.slot, self.num_slots - 1)])


def each_users_action(actions: IntArray) -> IntArray:
    """(push, evict) for each user, shape (n x U, 2), from a cell's actions, shape (n, 1 + U)."""
    return _pairs(actions.ravel(), actions.shape[1]).reshape(-1, 2)


@kernel
def _widened(states: IntArray) -> IntArray:
    """`astype(np.int64)`, which NumPy does not vectorise."""
    wide = np.empty(len(states), np.int64)
    for n in range(len(states)):
        wide[n] = states[n]
    return wide


@kernel
def _pairs(actions: IntArray, width: int) -> IntArray:
    count = len(actions) // width
    users = width - 1
    pairs = np.empty(2 * count * users, np.int64)
    for episode in range(count):
        for user in range(users):
            at = np.uint64(2 * (episode * users + user))
            first = episode * width
            pairs[at] = actions[np.uint64(first)]
            pairs[at + np.uint64(1)] = actions[np.uint64(first + 1 + user)]
    return pairs


@kernel
def _settle(
    hits: FloatArray,
    costs: FloatArray,
    states: IntArray,
    actions: IntArray,
    no_item: int,
    rewards: FloatArray,
) -> FloatArray:
    """Fill in each episode's users' `hits` less what it paid, and return what it paid."""
    paid = np.empty(len(rewards))
    users = len(hits) // len(rewards)
    for episode in range(len(rewards)):
        total = hits[np.uint64(episode * users)]
        push = actions[np.uint64(episode * (1 + users))]
        for user in range(1, users):
            total += hits[np.uint64(episode * users + user)]
        paid[episode] = costs[np.uint64(states[episode])] * (push < no_item)
        rewards[episode] = total - paid[episode]
    return paid
