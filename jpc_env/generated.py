"""Generated scenarios, in three sets that share none. What a seed gives never changes.

| set | seeds | L | K | demand |
|---|---|---|---|---|
| `training` | any | 3 to 128 | 8 to 48 | sharp, broad, decaying |
| `test` | 0 to 99 | 4 to 11 | 8 to 48 | as in training |
| `unseen` | 0 to 23 | 5 to 11 | 56 to 96 | periodic, rising, two-peaked, plateau, long-tailed |
| `unseen` | 24 to 29 | 160 to 300 | 56 to 64 | the same |

Popularity is even or skewed, and sometimes rare. About a third have types, and a third costs.
"""

from collections.abc import Callable

import numpy as np

from jpc_env.checks import check_count
from jpc_env.scenario import Scenario
from jpc_env.types import FloatArray

__all__ = ["SETS", "scenario", "scenarios"]

SETS = ("training", "test", "unseen")
TRAINING_SLOTS = tuple(range(8, 49))
TRAINING_ITEMS = (3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 20, 24, 32, 48, 64, 96, 128)
_COUNTS = {"test": 100, "unseen": 30}
_SMALL_UNSEEN = 24
_STREAM = 200


class _Dice:
    """Uniform doubles alone, which NumPy keeps the same from version to version."""

    def __init__(self, name: str, seed: int) -> None:
        sequence = np.random.SeedSequence(seed, spawn_key=(_STREAM, SETS.index(name)))
        self._rng = np.random.Generator(np.random.PCG64(sequence))

    def between(self, low: float, high: float, *shape: int) -> FloatArray:
        return low + (high - low) * self._rng.random(shape)

    def scale(self, low: float, high: float, *shape: int) -> FloatArray:
        return low * (high / low) ** self.between(0, 1, *shape)

    def whole(self, low: int, high: int) -> int:
        return int(self.between(low, high + 1))

    def chance(self, chance: float) -> bool:
        return bool(self.between(0, 1) < chance)


def scenario(name: str, seed: int) -> Scenario:
    """The scenario of this seed in the set of this name, one of `SETS`."""
    if name not in SETS:
        raise ValueError(f"unknown set {name!r}; the sets are {', '.join(SETS)}")
    seed = check_count("seed", seed, 0)
    if seed >= _COUNTS.get(name, np.inf):
        raise ValueError(f"the {name} set has seeds 0 to {_COUNTS[name] - 1}, not {seed}")
    dice = _Dice(name, seed)
    num_items, num_slots = _size(name, seed, dice)
    buffer_size = max(1, int(dice.scale(1, 1.5 + min(num_items / 2, 12))))
    delays = _delays(dice, _UNSEEN if name == "unseen" else _USUAL, num_items, num_slots)
    popularity = _popularity(dice, num_items)
    types = _types(dice, popularity) if dice.chance(1 / 3) else None
    liked = types[1].max(axis=0) if types else popularity
    push_cost = _costs(dice, liked, num_slots) if dice.chance(1 / 3) else 0.0
    if types:
        made = Scenario.from_types(*types, delays, buffer_size, push_cost)
        return made.replace(name=f"{name}-{seed}")
    q = popularity[:, None] * delays
    return Scenario(q, buffer_size, f"{name}-{seed}", push_cost=push_cost)


def scenarios(name: str) -> list[Scenario]:
    """The whole of `test` or `unseen`."""
    if name not in _COUNTS:
        raise ValueError(f"the sets with an end are {' and '.join(_COUNTS)}, not {name!r}")
    return [scenario(name, seed) for seed in range(_COUNTS[name])]


def training_seed(rng: np.random.Generator, num_slots: int, max_items: int) -> int:
    """A random seed of the training set, among those with this K and no more items than this."""
    items = rng.integers(np.searchsorted(TRAINING_ITEMS, max_items, side="right"))
    rest = rng.integers(2**20, 2**40) * len(TRAINING_ITEMS) + items
    return int(rest * len(TRAINING_SLOTS) + TRAINING_SLOTS.index(num_slots))


def _size(name: str, seed: int, dice: _Dice) -> tuple[int, int]:
    if name == "training":  # read off the seed, so that an env can choose by size
        rest, slots = divmod(seed, len(TRAINING_SLOTS))
        return TRAINING_ITEMS[rest % len(TRAINING_ITEMS)], TRAINING_SLOTS[slots]
    if name == "test":
        return dice.whole(4, 11), dice.whole(8, 48)
    if seed < _SMALL_UNSEEN:
        return dice.whole(5, 11), dice.whole(56, 96)
    return dice.whole(160, 300), dice.whole(56, 64)


# A shape takes each slot's age since the item's moment, shape (L, K), and a span, shape (L, 1).
Shape = tuple[Callable[[FloatArray, FloatArray], FloatArray], float, float]


def _bell(age: FloatArray, span: FloatArray) -> FloatArray:
    return np.exp(-0.5 * (age / span) ** 2)


_USUAL: list[Shape] = [
    (_bell, 0.3, 1.5),
    (_bell, 1.5, 60),
    (lambda age, span: (age >= 0) * 0.5 ** (np.abs(age) / span), 0.5, 12),
]
_UNSEEN: list[Shape] = [
    (lambda age, span: np.cos(np.pi * age / span) ** 8, 4, 24),
    (lambda age, span: (age <= 0) * 0.5 ** (np.abs(age) / span), 1, 12),
    (lambda age, span: _bell(age, span / 8) + _bell(age - span, span / 8), 5, 30),
    (lambda age, span: 1.0 * (np.abs(age) <= span), 1, 12),
    (lambda age, span: (age >= 0) / (1 + np.abs(age) / span) ** 1.2, 0.5, 4),
]


def _delays(dice: _Dice, shapes: list[Shape], num_items: int, num_slots: int) -> FloatArray:
    """A mix of shapes. Moments are scattered, or crowd into a few bursts, or are all slot 0."""
    moments = np.floor(dice.between(0, num_slots, num_items, 1))
    if dice.chance(0.4):
        moments = moments[dice.between(0, min(dice.whole(1, 6), num_items), num_items).astype(int)]
    moments *= not dice.chance(0.08)
    age = np.arange(num_slots, dtype=float) - moments
    mix = np.cumsum(dice.between(0, 1, len(shapes)) ** 2)
    kinds = np.searchsorted(mix, dice.between(0, mix[-1], num_items))
    options = [shape(age, dice.scale(low, high, num_items, 1)) for shape, low, high in shapes]
    delays = np.array(options)[kinds, np.arange(num_items)]
    if dice.chance(0.2):  # as rough as counts from a log
        delays *= dice.between(0.4, 1.6, num_items, num_slots)
    if dice.chance(0.04):
        delays[:] = delays[0]
    # Six digits, so that the last bit of `exp` on some machine cannot change a scenario.
    return np.floor(delays / delays.sum(axis=1, keepdims=True) * 999_999.5) / 1e6


def _popularity(dice: _Dice, num_items: int) -> FloatArray:
    popularity = dice.between(float(dice.between(0.1, 0.95)), 1, num_items)
    if dice.chance(0.5):
        ranks = 1 + np.argsort(dice.between(0, 1, num_items))
        popularity = ranks ** -dice.between(0.1, 1.1)
    return (popularity * (dice.scale(0.05, 1) if dice.chance(0.25) else 1)).round(4)


def _types(dice: _Dice, popularity: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each type likes some items about as much as `popularity` says, and the others far less."""
    count, num_items = dice.whole(2, 6), len(popularity)
    weights = dice.between(1, 4, count).round(2)
    likes = dice.between(0, 1, count, num_items) < dice.between(0.1, 0.4)
    likes[dice.between(0, count, num_items).astype(int), np.arange(num_items)] = True
    taste = np.where(likes, dice.between(0.7, 1, count, num_items), dice.scale(0.02, 0.3))
    return weights / weights.sum(), (popularity * taste).round(4)


def _costs(dice: _Dice, popularity: FloatArray, num_slots: int) -> FloatArray:
    """One price, or a tariff in up to six periods; at most half of a popular item's chance."""
    periods = 1 if dice.chance(0.4) else dice.whole(2, 6)
    prices = dice.scale(0.02, 0.5, periods) * np.sort(popularity)[-min(len(popularity), 8) :].mean()
    edges = np.sort(dice.between(0, num_slots, periods - 1))
    return prices[np.searchsorted(edges, np.arange(num_slots))].round(5)
