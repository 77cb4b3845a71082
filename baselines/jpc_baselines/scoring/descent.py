"""Lowers the tight bound by stochastic gradient, and measures it.

The work is cut into the same pieces on any number of cores, so a seed gives the same numbers.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from jpc_baselines.core.relaxation import Relaxation, Weights
from jpc_env.core import cores
from jpc_env.core.types import FloatArray

_PIECES = 2
_RATE = 0.012
_WARM_UP = 20


def descend(
    relaxation: Relaxation[Weights],
    episodes: int,
    rng: np.random.Generator,
    tick: Callable[[int], object],
) -> Weights:
    """Adam, at a falling rate, over about this many episodes. `tick` gets those done."""
    weights = relaxation.first_weights(rng)
    size = relaxation.piece_size
    means, squares = ([np.zeros_like(table) for table in weights] for _ in range(2))
    units = relaxation.units(weights)
    steps = -(-episodes // (_PIECES * size))
    for step in range(1, steps + 1):
        pieces = np.split(relaxation.problem.draw(rng, _PIECES * size), _PIECES)
        gradients = cores.each(partial(relaxation.gradient, weights), pieces)
        rate = _RATE * min(1, step / _WARM_UP) * (1 - (step - 1) / steps) * (1 - 0.99**step) ** 0.5
        for n, table in enumerate(weights):
            gradient = sum(each[n] for each in gradients)
            means[n] += 0.1 * (gradient - means[n])
            squares[n] += 0.01 * (gradient**2 - squares[n])
            table -= float(rate * units[n]) * means[n] / (np.sqrt(squares[n]) + 1e-3)
        tick(episodes * step // steps)
    return weights


def measure(
    relaxation: Relaxation[Weights], weights: Weights, episodes: int, rng: np.random.Generator
) -> Iterator[FloatArray]:
    """The bound's estimates from so many new episodes, a few at a time."""
    size = relaxation.piece_size
    for start in range(0, episodes, 16 * size):
        rows = relaxation.problem.draw(rng, min(16 * size, episodes - start))
        pieces = np.split(rows, range(size, len(rows), size))
        work = list(zip(pieces, rng.spawn(len(pieces)), strict=True))
        yield np.concatenate(cores.each(lambda each: relaxation.values(weights, *each), work))
