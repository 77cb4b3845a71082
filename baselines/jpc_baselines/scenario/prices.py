"""Rough prices of a buffer place and of a push, and what each item is worth at given prices.

The prices are those of `bound`'s linear program, found by subgradient steps instead. That takes
milliseconds and has no size limit, which suits features; a bound needs the program itself.
"""

import numpy as np

from jpc_env.core.jit import kernel
from jpc_env.core.types import FloatArray

_STEPS = 200
WAITING = 0
CACHED = 1


@kernel
def item_values(hazard: FloatArray, place_price: FloatArray, push_price: FloatArray) -> FloatArray:
    """What each item alone is worth from each slot on, shape (K + 1, 2, L): waiting, then cached.

    `hazard` has shape (K, L). `push_price` includes the push's cost.
    """
    values = np.zeros((len(hazard) + 1, 2, hazard.shape[1]))
    for k in range(len(hazard) - 1, -1, -1):
        for i in range(hazard.shape[1]):
            waiting = (1 - hazard[k, i]) * values[k + 1, WAITING, i]
            cached = (1 - hazard[k, i]) * values[k + 1, CACHED, i]
            values[k, WAITING, i] = max(waiting, cached - push_price[k])
            values[k, CACHED, i] = hazard[k, i] - place_price[k] + max(waiting, cached)
    return values


@kernel
def rough_prices(hazard: FloatArray, costs: FloatArray, capacity: int) -> FloatArray:
    """Shape (2, K): each slot's price of a place, and of a push on top of its cost."""
    num_slots, num_items = hazard.shape
    prices = np.zeros((2, num_slots))
    excess = np.zeros((2, num_slots))
    mean = np.zeros((2, num_slots))
    square = np.zeros((2, num_slots))
    units = np.empty((2, 1))
    units[0] = np.sort(hazard.ravel())[-min(hazard.size, capacity * num_slots) :].mean()
    units[1] = item_values(hazard, prices[0], prices[1])[0, WAITING].max() / 2
    for step in range(_STEPS):
        values = item_values(hazard, prices[0], prices[1] + costs)
        waiting = np.ones(num_items)
        cached = np.zeros(num_items)
        for k in range(num_slots):
            used = 0.0
            pushed = 0.0
            price = prices[1, k] + costs[k]
            for i in range(num_items):
                calm = 1 - hazard[k, i]
                gain = calm * (values[k + 1, CACHED, i] - values[k + 1, WAITING, i])
                push = waiting[i] * (gain > price)
                kept = cached[i] * (gain > 0) + push
                used = used + cached[i]
                pushed = pushed + push
                waiting[i] = calm * (waiting[i] + cached[i] - kept)
                cached[i] = calm * kept
            excess[0, k] = used / capacity - 1
            excess[1, k] = pushed - 1
        mean += 0.2 * (excess - mean)  # Adam, at a falling rate
        square += 0.1 * (excess**2 - square)
        rate = 0.15 * (1 - step / _STEPS) ** 2
        prices = np.maximum(prices + rate * units * mean / (np.sqrt(square) + 0.1), 0)
    return prices
