"""What an observation says about requests to come, as numbers that a network can use."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from jpc_env.jit import kernel
from jpc_env.scenario import Scenario
from jpc_env.spaces import Batch, read_batch
from jpc_env.types import RDIS, BoolArray, FloatArray, IntArray, Rdi

WINDOWS = (0, 1, 2, 3, 4, 6, 10, 18)  # where each starts, in slots from now; the last is open
ITEM_FEATURES = 2 + len(WINDOWS)
SHARED_FEATURES = 3
_NONCAUSAL, _CAUSAL = RDIS.index("noncausal"), RDIS.index("causal")


def cost_features(scenario: Scenario) -> int:
    """How many features stand between the items' and the shared ones."""
    return len(WINDOWS) * scenario.has_costs


def feature_space(scenario: Scenario) -> Box:
    """The space of `features` for one observation."""
    return Box(0, 1, (_size(scenario),), np.float32)


def features(observation: Any, scenario: Scenario, rdi: Rdi) -> NDArray[np.float32]:
    """One observation or a batch as flat vectors, laid out as `wrappers.LookAhead` describes."""
    batch = read_batch(observation, scenario, rdi)
    flat = batch_features(batch, scenario, rdi)
    return flat[0] if batch.single else flat


def batch_features(batch: Batch, scenario: Scenario, rdi: Rdi) -> NDArray[np.float32]:
    """`features` of checked observations."""
    flat = np.zeros((len(batch.slot), _size(scenario)), np.float32)
    scales = np.empty((0, 0))
    if rdi == "causal" and (mixture := scenario.mixture):
        belief = mixture.belief(batch.slot, ~(batch.cached | batch.waiting))
        scales = mixture.scales(batch.slot, belief)
    problem = scenario.q, scenario.survival, scenario.costs, scenario.capacity, RDIS.index(rdi)
    _fill(flat, *problem, scales, batch.cached, batch.waiting, batch.slot, batch.request_slot)
    return flat


def expected_hits(observation: Any, scenario: Scenario, rdi: Rdi) -> FloatArray:
    """The mean hits of the slot that each observation begins, given what `rdi` tells."""
    batch = read_batch(observation, scenario, rdi)
    slot = batch.slot[:, None]
    if rdi == "noncausal":
        chances = batch.request_slot == slot
    elif rdi == "causal":
        chances = scenario.hazard_given(batch.slot, ~(batch.cached | batch.waiting))
    else:
        chances = scenario.q.T[np.minimum(batch.slot, scenario.num_slots - 1)]
    return np.sum(chances * (batch.cached & (slot < scenario.num_slots)), axis=1, dtype=float)


def _size(scenario: Scenario) -> int:
    return scenario.num_items * ITEM_FEATURES + cost_features(scenario) + SHARED_FEATURES


@kernel
def _fill(
    flat: NDArray[np.float32],
    q: FloatArray,
    survival: FloatArray,
    costs: FloatArray,
    capacity: int,
    rdi: int,
    scales: FloatArray,
    cached: BoolArray,
    waiting: BoolArray,
    slots: IntArray,
    request_slots: IntArray,
) -> None:
    """`scales` is `Mixture.scales`, or empty if the past says nothing about other items."""
    num_items, num_slots = q.shape
    windows, priced = len(WINDOWS), flat.shape[1] - num_items * ITEM_FEATURES - SHARED_FEATURES
    chances, cheapest, made_for = np.zeros((num_items, windows)), np.zeros(windows), -1
    for state, slot in enumerate(slots):
        if slot != made_for:
            made_for = slot
            for i in range(num_items):
                never, after = survival[i, -1] - q[i, -1], 0.0
                left = 1.0
                if rdi == _CAUSAL and not len(scales):
                    left = survival[i, min(slot, num_slots - 1)]
                for w in range(windows - 1, -1, -1):
                    start = slot + WINDOWS[w]
                    later = survival[i, start] - never if start < num_slots else 0.0
                    chances[i, w], after = (later - after) / left if left > 0 else 0.0, later
            end = num_slots
            for w in range(priced - 1, -1, -1):
                start = min(slot + WINDOWS[w], num_slots - 1)
                cheapest[w] = min(costs[start : max(end, start + 1)].min(), 1)
                end = slot + WINDOWS[w]
        row, filled = flat[state], 0
        for i in range(num_items):
            at = i * ITEM_FEATURES
            row[at], row[at + 1] = cached[state, i], waiting[state, i]
            filled += cached[state, i]
            if rdi == _NONCAUSAL:
                if slot <= request_slots[state, i] < num_slots:
                    w = windows - 1
                    while slot + WINDOWS[w] > request_slots[state, i]:
                        w -= 1
                    row[at + 2 + w] = 1
            elif cached[state, i] or waiting[state, i]:
                scale = scales[state, i] if len(scales) else 1.0
                for w in range(windows):
                    row[at + 2 + w] = min(max(chances[i, w] * scale, 0), 1)
        row[num_items * ITEM_FEATURES : -SHARED_FEATURES] = cheapest[:priced]
        row[-3], row[-2] = 1 - slot / num_slots, min(filled / capacity, 1)
        row[-1] = filled >= capacity
