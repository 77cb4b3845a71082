"""Prices of a buffer place and of a push, by slot and latest request, that make the bound low.

The bound is convex in the prices, and `bound` has its recursion. Its slope in a price is the limit
less what the items use at those prices, which a forward pass finds. Adam follows that slope,
divided by the chance of the state so that rare states move as fast as common ones.
"""

from typing import Any, NamedTuple

import numpy as np

from jpc_env.chain.model import Chain
from jpc_env.core.jit import kernel
from jpc_env.core.types import FloatArray, Floats

ROOM, LINK = 0, 1
_WORK = 4e12  # in multiplications, for all steps; about a minute
_LEAST_STEPS, _MOST_STEPS = 20, 400
_RATE = 0.15


class Window(NamedTuple):
    """A short episode that stands for a long one. Its slots in `shared` have one set of prices."""

    slots: int
    shared: slice


def window_of(chain: Chain) -> Window:
    """Long enough for the buffer to fill and the prices to settle, and longer if that is cheap."""
    slots = int(np.clip(2e8 / (chain.num_items + 1) ** 3, 48, 256))
    if chain.num_slots <= slots:
        return Window(chain.num_slots, slice(0, 0))
    return Window(slots, slice(slots // 4, slots - slots // 4))


def best_prices(chain: Chain) -> FloatArray:
    """Shape (the window's slots, 2, L + 1): `ROOM` and `LINK`."""
    window, unit = window_of(chain), chain.hit_values.max() or 1.0
    dual = _Dual(chain, window.slots, unit)
    prices, scale = dual.first_prices()
    steps = int(np.clip(_WORK / (2 * window.slots * chain.num_items**3), _LEAST_STEPS, _MOST_STEPS))
    chances = _shared(dual.chances[:, None].copy(), window)
    prices, scale = _shared(prices, window), _shared(scale, window)
    best, lowest = prices, np.inf
    mean, square = np.zeros_like(prices), np.zeros_like(prices)
    for step in range(steps):
        if (value := dual.backward(prices)) < lowest:
            best, lowest = prices, value
        slope = _shared(dual.forward(prices), window) / np.maximum(chances, 1e-30)
        mean += 0.3 * (slope - mean)
        square += 0.05 * (slope**2 - square)
        rate = _RATE * steps ** (-1.2 * step / steps) * (1 - 0.95 ** (step + 1)) ** 0.5
        prices = np.maximum(prices - rate * scale * mean / (np.sqrt(square) + 1e-3), 0)
    return best * unit


def _shared(table: FloatArray, window: Window) -> FloatArray:
    if len(part := table[window.shared]):
        part[:] = part.mean(axis=0)
    return table


class _Dual:
    """The bound of a window and its slope, in units of the highest hit value.

    Single precision is enough to find prices, and twice as fast. `bound` works theirs out exactly.
    """

    def __init__(self, chain: Chain, slots: int, unit: float) -> None:
        self._capacity = chain.capacity
        self._moves = chain.moves.astype(np.float32)
        self._values = (chain.next_values / unit).astype(np.float32)
        self._costs = (chain.costs / unit).astype(np.float32)
        self._gains = np.empty((slots, *self._values.shape), np.float32)
        self.chances = np.empty((slots, len(chain.first)))
        self.chances[0] = chain.first
        for slot in range(1, slots):
            self.chances[slot] = self.chances[slot - 1] @ chain.moves

    def first_prices(self) -> tuple[FloatArray, FloatArray]:
        """Prices at which about N items are worth a place and one a push, and their scale."""
        prices = np.zeros((len(self._gains), 2, len(self._moves)))
        scale, ahead = np.empty_like(prices), np.zeros_like(self._values)
        for slot in reversed(range(len(prices))):
            gains = self._values + self._moves @ ahead
            ranked = -np.sort(-np.pad(gains, [(0, 0), (0, 2)]))
            prices[slot, ROOM] = ranked[:, self._capacity]
            prices[slot, LINK] = np.maximum(
                ranked[:, 1] - prices[slot, ROOM] - self._costs.mean(), 0
            )
            scale[slot] = ranked[:, 0]
            price_items(gains, prices[slot], self._costs, ahead)
        return prices, scale

    def backward(self, prices: FloatArray) -> float:
        """The bound at these prices. It leaves their gains for `forward`."""
        ahead, total = np.zeros_like(self._values), 0.0
        for slot in reversed(range(len(prices))):
            gains = np.matmul(self._moves, ahead, out=self._gains[slot])
            gains += self._values
            worths = price_items(gains, prices[slot], self._costs, ahead)
            total += self.chances[slot] @ (worths + [self._capacity, 1] @ prices[slot])
        return total

    def forward(self, prices: FloatArray) -> FloatArray:
        """The slope of the bound in each price."""
        slope, held = np.empty_like(prices), np.zeros_like(self._values)
        for slot, chances in enumerate(self.chances):
            used = _decide(self._gains[slot], prices[slot], self._costs, chances, held)
            slope[slot] = np.outer([self._capacity, 1], chances) - used
            held = self._moves.T @ held
        return slope


@kernel
def price_items(gains: Any, prices: FloatArray, costs: Any, ahead: Any) -> FloatArray:
    """One slot of the recursion, for each latest request z.

    It fills `ahead` with what each item is worth cached less what it is worth otherwise, and
    returns the sum of their worths in this slot if none is cached. Item z is kept without a push.
    """
    size, real = len(costs), gains.dtype.type
    worths = np.zeros(size + 1)
    for z in range(size + 1):
        row, out, room, link = gains[z], ahead[z], real(prices[ROOM, z]), real(prices[LINK, z])
        for i in range(size):
            out[i] = min(max(row[i] - room, real(0)), link + costs[i])
        if z < size:
            out[z] = 0
        for i in range(size):
            worths[z] += max(row[i] - room, real(0)) - out[i]
    return worths


@kernel
def _decide(
    gains: Floats, prices: FloatArray, costs: Floats, chances: FloatArray, held: Floats
) -> FloatArray:
    """The mean places and pushes that are used after each request, shape (2, L + 1).

    `held[z, i]` is the chance that z is the latest request and i is cached: before, and then after.
    """
    size, used = len(costs), np.zeros((2, len(chances)))
    for z in range(size + 1):
        row, own, chance = gains[z], held[z], np.float32(chances[z] * (chances[z] > 1e-20))
        room, link = np.float32(prices[ROOM, z]), np.float32(prices[LINK, z])
        if z < size:
            own[z] = chance
        places = pushes = np.float32(0)
        for i in range(size):
            pushed = chance - own[i] if row[i] - room > link + costs[i] else np.float32(0)
            kept = own[i] + pushed if row[i] > room else np.float32(0)
            own[i] = kept if kept > 1e-20 else 0  # subnormal numbers are slow
            places, pushes = places + kept, pushes + pushed
        used[ROOM, z], used[LINK, z] = places, pushes
    return used
