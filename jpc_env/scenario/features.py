"""What an observation says about requests to come, as numbers that a network can use."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from jpc_env.core.jit import kernel
from jpc_env.core.types import RDIS, BoolArray, FloatArray, IntArray, Rdi
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.spaces import Batch, read_batch

WINDOWS = (0, 1, 2, 3, 4, 6, 10, 18)  # where each starts, in slots from now; the last is open
ITEM_FEATURES = 2 + len(WINDOWS)
SHARED_FEATURES = 3
TIME_LEFT = -3  # the shared features, counted from the end
FILLED_SHARE = -2
IS_FULL = -1
_NONCAUSAL = RDIS.index("noncausal")
_CAUSAL = RDIS.index("causal")
_ONE = np.float32(1)


def cost_features(scenario: Scenario) -> int:
    """How many features stand between the items' and the shared ones."""
    return len(WINDOWS) if scenario.has_costs else 0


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
    flat = np.empty((len(batch.slot), _size(scenario)), np.float32)
    scales = np.empty((0, 0))
    if rdi == "causal" and (mixture := scenario.mixture):
        belief = mixture.belief(batch.slot, ~(batch.cached | batch.waiting))
        scales = mixture.scales(batch.slot, belief)
    _fill(
        flat,
        scenario.q,
        scenario.survival,
        scenario.costs,
        scenario.capacity,
        RDIS.index(rdi),
        scales,
        batch.cached,
        batch.waiting,
        batch.slot,
        batch.request_slot,
    )
    return flat


def demand_features(items: Scenario, scales: FloatArray, live: BoolArray) -> NDArray[np.float32]:
    """The items' rows in every slot from 0 to K, shape (K + 1, L, 10), with nothing cached.

    `live` and `scales`, as in `Mixture.scales`, have shape (K + 1, L).
    """
    slots = np.arange(len(live))
    flat = np.empty((len(live), _size(items)), np.float32)
    cached = np.zeros_like(live)
    no_request_slots = np.empty((len(live), 0), np.int64)
    _fill(
        flat,
        items.q,
        items.survival,
        items.costs,
        1,
        _CAUSAL,
        scales,
        cached,
        live,
        slots,
        no_request_slots,
    )
    return flat[:, : live.shape[1] * ITEM_FEATURES].reshape(*live.shape, ITEM_FEATURES)


def expected_hits(
    observation: Any, scenario: Scenario, rdi: Rdi, carried: FloatArray, early: bool
) -> tuple[FloatArray, FloatArray]:
    """It carries the mean hits of the slot that each observation begins, given what `rdi` tells."""
    batch = read_batch(observation, scenario, rdi)
    slot = batch.slot[:, None]
    if rdi == "noncausal":
        chances = batch.request_slot == slot
    elif rdi == "causal":
        chances = scenario.hazard_given(batch.slot, ~(batch.cached | batch.waiting))
    else:
        chances = scenario.q.T[np.minimum(batch.slot, scenario.num_slots - 1)]
    coming = np.sum(chances * (batch.cached & (slot < scenario.num_slots)), axis=1, dtype=float)
    return coming if early else carried, coming


def shows_requests(flat: NDArray[np.float32], scenario: Scenario) -> bool:
    """Whether a batch of features has only certain requests, where the scenario has none."""
    chances = flat[:, : scenario.num_items * ITEM_FEATURES].reshape(-1, ITEM_FEATURES)[:, 2:]
    return bool(np.isin(chances, (0, 1)).all() and chances.any() and scenario.hazard.max() < 1)


def _size(scenario: Scenario) -> int:
    return scenario.num_items * ITEM_FEATURES + cost_features(scenario) + SHARED_FEATURES


@kernel
def _window_chances(
    q: FloatArray, survival: FloatArray, slot: int, given_survival: bool, chances: FloatArray
) -> None:
    """Fill in each item's chance of a request in each window, shape (L, windows)."""
    num_items, num_slots = q.shape
    for i in range(num_items):
        never = survival[i, -1] - q[i, -1]
        after = 0.0
        left = survival[i, min(slot, num_slots - 1)] if given_survival else 1.0
        for w in range(len(WINDOWS) - 1, -1, -1):
            start = slot + WINDOWS[w]
            later = survival[i, start] - never if start < num_slots else 0.0
            chances[i, w] = max(later - after, 0) / left if left > 0 else 0.0
            after = later


@kernel
def _cheapest(costs: FloatArray, slot: int, cheapest: NDArray[np.float32]) -> None:
    """Fill in the lowest cost in each window."""
    end = len(costs)
    for w in range(len(cheapest) - 1, -1, -1):
        start = min(slot + WINDOWS[w], len(costs) - 1)
        lowest = 1.0
        for k in range(start, min(max(end, start + 1), len(costs))):
            lowest = min(lowest, costs[k])
        cheapest[w] = lowest
        end = slot + WINDOWS[w]


@kernel
def cheapest_pushes(costs: FloatArray) -> NDArray[np.float32]:
    """The cost features of n scenarios in every slot, shape (K + 1, n, 8), from shape (n, K)."""
    table = np.zeros((costs.shape[1] + 1, len(costs), len(WINDOWS)), np.float32)
    for n in range(len(costs)):
        for slot in range(len(table) if costs[n].any() else 0):
            _cheapest(costs[n], slot, table[slot, n])
    return table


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
    """`scales` is `Mixture.scales`, or empty if the past says nothing about other items.

    The loops over a state's items have no branch, since its flags are unpredictable.
    """
    num_items, num_slots = q.shape
    windows = len(WINDOWS)
    size = flat.shape[1]
    edge = num_items * ITEM_FEATURES
    made_for = -1
    out = flat.reshape(-1)
    table = np.zeros((num_items, windows))
    cheapest = np.zeros(size - edge - SHARED_FEATURES, np.float32)
    chances = table.reshape(-1)

    def shown(n: int, factor: float) -> np.float32:
        return np.float32(chances[np.uint64(n)] * factor)

    for state in range(len(slots)):
        slot = slots[state]
        filled = 0
        if slot != made_for:
            made_for = slot
            _cheapest(costs, slot, cheapest)
            if rdi != _NONCAUSAL:
                _window_chances(q, survival, slot, rdi == _CAUSAL and not len(scales), table)
        for i in range(num_items):
            is_cached = cached[state, i]
            is_waiting = waiting[state, i]
            by = (scales[state, i] if len(scales) else 1.0) * (is_cached | is_waiting)
            n = 8 * i
            # All eight are read before any is written, or the compiler does not vectorise them.
            near = shown(n, by), shown(n + 1, by), shown(n + 2, by), shown(n + 3, by)
            far = shown(n + 4, by), shown(n + 5, by), shown(n + 6, by), shown(n + 7, by)
            at = np.uint64(state * size + i * ITEM_FEATURES)
            out[at] = is_cached
            out[at + np.uint64(1)] = is_waiting
            for w, chance in enumerate(near + far):
                out[at + np.uint64(2 + w)] = chance if chance < _ONE else _ONE
            filled += is_cached
        for i in range(num_items if rdi == _NONCAUSAL else 0):
            if slot <= request_slots[state, i] < num_slots:
                w = windows - 1
                while slot + WINDOWS[w] > request_slots[state, i]:
                    w -= 1
                flat[state, i * ITEM_FEATURES + 2 + w] = 1
        for w in range(len(cheapest)):
            flat[state, edge + w] = cheapest[w]
        flat[state, size + TIME_LEFT] = 1 - slot / num_slots
        flat[state, size + FILLED_SHARE] = min(filled / capacity, 1)
        flat[state, size + IS_FULL] = filled >= capacity
