"""Lowers the tight bound by stochastic gradient, and measures it.

The work is cut into the same pieces on any number of cores, so a seed gives the same numbers.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from jpc_baselines.scenario.penalties import Relaxation
from jpc_baselines.scenario.penalty_weights import PenaltyWeights
from jpc_env.core import cores
from jpc_env.core.problem import Problem
from jpc_env.core.types import FloatArray, IntArray

PIECES = 2
_UNITLESS = "projection", "reads", "hidden_bias", "gates", "usual"
_RATE = 0.012
_WARM_UP = 20
_DEFAULT_WORK = 5_000_000_000
_DEFAULT_EPISODES = 1_000, 300_000


def default_episodes(relaxation: Relaxation) -> int:
    """As many as take a minute or two on two cores; far less for a small problem."""
    user, users = relaxation.user, relaxation.problem.users
    work = user.q.size * (2 + user.capacity) + 2_000
    least, most = _DEFAULT_EPISODES
    if users > 1:
        episodes = _DEFAULT_WORK / (work * users * relaxation.flows)
        return int(np.clip(round(episodes, -2), least / 10, most / users))
    return int(np.clip(round(_DEFAULT_WORK / work, -3), least, most))


def piece_size(problem: Problem) -> int:
    """Episodes in a piece of work: enough to outweigh NumPy's overhead, and no more."""
    users = int(np.clip(100_000 // (problem.num_items * problem.num_slots), 8, 128))
    # Two at least, since the control variate is fitted to the differences within a piece.
    return max(users // problem.users, 2)


def descend(
    relaxation: Relaxation, episodes: int, rng: np.random.Generator, tick: Callable[[int], object]
) -> PenaltyWeights:
    """Adam, at a falling rate, over about this many episodes. `tick` gets those done."""
    weights, size = relaxation.first_weights(rng), piece_size(relaxation.problem)
    means, squares = ([np.zeros_like(table) for table in weights] for _ in range(2))
    unit = float(np.abs(weights.worth).max())  # most are in hits, which may be very rare
    units = [1 if name in _UNITLESS else unit for name in PenaltyWeights._fields]
    steps = -(-episodes // (PIECES * size))
    for step in range(1, steps + 1):
        pieces = np.split(relaxation.problem.draw(rng, PIECES * size), PIECES)
        gradients = cores.each(partial(_gradient, relaxation, weights), pieces)
        rate = _RATE * min(1, step / _WARM_UP) * (1 - (step - 1) / steps) * (1 - 0.99**step) ** 0.5
        for n, table in enumerate(weights):
            gradient = sum(each[n] for each in gradients)
            means[n] += 0.1 * (gradient - means[n])
            squares[n] += 0.01 * (gradient**2 - squares[n])
            table -= float(rate * units[n]) * means[n] / (np.sqrt(squares[n]) + 1e-3)
        tick(episodes * step // steps)
    return weights


def measure(
    relaxation: Relaxation, weights: PenaltyWeights, episodes: int, rng: np.random.Generator
) -> Iterator[FloatArray]:
    """The values of so many new episodes, less the control variate, a few at a time."""

    def values(requests: IntArray) -> FloatArray:
        charges = relaxation.penalties(weights, requests, training=False)
        return charges.best()[0] - charges.control_variate

    size = piece_size(relaxation.problem)
    for start in range(0, episodes, 16 * size):
        requests = relaxation.problem.draw(rng, min(16 * size, episodes - start))
        yield np.concatenate(
            cores.each(values, np.split(requests, range(size, len(requests), size)))
        )


def _gradient(
    relaxation: Relaxation, weights: PenaltyWeights, requests: IntArray
) -> PenaltyWeights:
    charges = relaxation.penalties(weights, requests, training=True)
    values, decisions = charges.best()
    values -= charges.control_variate
    return charges.gradient(decisions, values - values.mean())
