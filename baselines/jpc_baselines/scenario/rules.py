"""Kernels of the policies that look at each item once. Each returns actions, shape (n, 2)."""

import numpy as np

from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, FloatArray, IntArray


@kernel
def nearest_request(
    cached: BoolArray,
    waiting: BoolArray,
    slots: IntArray,
    request_slots: IntArray,
    num_slots: int,
    capacity: int,
    hits_make_room: bool,
) -> IntArray:
    """Eq. (3): push the uncached item that is requested soonest after this slot, given room."""
    count, no_item = cached.shape
    actions = np.empty((count, 2), np.int64)
    never = (num_slots << 32) + no_item
    for state in range(count):
        slot = slots[state]
        staying = 0
        nearest = never
        for i in range(no_item):  # slot and item in one number, whose minimum is found by SIMD
            due = request_slots[state, i]
            staying += cached[state, i] & ((due != slot) | (not hits_make_room))
            coming = waiting[state, i] & (due > slot) & (due < num_slots)
            nearest = min(nearest, (due << 32) + i if coming else never)
        actions[state, 0] = nearest % (1 << 32) if staying < capacity else no_item
        actions[state, 1] = no_item
    return actions


@kernel
def greedy(
    scores: FloatArray, cached: BoolArray, waiting: BoolArray, slots: IntArray, capacity: int
) -> IntArray:
    """Push the waiting item of highest `scores[slot]`, unless that is negative.

    If the buffer is full, evict the cached item of lowest score when that is lower.
    """
    count, no_item = cached.shape
    actions = np.empty((count, 2), np.int64)
    for state in range(count):
        slot = slots[state]
        push = no_item
        highest = -1e-300
        evict = no_item
        lowest = np.inf
        filled = 0
        for i in range(no_item):
            score = scores[slot, i]
            higher = waiting[state, i] & (score > highest)
            push, highest = (i, score) if higher else (push, highest)
            lower = cached[state, i] & (score < lowest)
            evict, lowest = (i, score) if lower else (evict, lowest)
            filled += cached[state, i]
        evicts = push < no_item and filled >= capacity and lowest < highest
        actions[state, 0] = push
        actions[state, 1] = evict if evicts else no_item
    return actions


@kernel
def uniform_choice(cached: BoolArray, waiting: BoolArray, draws: FloatArray) -> IntArray:
    """Push a waiting item or none, and evict a cached item or none, by two uniform `draws`."""
    count, no_item = cached.shape
    actions = np.empty((count, 2), np.int64)
    options = np.empty(no_item + 1, np.int64)
    for side, allowed in enumerate((waiting, cached)):
        for state in range(count):
            found = 0
            for i in range(no_item):
                options[found] = i
                found += allowed[state, i]
            options[found] = no_item
            actions[state, side] = options[int(draws[state, side] * (found + 1))]
    return actions


@kernel
def drop_unpaid(
    actions: IntArray,
    hazard: FloatArray,
    belief: FloatArray,
    costs: FloatArray,
    cached: BoolArray,
    slots: IntArray,
    capacity: int,
) -> None:
    """Do nothing where a push's chance of landing times its next-slot hazard is under its cost.

    The product is averaged over `belief`, shape (n, T). `hazard` has shape (K, T, L).
    """
    no_item = cached.shape[1]
    for state, slot in enumerate(slots):
        push = actions[state, 0]
        if push == no_item:
            continue
        full = actions[state, 1] == no_item and cached[state].sum() >= capacity
        worth = 0.0
        for t, chance in enumerate(belief[state]):
            no_room = 1.0 * full
            for i in range(no_item if full else 0):
                no_room *= 1 - hazard[slot, t, i] * cached[state, i]
            lands = (1 - no_room) * (1 - hazard[slot, t, push])
            worth += chance * lands * hazard[slot + 1, t, push]
        if worth < costs[slot]:
            actions[state] = no_item
