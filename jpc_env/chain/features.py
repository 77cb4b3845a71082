"""`LookAhead` and `ExpectedReward` for a chain."""

from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from jpc_env.chain.model import Chain
from jpc_env.chain.spaces import read_batch
from jpc_env.core.types import FloatArray, Floats, Rdi

AHEAD = 4  # requests
ITEM_FEATURES = 2 + AHEAD + 2
SHARED_FEATURES = 3


def feature_space(chain: Chain) -> Box:
    """The space of `features` for one observation."""
    return Box(0, 1, (chain.num_items * ITEM_FEATURES + SHARED_FEATURES,), np.float32)


def features(observation: Any, chain: Chain, rdi: Rdi) -> Floats:
    """One observation or a batch as flat vectors, laid out as `wrappers.LookAhead` describes."""
    batch = read_batch(observation, chain, rdi)
    flat = _after_each_request(chain)[batch.request]
    rows = flat[:, :-SHARED_FEATURES].reshape(*batch.cached.shape, ITEM_FEATURES)
    left = chain.num_slots - batch.slot
    filled = batch.cached.sum(axis=1)
    rows[..., 0] = batch.cached
    for ahead in range(left.min(initial=AHEAD), AHEAD):
        rows[left <= ahead, :, 2 + ahead] = 0
    flat[:, -3] = left / chain.num_slots
    flat[:, -2] = np.minimum(filled / chain.capacity, 1)
    flat[:, -1] = filled >= chain.capacity
    return flat[0] if batch.single else flat


@lru_cache(maxsize=4)
def _after_each_request(chain: Chain) -> Floats:
    """The features that depend on the latest request alone, with a row for each."""
    size = chain.num_items
    unit = chain.hit_values.max() or 1
    flat = np.zeros((size + 1, size * ITEM_FEATURES + SHARED_FEATURES), np.float32)
    rows = flat[:, :-SHARED_FEATURES].reshape(size + 1, size, ITEM_FEATURES)
    chances = np.eye(size + 1, size)
    rows[..., 1] = chances
    for ahead in range(AHEAD):
        rows[..., 2 + ahead] = chances = np.minimum(chain.moves @ chances, 1)
    rows[..., -2] = chain.hit_values / unit
    rows[..., -1] = np.minimum(chain.costs / unit, 1)
    return flat


def expected_hits(
    observation: Any, chain: Chain, rdi: Rdi, carried: FloatArray, early: bool
) -> tuple[FloatArray, FloatArray]:
    """It carries the latest request. The step's own action made the buffer, so `early` is moot."""
    batch = read_batch(observation, chain, rdi)
    values = chain.next_values[carried.astype(np.int64)]
    return (values * batch.cached).sum(axis=1), batch.request.astype(float)
