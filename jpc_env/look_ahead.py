"""What an observation says about requests to come, as numbers that a network can use."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from jpc_env.scenario import Scenario
from jpc_env.spaces import Batch, read_batch
from jpc_env.types import FloatArray, Rdi

WINDOWS = (0, 1, 2, 3, 4, 6, 10, 18)  # where each starts, in slots from now; the last is open
ITEM_FEATURES = 2 + len(WINDOWS)
SHARED_FEATURES = 3


def feature_space(scenario: Scenario) -> Box:
    """The space of `features` for one observation."""
    return Box(0, 1, (scenario.num_items * ITEM_FEATURES + SHARED_FEATURES,), np.float32)


def features(observation: Any, scenario: Scenario, rdi: Rdi) -> NDArray[np.float32]:
    """One observation or a batch as flat vectors, laid out as `wrappers.LookAhead` describes."""
    batch = read_batch(observation, scenario, rdi)
    flat = batch_features(batch, scenario, rdi)
    return flat[0] if batch.single else flat


def batch_features(batch: Batch, scenario: Scenario, rdi: Rdi) -> NDArray[np.float32]:
    """`features` of checked observations."""
    flat = np.empty(
        (len(batch.slot), scenario.num_items * ITEM_FEATURES + SHARED_FEATURES), np.float32
    )
    items = flat[:, :-SHARED_FEATURES].reshape(*batch.cached.shape, ITEM_FEATURES)  # a view
    items[..., 0] = batch.cached
    items[..., 1] = batch.waiting
    items[..., 2:] = _window_chances(batch, scenario, rdi)
    filled = batch.cached.sum(axis=1)
    flat[:, -3] = 1 - batch.slot / scenario.num_slots
    flat[:, -2] = np.minimum(filled / scenario.capacity, 1)
    flat[:, -1] = filled >= scenario.capacity
    return flat


def expected_hits(observation: Any, scenario: Scenario, rdi: Rdi) -> FloatArray:
    """The mean reward of the slot that each observation begins, given what `rdi` tells."""
    batch = read_batch(observation, scenario, rdi)
    slot = batch.slot[:, None]
    if rdi == "noncausal":
        chances = batch.request_slot == slot
    else:
        table = scenario.hazard if rdi == "causal" else scenario.q
        chances = table.T[np.minimum(batch.slot, scenario.num_slots - 1)]
    return np.sum(chances * (batch.cached & (slot < scenario.num_slots)), axis=1, dtype=float)


def _window_chances(batch: Batch, scenario: Scenario, rdi: Rdi) -> NDArray[np.float32]:
    """Shape (n, L, windows)."""
    num_slots = scenario.num_slots
    if rdi == "noncausal":
        ahead = batch.request_slot - batch.slot[:, None]
        window = np.searchsorted(WINDOWS, ahead, side="right")  # 0 for a request in the past
        window[batch.request_slot == num_slots] = 0
        return np.eye(len(WINDOWS) + 1, len(WINDOWS), -1, dtype=np.float32)[window]
    slots, inverse = np.unique(batch.slot, return_inverse=True)
    starts = slots[:, None] + WINDOWS
    survival = scenario.survival[:, np.minimum(starts, num_slots - 1)]  # (L, slots, windows)
    never = (scenario.survival[:, -1] - scenario.q[:, -1])[:, None, None]
    later = np.where(starts < num_slots, survival - never, 0)
    chances = -np.diff(later, append=0)
    if rdi == "causal":
        now = survival[..., :1]
        chances = np.divide(chances, now, out=np.zeros_like(chances), where=now > 0)
    table = chances.clip(0, 1).astype(np.float32).transpose(1, 0, 2)
    return (table if len(slots) == 1 else table[inverse]) * (batch.cached | batch.waiting)[
        ..., None
    ]
