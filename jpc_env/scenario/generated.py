"""Makes the scenarios of `jpc_env.generated`, which describes the sets."""

import re
from typing import NamedTuple

import numpy as np

from jpc_env.core.checks import check_count
from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, FloatArray, IntArray
from jpc_env.scenario.model import Scenario

SETS = ("training", "test", "unseen")
"""The names of the three sets."""
TRAINING_SLOTS = tuple(range(8, 49))
TRAINING_ITEMS = (3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 20, 24, 32, 48, 64, 96, 128)
_COUNTS = {"test": 100, "unseen": 30}
_SMALL_UNSEEN = 24
_STREAM = 200
_MOST_TYPES = 6


class Drawn(NamedTuple):
    """n scenarios of one K, with their items in one list. One without types has a single type."""

    first: IntArray  # (n + 1,): where each scenario's items begin
    buffer_sizes: IntArray  # (n,)
    typed: BoolArray  # (n,)
    shares: FloatArray  # (n, 6): 0 for a type that is not there
    popularity: FloatArray  # (items, 6)
    delays: FloatArray  # (items, K)
    costs: FloatArray  # (n, K)


def scenario(name: str, seed: int) -> Scenario:
    """The scenario of this seed in the set of this name, one of `SETS`."""
    if name not in SETS:
        raise ValueError(f"unknown set {name!r}; the sets are {', '.join(SETS)}")
    seed = check_count("seed", seed, 0)
    if seed >= _COUNTS.get(name, np.inf):
        raise ValueError(f"the {name} set has seeds 0 to {_COUNTS[name] - 1}, not {seed}")
    made = draw_many(name, [seed])
    shares = made.shares[0][made.shares[0] > 0]
    popularity = made.popularity.T[: len(shares)]
    buffer_size = int(made.buffer_sizes[0])
    push_cost = made.costs[0]
    if made.typed[0]:
        typed = Scenario.from_types(shares, popularity, made.delays, buffer_size, push_cost)
        return typed.replace(name=f"{name}-{seed}")
    return Scenario(popularity.T * made.delays, buffer_size, f"{name}-{seed}", push_cost=push_cost)


def scenarios(name: str) -> list[Scenario]:
    """The whole of `test` or `unseen`."""
    if name not in _COUNTS:
        raise ValueError(f"the sets with an end are {' and '.join(_COUNTS)}, not {name!r}")
    return [scenario(name, seed) for seed in range(_COUNTS[name])]


def named(name: str) -> Scenario | None:
    """The scenario of a name such as test-0, or None if the name has another form."""
    found = re.fullmatch(rf"({'|'.join(SETS)})-(\d+)", name)
    return scenario(found[1], int(found[2])) if found else None


def training_seeds(
    rng: np.random.Generator, num_slots: int, max_items: int, count: int
) -> list[int]:
    """Random seeds of the training set, among those with this K and no more items than this."""
    sizes = int(np.searchsorted(TRAINING_ITEMS, max_items, side="right"))
    items, rest = rng.integers([0, 2**20], [sizes, 2**40], (count, 2)).T
    seeds = (rest * len(TRAINING_ITEMS) + items) * len(TRAINING_SLOTS)
    return (seeds + TRAINING_SLOTS.index(num_slots)).tolist()


def draw_many(name: str, seeds: list[int]) -> Drawn:
    """The scenarios of seeds that share K, far faster than one by one.

    A seed gives uniform doubles alone, which NumPy keeps the same from version to version.
    """
    key = (_STREAM, SETS.index(name))
    uniforms = []
    sizes = []
    for seed in seeds:
        rng = np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))
        num_items, num_slots = _size(name, seed, rng)
        sizes.append(num_items)
        uniforms.append(rng.random(num_items * (num_slots + 24) + 48))  # more than any can use
    count = len(seeds)
    first = np.cumsum([0, *sizes])
    made = Drawn(
        first,
        np.zeros(count, np.int64),
        np.zeros(count, bool),
        np.zeros((count, _MOST_TYPES)),
        np.zeros((first[-1], _MOST_TYPES)),
        np.zeros((first[-1], num_slots)),
        np.zeros((count, num_slots)),
    )
    starts = np.cumsum([0, *map(len, uniforms)])
    _fill(np.concatenate([[0], *uniforms]), starts, _UNSEEN if name == "unseen" else _USUAL, *made)
    return made


def _size(name: str, seed: int, rng: np.random.Generator) -> tuple[int, int]:
    if name == "training":  # read off the seed, so that an env can choose by size
        rest, slots = divmod(seed, len(TRAINING_SLOTS))
        return TRAINING_ITEMS[rest % len(TRAINING_ITEMS)], TRAINING_SLOTS[slots]
    ranges = (4, 11), (8, 48)
    if name == "unseen":
        ranges = ((5, 11), (56, 96)) if seed < _SMALL_UNSEEN else ((160, 300), (56, 64))
    num_items, num_slots = (int(low + (high + 1 - low) * rng.random()) for low, high in ranges)
    return num_items, num_slots


# The shapes of demand, each with the least and the most of its span in slots.
_BELL, _DECAYING, _PERIODIC, _RISING, _TWO_PEAKS, _PLATEAU, _LONG_TAIL = range(7)
_USUAL = np.array([(_BELL, 0.3, 1.5), (_BELL, 1.5, 60), (_DECAYING, 0.5, 12)])
_UNSEEN = np.array(
    [
        (_PERIODIC, 4, 24),
        (_RISING, 1, 12),
        (_TWO_PEAKS, 5, 30),
        (_PLATEAU, 1, 12),
        (_LONG_TAIL, 0.5, 4),
    ]
)


@kernel
def _height(shape: float, age: float, span: float) -> float:
    """The demand of a slot that is `age` slots after the item's moment."""
    if shape == _BELL:
        return np.exp(-0.5 * (age / span) ** 2)
    if shape in (_DECAYING, _RISING):
        return 0.5 ** (abs(age) / span) if (age >= 0 if shape == _DECAYING else age <= 0) else 0.0
    if shape == _PERIODIC:
        return np.cos(np.pi * age / span) ** 8
    if shape == _TWO_PEAKS:
        return np.exp(-32 * (age / span) ** 2) + np.exp(-32 * ((age - span) / span) ** 2)
    if shape == _PLATEAU:
        return 1.0 * (abs(age) <= span)
    return (age >= 0) / (1 + abs(age) / span) ** 1.2


# `dice` holds uniform doubles, after the count of those that are used.
@kernel
def _between(dice: FloatArray, low: float, high: float) -> float:
    dice[0] += 1
    return low + (high - low) * dice[int(dice[0])]


@kernel
def _several(dice: FloatArray, count: int) -> FloatArray:
    dice[0] += count
    return dice[int(dice[0]) - count + 1 : int(dice[0]) + 1]


@kernel
def _scale(dice: FloatArray, low: float, high: float) -> float:
    return low * (high / low) ** _between(dice, 0.0, 1.0)


@kernel
def _chance(dice: FloatArray, chance: float) -> bool:
    return _between(dice, 0.0, 1.0) < chance


@kernel
def _rounded(value: float, unit: float) -> float:
    return np.rint(value * unit) / unit


@kernel
def _fill(
    dice: FloatArray,
    starts: IntArray,
    shapes: FloatArray,
    first: IntArray,
    buffer_sizes: IntArray,
    typed: BoolArray,
    shares: FloatArray,
    popularity: FloatArray,
    delays: FloatArray,
    costs: FloatArray,
) -> None:
    for n in range(len(typed)):
        dice[0] = starts[n]
        low = first[n]
        high = first[n + 1]
        buffer_sizes[n] = max(1, int(_scale(dice, 1.0, 1.5 + min((high - low) / 2, 12))))
        _delays(dice, shapes, delays[low:high])
        _popularity(dice, popularity[low:high])
        typed[n] = _chance(dice, 1 / 3)
        shares[n, 0] = 1
        if typed[n]:
            _types(dice, shares[n], popularity[low:high])
        if _chance(dice, 1 / 3):
            _costs(dice, popularity[low:high], costs[n])


@kernel
def _delays(dice: FloatArray, shapes: FloatArray, delays: FloatArray) -> None:
    """A mix of shapes. Moments are scattered, or crowd into a few bursts, or are all slot 0."""
    num_items, num_slots = delays.shape
    moments = _several(dice, num_items)
    bursts = 0
    if _chance(dice, 0.4):
        bursts = min(int(_between(dice, 1.0, 7.0)), num_items)
    picks = _several(dice, num_items if bursts else 0)
    spread = not _chance(dice, 0.08)
    mix = _several(dice, len(shapes))
    kinds = _several(dice, num_items)
    for kind in range(len(mix)):
        mix[kind] = mix[kind] ** 2 + (mix[kind - 1] if kind else 0)
    spans = _several(dice, len(shapes) * num_items)
    is_rough = _chance(dice, 0.2)  # as counts from a log are
    for i in range(num_items):
        moment = np.floor(num_slots * moments[int(bursts * picks[i]) if bursts else i])
        kind = 0
        while mix[kind] < mix[-1] * kinds[i]:
            kind += 1
        shape, low, high = shapes[kind]
        span = low * (high / low) ** spans[kind * num_items + i]
        total = 0.0
        for k in range(num_slots):
            noise = _between(dice, 0.4, 1.6) if is_rough else 1
            delays[i, k] = _height(shape, k - moment * spread, span) * noise
            total += delays[i, k]
        # Six digits, so that the last bit of `exp` on some machine cannot change a scenario.
        for k in range(num_slots):
            delays[i, k] = np.floor(delays[i, k] / total * 999_999.5) / 1e6
    for i in range(num_items if _chance(dice, 0.04) else 0):
        for k in range(num_slots):
            delays[i, k] = delays[0, k]


@kernel
def _popularity(dice: FloatArray, popularity: FloatArray) -> None:
    """Even, or Zipf's law in a random order; and sometimes rare. It fills in the first type."""
    num_items = len(popularity)
    least = _between(dice, 0.1, 0.95)
    for i in range(num_items):
        popularity[i, 0] = _between(dice, least, 1.0)
    if _chance(dice, 0.5):
        order = _several(dice, num_items)
        skew = _between(dice, 0.1, 1.1)
        for rank in range(num_items):
            popularity[_count_below(order, order[rank]), 0] = (1.0 + rank) ** -skew
    rarity = _scale(dice, 0.05, 1.0) if _chance(dice, 0.25) else 1
    for i in range(num_items):
        popularity[i, 0] = _rounded(popularity[i, 0] * rarity, 1e4)


@kernel
def _types(dice: FloatArray, shares: FloatArray, popularity: FloatArray) -> None:
    """Each type likes some items about as much as `popularity` says, and the others far less."""
    count = int(_between(dice, 2.0, 7.0))
    num_items = len(popularity)
    total = 0.0
    for t in range(count):
        shares[t] = _rounded(_between(dice, 1.0, 4.0), 1e2)
        total += shares[t]
    likes = _several(dice, count * num_items)
    openness = _between(dice, 0.1, 0.4)
    fans = _several(dice, num_items)
    tastes = _several(dice, count * num_items)
    distaste = _scale(dice, 0.02, 0.3)
    for t in range(count - 1, -1, -1):
        shares[t] /= total
        for i in range(num_items):
            liked = likes[t * num_items + i] < openness or int(count * fans[i]) == t
            taste = 0.7 + (1 - 0.7) * tastes[t * num_items + i] if liked else distaste
            popularity[i, t] = _rounded(popularity[i, 0] * taste, 1e4)


@kernel
def _costs(dice: FloatArray, popularity: FloatArray, costs: FloatArray) -> None:
    """One price, or a tariff in up to six periods; at most half of a popular item's chance."""
    liked = np.zeros(len(popularity))
    top = min(len(popularity), 8)
    popular = 0.0
    for i, t in np.ndindex(popularity.shape):
        liked[i] = max(liked[i], popularity[i, t])
    for _ in range(top):
        best = liked.argmax()
        popular = popular + liked[best] / top
        liked[best] = -1
    periods = 1 if _chance(dice, 0.4) else int(_between(dice, 2.0, 7.0))
    prices = _several(dice, periods)
    edges = _several(dice, periods - 1)
    for k in range(len(costs)):
        price = 0.02 * (0.5 / 0.02) ** prices[_count_below(edges, k / len(costs))]
        costs[k] = _rounded(price * popular, 1e5)


@kernel
def _count_below(values: FloatArray, limit: float) -> int:
    count = 0
    for value in values:
        count += value < limit
    return count
