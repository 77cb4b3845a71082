"""`LookAhead` and `ExpectedReward` for a chain."""

from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from jpc_env.chain.model import Chain
from jpc_env.chain.spaces import read_batch
from jpc_env.core.types import FloatArray, Floats, Rdi

AHEAD = 4  # requests
# The columns of an item's row.
_IS_CACHED = 0
_IS_LATEST = 1
_CHANCES = 2  # one for each request ahead
_HIT_VALUE = _CHANCES + AHEAD
_COST = _HIT_VALUE + 1
ITEM_FEATURES = _COST + 1
SHARED_FEATURES = 3
_TIME_LEFT = -3  # the shared features, counted from the end
_FILLED_SHARE = -2
_IS_FULL = -1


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
    rows[..., _IS_CACHED] = batch.cached
    for ahead in range(left.min(initial=AHEAD), AHEAD):
        rows[left <= ahead, :, _CHANCES + ahead] = 0
    flat[:, _TIME_LEFT] = left / chain.num_slots
    flat[:, _FILLED_SHARE] = np.minimum(filled / chain.capacity, 1)
    flat[:, _IS_FULL] = filled >= chain.capacity
    return flat[0] if batch.single else flat


@lru_cache(maxsize=4)
def _after_each_request(chain: Chain) -> Floats:
    """The features that depend on the latest request alone, with a row for each."""
    size = chain.num_items
    unit = chain.hit_values.max() or 1
    flat = np.zeros((size + 1, size * ITEM_FEATURES + SHARED_FEATURES), np.float32)
    rows = flat[:, :-SHARED_FEATURES].reshape(size + 1, size, ITEM_FEATURES)
    chances = np.eye(size + 1, size)
    rows[..., _IS_LATEST] = chances
    for ahead in range(AHEAD):
        chances = np.minimum(chain.moves @ chances, 1)
        rows[..., _CHANCES + ahead] = chances
    rows[..., _HIT_VALUE] = chain.hit_values / unit
    rows[..., _COST] = np.minimum(chain.costs / unit, 1)
    return flat


def expected_hits(
    observation: Any, chain: Chain, rdi: Rdi, carried: FloatArray, early: bool
) -> tuple[FloatArray, FloatArray]:
    """It carries the latest request. The step's own action made the buffer, so `early` is moot."""
    batch = read_batch(observation, chain, rdi)
    values = chain.next_values[carried.astype(np.int64)]
    return (values * batch.cached).sum(axis=1), batch.request.astype(float)
