"""`LookAhead` for a cell: each user's features, and then the channel's."""

from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from jpc_env.cell.channel import Channel
from jpc_env.cell.model import Cell
from jpc_env.cell.spaces import read_batch
from jpc_env.core.types import FloatArray, Floats, Rdi
from jpc_env.scenario import features as look_ahead


def feature_space(cell: Cell) -> Box:
    """The space of `features` for one observation."""
    (each,) = look_ahead.feature_space(cell.scenario).shape
    return Box(0, 1, (cell.users * each + channel_features(cell.link).shape[1],), np.float32)


def features(observation: Any, cell: Cell, rdi: Rdi) -> Floats:
    """One observation or a batch as flat vectors, laid out as `wrappers.LookAhead` describes."""
    batch = read_batch(observation, cell, rdi)
    flat = look_ahead.batch_features(batch.users, cell.scenario, rdi)
    flat = flat.reshape(len(batch.slot), cell.users * flat.shape[1])
    if cell.num_states > 1:
        flat = np.hstack([flat, channel_features(cell.link)[batch.channel]])
    return flat[0] if batch.single else flat


@lru_cache(maxsize=8)
def channel_features(channel: Channel) -> Floats:
    """A row for each state: the state, one-hot, and the mean cost as each window starts.

    Costs are shares of the dearest state's. A channel of one state has no features.
    """
    if channel.num_states == 1:
        return np.empty((1, 0), np.float32)
    shares = np.minimum(costs_ahead(channel) / (channel.costs.max() or 1), 1)
    return np.hstack([np.eye(channel.num_states), shares]).astype(np.float32)


def costs_ahead(channel: Channel) -> FloatArray:
    """Shape (C, windows): the channel's mean cost as each window starts, from each state."""
    return channel.expected_costs(look_ahead.WINDOWS[-1] + 1)[list(look_ahead.WINDOWS)].T


def expected_hits(
    observation: Any, cell: Cell, rdi: Rdi, carried: FloatArray, early: bool
) -> tuple[FloatArray, FloatArray]:
    """It carries the mean hits of all users in the slot that each observation begins."""
    users = read_batch(observation, cell, rdi).users
    chances = cell.scenario.hazard_given(users.slot, ~(users.cached | users.waiting))
    playing = users.cached & (users.slot < cell.num_slots)[:, None]
    coming = (chances * playing).reshape(-1, cell.users * cell.num_items).sum(axis=1)
    return coming if early else carried, coming
