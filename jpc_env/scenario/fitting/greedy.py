"""A quick policy by which to judge a model: how many hits does believing it bring?

It is greedy, so it needs no solver, and it follows the belief in the user's type.
"""

import numpy as np

from jpc_env.core.types import FloatArray, IntArray
from jpc_env.scenario.dynamics import Episodes
from jpc_env.scenario.model import Scenario

_MOST_USERS = 5000
_LEAST_USERS = 100
_MOST_ENTRIES = 20_000_000  # users x L x K


def most_users(model: Scenario) -> int:
    """How many users it can play in about a second."""
    return int(np.clip(_MOST_ENTRIES // model.q.size, _LEAST_USERS, _MOST_USERS))


def play(model: Scenario, requests: IntArray) -> FloatArray:
    """Each episode's hits, less push costs, for request slots of shape (episodes, L).

    An item's worth is its chance of a request soon. Of the waiting items whose chance of a request
    at all is above the cost, the rule pushes the one of most worth. If the buffer is full, it
    evicts the item of least worth when that gains more than the cost; else it pushes only if that
    is free, speculatively.
    """
    episodes = Episodes(model, "causal", requests)
    no_item = model.num_items
    rows = np.arange(len(requests))
    total = np.zeros(len(requests))
    # "Soon" fades over as many slots as the buffer takes to fill.
    soon = _later(model, 1 - 1 / model.capacity)
    ever = _later(model, 1)
    for slot, cost in enumerate(model.costs):
        cached, outdated = episodes.flags()
        if model.mixture:
            slots = np.full(len(rows), slot)
            scales = model.mixture.scales(slots, model.mixture.belief(slots, outdated))
        else:
            scales = 1 / np.maximum(model.survival[:, slot], 1e-300)
        worth = soon[slot] * scales
        waiting = np.where(cached | outdated | (ever[slot] * scales <= cost), 0, worth)
        held = np.where(cached, worth, np.inf)
        push = waiting.argmax(axis=1)
        evict = held.argmin(axis=1)
        best = waiting[rows, push]
        full = np.count_nonzero(cached, axis=1) >= model.capacity
        evicts = full & (best - held[rows, evict] > cost)
        pushes = (best > 0) & (evicts | ~full | (cost == 0))
        total += episodes.step(np.where(np.c_[pushes, evicts], np.c_[push, evict], no_item))
    return total


def _later(model: Scenario, fading: float) -> FloatArray:
    """Shape (K, L): `q` summed over later slots, each counting `fading` times the one before."""
    sums = np.zeros(model.q.shape[::-1])
    for slot in range(model.num_slots - 2, -1, -1):
        sums[slot] = model.q[:, slot + 1] + fading * sums[slot + 1]
    return sums
