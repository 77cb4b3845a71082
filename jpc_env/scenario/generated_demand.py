"""A generated env's episodes: drawn from the training set, or given by a score."""

from typing import NamedTuple

import numpy as np

from jpc_env.core.jit import kernel
from jpc_env.core.types import FloatArray, Floats, IntArray
from jpc_env.scenario import draws, generated
from jpc_env.scenario import features as look_ahead
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.user_types import DOUBT


class Demand(NamedTuple):
    """n episodes of one K, with the items that they show in one list."""

    copy: IntArray  # (items,): whose each is
    row: IntArray  # (items,): where it is shown
    item: IntArray  # (items,): its number in its scenario
    requests: IntArray  # (items,)
    features: Floats  # (K + 1, items, 10): `LookAhead`'s, from earlier requests only
    num_items: IntArray  # (n,)
    capacity: IntArray  # (n,)
    costs: FloatArray  # (n, K)


def drawn(seeds: list[int], rng: np.random.Generator) -> Demand:
    """An episode of each of these training scenarios, as `Scenario.draw` gives them in turn."""
    made = generated.draw_many("training", seeds)
    sizes = np.diff(made.first)
    copy = np.repeat(np.arange(len(seeds)), sizes)
    rows = np.arange(len(copy)) - made.first[copy]
    uniforms = rng.random(len(copy) + made.typed.sum())
    starts = made.first[:-1] + made.typed.cumsum()
    reached = made.shares.cumsum(axis=1)
    types = (reached <= (uniforms[starts - 1] * reached[:, -1])[:, None]).sum(axis=1)
    wanted = made.popularity[np.arange(len(copy)), types[copy]]
    scaled = np.divide(
        uniforms[starts[copy] + rows], wanted, out=np.full(len(copy), 2.0), where=wanted > 0
    )
    requests = draws.invert(made.delays, scaled[None])[0]

    marginal = np.ascontiguousarray((made.shares[copy] * made.popularity).T).sum(axis=0)
    items = Scenario(marginal[:, None] * made.delays, 1)
    scales = _independent_scales(items)
    for n in np.flatnonzero(made.typed).tolist():
        start = made.first[n]
        end = made.first[n + 1]
        _typed_scales(made.shares[n], start, end, made.popularity, made.delays, requests, scales)
    live = requests >= np.arange(len(scales))[:, None]
    features = look_ahead.demand_features(items, scales, live)
    capacity = np.minimum(made.buffer_sizes, sizes)
    return Demand(copy, rows, rows, requests, features, sizes, capacity, made.costs)


def scripted(scenario: Scenario, requests: IntArray, size: int) -> Demand:
    """These episodes of any scenario, with its `size` items of most demand shown."""
    shown = np.sort(np.argsort(-scenario.q[:, 1:].sum(axis=1), kind="stable")[:size])
    count = len(requests)
    slots = np.arange(scenario.num_slots + 1)
    features = []
    scales = _independent_scales(scenario)
    for due in requests:
        live = due >= slots[:, None]
        if mixture := scenario.mixture:
            scales = mixture.scales(slots, mixture.belief(slots, ~live))
        features.append(look_ahead.demand_features(scenario, scales, live)[:, shown])
    copy, row = np.indices((count, len(shown))).reshape(2, -1)
    return Demand(
        copy=copy,
        row=row,
        item=shown[row],
        requests=requests[:, shown].ravel(),
        features=np.concatenate(features, axis=1),
        num_items=np.full(count, scenario.num_items),
        capacity=np.full(count, min(scenario.capacity, size)),
        costs=np.tile(scenario.costs, (count, 1)),
    )


def _independent_scales(scenario: Scenario) -> FloatArray:
    """`Mixture.scales` where there are no types, shape (K + 1, L)."""
    return 1 / np.maximum(np.vstack([scenario.survival.T, scenario.survival[:, -1]]), 1e-300)


@kernel
def _typed_scales(
    shares: FloatArray,
    low: int,
    high: int,
    popularity: FloatArray,
    delays: FloatArray,
    requests: IntArray,
    scales: FloatArray,
) -> None:
    """`Mixture.scales` along one episode of the items from `low` to `high`, with no tables made."""
    rates = np.empty((high - low, len(shares)))
    left = np.ones(high - low)
    for slot in range(delays.shape[1]):
        belief = shares.copy()
        for i in range(low, high):
            total = 0.0
            for t in range(len(shares)):
                wanted = min(max(popularity[i, t], DOUBT), 1 - DOUBT)
                survival = 1 - wanted + wanted * left[i - low]
                rates[i - low, t] = wanted / survival
                belief[t] *= wanted if requests[i] < slot else survival
                total += belief[t]
            for t in range(len(shares)):
                belief[t] *= 1 / total
            left[i - low] -= delays[i, slot]
        for i in range(low, high):
            rate = marginal = 0.0
            for t in range(len(shares)):
                rate += belief[t] * rates[i - low, t]
                marginal += shares[t] * popularity[i, t]
            scales[slot, i] = rate / marginal if marginal > 0 else 0
