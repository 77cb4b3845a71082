"""What a cell's agent sees: each item averaged over the users, and each user's index gains."""

from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from jpc_baselines.cell.policies import cell_rule
from jpc_baselines.scenario.index import Numbers
from jpc_env.cell.features import costs_ahead
from jpc_env.cell.model import Cell
from jpc_env.cell.spaces import CellBatch
from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, FloatArray, Floats
from jpc_env.scenario import features as look_ahead

PER_ITEM = look_ahead.ITEM_FEATURES + 3
MEANS = 3  # over the users: the least and the mean kept gain, and the chance of room
EXTRAS = len(look_ahead.WINDOWS) + MEANS
_MOST_COST = 1e6  # in typical gains, which may be tiny


class Layout(NamedTuple):
    """The sizes of the parts of one observation's features, in their order.

    Gains and costs are in units of a typical gain, and a cost is one user's part of it.
    """

    items: int  # (L, PER_ITEM): the users' mean `LookAhead` row, two mean gains, and the worth
    shared: int  # each window's expected cost, the `MEANS`, and `LookAhead`'s last three
    offers: int  # (U, L): the gain of each waiting item, else 0
    held: int  # (U, N): the cached items of a full buffer; L for one with room
    kept: int  # (U, N): their gains
    lands: int  # (U,): the chance of room for a push, if nothing is evicted


def layout_of(cell: Cell) -> Layout:
    """The layout of this cell's features."""
    users = cell.users
    items = cell.num_items
    places = cell.users * cell.capacity
    shared = EXTRAS + look_ahead.SHARED_FEATURES
    return Layout(items * PER_ITEM, shared, users * items, places, places, users)


def feature_space(cell: Cell) -> Box:
    """The space of one observation's features."""
    return Box(0, np.inf, (sum(layout_of(cell)),), np.float32)


class Features:
    """Makes the features of a cell's observations, given the two numbers of `index`."""

    def __init__(self, cell: Cell, numbers: Numbers) -> None:
        self._cell = cell
        self.rule = cell_rule(cell, numbers)
        self.unit = float(self.rule.gains.max(axis=-1).mean()) or 1.0
        starts = np.arange(cell.num_slots + 1)[:, None, None] + look_ahead.WINDOWS
        costs = cell.scenario.costs.take(starts, mode="clip") + costs_ahead(cell.link)
        self._costs = np.minimum(costs / (cell.users * self.unit), _MOST_COST)

    def __call__(self, batch: CellBatch) -> Floats:
        """Shape (n, size)."""
        cell = self._cell
        count = len(batch.slot)
        choice = self.rule(batch.users, batch.channel, explain=True)
        own = look_ahead.batch_features(batch.users, cell.scenario, "causal")
        mean = own.reshape(count, cell.users, -1).mean(axis=1)
        cached, waiting = (flags.reshape(choice.gains.shape) for flags in batch.users[:2])
        offers, held, kept, means = _by_user(
            choice.gains, self.unit, cached, waiting, cell.capacity
        )
        means[..., -1] = choice.worths / (cell.users * self.unit)
        rows = mean[:, : cell.num_items * look_ahead.ITEM_FEATURES].reshape(*means.shape[:2], -1)
        crowd = [part.mean(axis=1) for part in (kept.min(axis=2), kept.mean(axis=2), choice.lands)]
        parts = [
            np.concatenate([rows, means], axis=2),
            self._costs[batch.slot, batch.channel],
            *crowd,
            mean[:, -look_ahead.SHARED_FEATURES :],
            *(offers, held, kept, choice.lands),
        ]
        return np.hstack([part.reshape(count, -1) for part in parts], dtype=np.float32)


@kernel
def _by_user(
    gains: FloatArray, unit: float, cached: BoolArray, waiting: BoolArray, capacity: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """`offers`, `held` and `kept`; and each item's mean gain where it is waiting and cached."""
    count, users, no_item = gains.shape
    offers = np.empty(gains.shape, np.float32)
    means = np.zeros((count, no_item, 3), np.float32)
    held = np.full((count, users, capacity), no_item, np.float32)
    kept = np.zeros_like(held)
    found = np.empty(no_item + 1, np.int64)
    for e, u in np.ndindex(count, users):
        filled = 0
        for i in range(no_item):
            gain = gains[e, u, i] / unit
            offers[e, u, i] = gain * waiting[e, u, i]
            means[e, i, 0] += gain * waiting[e, u, i] / users
            means[e, i, 1] += gain * cached[e, u, i] / users
            found[filled] = i
            filled += cached[e, u, i]
        for n in range(capacity if filled >= capacity else 0):
            held[e, u, n] = found[n]
            kept[e, u, n] = gains[e, u, found[n]] / unit
    return offers, held, kept, means
