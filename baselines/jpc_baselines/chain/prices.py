"""Prices of a buffer place and of a push, by slot and latest request, that make the bound low.

The bound is convex in the prices, and `bound` has its recursion. Its slope in a price is the limit
less what the items use at those prices, which a forward pass finds. Adam follows that slope,
divided by the chance of the state so that rare states move as fast as common ones.

A long episode is cut into *stages*, whose slots share one set of prices. To find those, a stage of
n slots is taken to end after each slot with chance 1 / n. All its slots are then alike, so one
table stands for them, however many they are, and it covers every state that they can reach. That
table is a fixed point, which each step of Adam approaches by a few sweeps from the last step's.
"""

from typing import Any

import numpy as np

from jpc_baselines.chain.matrix import quickest_moves, sweep_work
from jpc_env.chain.model import Chain
from jpc_env.core.jit import fast_kernel
from jpc_env.core.progress import Task
from jpc_env.core.types import FloatArray, Floats, IntArray

ROOM = 0
LINK = 1
_WORK = 4e12  # in multiplications, for all steps; about a minute
_FIRST_WORK = 5e11  # for a shorter search, which is often enough
_LEAST_STEPS = 20
_MOST_STEPS = 400
_RATE = 0.15
_SWEEPS = 4  # of a stage in each step, at most


def stages_of(chain: Chain) -> IntArray:
    """The slots in each stage: one near both ends of the episode, and ever more toward its middle.

    A step takes about 48 sweeps at most, or up to 256 if those are cheap.
    """
    sweeps = int(np.clip(2e8 / (chain.num_items + 1) ** 3, 48, 256))
    slots = chain.num_slots
    if slots <= sweeps:
        return np.ones(slots, np.int64)
    single = sweeps // 4
    growing = np.geomspace(single, slots // 2, single // _SWEEPS + 1).round().astype(np.int64)
    edges = np.append(np.arange(single), growing)
    return np.diff(np.append(edges, slots - edges[-2::-1])).astype(np.int64)


def searches_of(chain: Chain) -> list[int]:
    """The steps of each search to try. One that would take long comes after a short one."""
    work = 2 * sweeps_of(chain, 1) * sweep_work(chain)
    budgets = np.array([_FIRST_WORK, _WORK])
    short, full = np.clip(budgets // work, _LEAST_STEPS, _MOST_STEPS).astype(int).tolist()
    return [short, full] if 2 * short <= full else [full]


def sweeps_of(chain: Chain, steps: int) -> int:
    """The work of `best_prices`, in pairs of a backward and a forward sweep of one slot."""
    return steps * int(np.minimum(stages_of(chain), _SWEEPS).sum())


def best_prices(chain: Chain, steps: int, task: Task) -> FloatArray:
    """Shape (stages, 2, L + 1): `ROOM` and `LINK`. It adds `sweeps_of` to the task as it goes."""
    stages = stages_of(chain)
    sweeps_a_step = sweeps_of(chain, 1)
    unit = chain.hit_values.max() or 1.0
    dual = _Dual(chain, stages, unit)
    prices, scale = dual.first_prices()
    best = prices
    lowest = np.inf
    mean = np.zeros_like(prices)
    square = np.zeros_like(prices)
    # A long stage's slope lags behind its prices already, so more momentum would make them swing.
    freshness = np.where(stages > 1, 0.8, 0.3)[:, None, None]
    for step in range(steps):
        value = dual.backward(prices)
        # Short of its fixed point, a long stage's value may be too low, and so selects nothing.
        if value < lowest or stages.max() > 1:
            best = prices
            lowest = value
        slope = dual.forward(prices) / np.maximum(dual.chances[:, None], 1e-30)
        mean += freshness * (slope - mean)
        square += 0.05 * (slope**2 - square)
        rate = _RATE * steps ** (-1.2 * step / steps) * (1 - 0.95 ** (step + 1)) ** 0.5
        prices = np.maximum(prices - rate * scale * mean / (np.sqrt(square) + 1e-3), 0)
        task.done += sweeps_a_step
    return best * unit


class _Dual:
    """The bound and its slope, in units of the highest hit value.

    Single precision is enough to find prices, and twice as fast. `bound` works theirs out exactly.

    Attributes:
        chances: Of each latest request in a slot of each stage, shape (stages, L + 1).
    """

    def __init__(self, chain: Chain, stages: IntArray, unit: float) -> None:
        self._capacity = chain.capacity
        self._stages = stages.tolist()
        self._moves = quickest_moves(chain, np.float32)
        self._moves_into = quickest_moves(chain, np.float32, transposed=True)
        self._values = (chain.next_values / unit).astype(np.float32)
        self._costs = (chain.costs / unit).astype(np.float32)
        self._gains = np.empty((len(stages), *self._values.shape), np.float32)
        # Where the last sweep of each long stage left `price_items`' and `_decide`'s tables.
        self._ahead: dict[int, Floats] = {}
        self._held: dict[int, Floats] = {}
        self.chances = np.empty((len(stages), len(chain.first)))
        entering = chain.first
        for stage, slots in enumerate(self._stages):
            if slots > 1:
                visits = slots * np.eye(len(entering)) - (slots - 1) * chain.moves.T
                entering = np.maximum(np.linalg.solve(visits, entering), 0)
            self.chances[stage] = entering
            entering = entering @ chain.moves

    def first_prices(self) -> tuple[FloatArray, FloatArray]:
        """Prices at which about N items are worth a place and one a push, and their scale."""
        prices = np.zeros((len(self._gains), 2, len(self._values)))
        scale = np.empty_like(prices)
        ahead = np.zeros_like(self._values)
        for stage in reversed(range(len(prices))):
            for _ in range(min(self._stages[stage], _SWEEPS)):
                gains = self._values + self._moves @ ahead
                ranked = -np.sort(-np.pad(gains, [(0, 0), (0, 2)]))
                prices[stage, ROOM] = ranked[:, self._capacity]
                prices[stage, LINK] = np.maximum(
                    ranked[:, 1] - prices[stage, ROOM] - self._costs.mean(), 0
                )
                scale[stage] = ranked[:, 0]
                price_items(gains, prices[stage], self._costs, ahead)
        return prices, scale

    def backward(self, prices: FloatArray) -> float:
        """The bound at these prices. It leaves their gains for `forward`."""
        ahead = np.zeros_like(self._values)
        total = 0.0
        for stage in reversed(range(len(prices))):
            slots = self._stages[stage]
            gains = self._gains[stage]
            own = prices[stage]
            later = ahead
            if slots > 1:
                ahead = self._ahead.get(stage, later).copy()
            for _ in range(min(slots, _SWEEPS)):
                if stage == len(prices) - 1:  # nothing follows
                    gains[:] = self._values
                else:
                    np.add(self._moves @ _blend(ahead, later, slots), self._values, out=gains)
                worths = price_items(gains, own, self._costs, ahead)
            total += slots * self.chances[stage] @ (worths + [self._capacity, 1] @ own)
            if slots > 1:
                self._ahead[stage] = ahead.copy()
        return total

    def forward(self, prices: FloatArray) -> FloatArray:
        """The slope of the bound in each price, for each slot that shares it."""
        slope = np.empty_like(prices)
        held = np.zeros_like(self._values)
        for stage, (slots, chances) in enumerate(zip(self._stages, self.chances, strict=True)):
            entering = held
            held = self._held.get(stage, held)
            for _ in range(min(slots, _SWEEPS)):
                held = _blend(held, entering, slots)
                used = _decide(self._gains[stage], prices[stage], self._costs, chances, held)
                if stage < len(prices) - 1:
                    held = self._moves_into @ held
            if slots > 1:
                self._held[stage] = held.copy()
            slope[stage] = np.outer([self._capacity, 1], chances) - used
        return slope


def _blend(own: Floats, neighbours: Floats, slots: int) -> Floats:
    """The mean table of the slot beside one of a stage: 1 in `slots` lies in the stage beside."""
    return neighbours if slots == 1 else own + (neighbours - own) / np.float32(slots)


@fast_kernel
def price_items(gains: Any, prices: FloatArray, costs: Any, ahead: Any) -> FloatArray:
    """One slot of the recursion, for each latest request z.

    It fills `ahead` with what each item is worth cached less what it is worth otherwise, and
    returns the sum of their worths in this slot if none is cached. Item z is kept without a push.
    """
    size = len(costs)
    real = gains.dtype.type
    worths = np.zeros(size + 1)
    for z in range(size + 1):
        row = gains[z]
        out = ahead[z]
        room = real(prices[ROOM, z])
        link = real(prices[LINK, z])
        for i in range(size):
            out[i] = min(max(row[i] - room, real(0)), link + costs[i])
        if z < size:
            out[z] = 0
        worth = 0.0
        for i in range(size):
            worth += max(row[i] - room, real(0)) - out[i]
        worths[z] = worth
    return worths


@fast_kernel
def _decide(
    gains: Floats, prices: FloatArray, costs: Floats, chances: FloatArray, held: Floats
) -> FloatArray:
    """The mean places and pushes that are used after each request, shape (2, L + 1).

    `held[z, i]` is the chance that z is the latest request and i is cached: before, and then after.
    """
    size = len(costs)
    used = np.zeros((2, len(chances)))
    for z in range(size + 1):
        row = gains[z]
        own = held[z]
        chance = np.float32(chances[z] * (chances[z] > 1e-20))
        room = np.float32(prices[ROOM, z])
        link = np.float32(prices[LINK, z])
        if z < size:
            own[z] = chance
        places = pushes = np.float32(0)
        for i in range(size):
            pushed = chance - own[i] if row[i] - room > link + costs[i] else np.float32(0)
            kept = own[i] + pushed if row[i] > room else np.float32(0)
            own[i] = kept if kept > 1e-20 else 0  # subnormal numbers are slow
            places = places + kept
            pushes = pushes + pushed
        used[ROOM, z] = places
        used[LINK, z] = pushes
    return used
