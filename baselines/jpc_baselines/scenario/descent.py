"""Lowers the tight bound by stochastic gradient, and measures it.

The work is cut into the same pieces on any number of cores, so a seed gives the same numbers.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from jpc_baselines.cell.penalties import MEASURING_ROUNDS, TRAINING_ROUNDS, CellPenalties
from jpc_baselines.scenario.penalties import Penalties, first_stakes
from jpc_baselines.scenario.penalty_weights import Stakes
from jpc_env.core import cores
from jpc_env.core.types import FloatArray, IntArray
from jpc_env.families import Problem, as_cell
from jpc_env.scenario.model import Scenario

PIECES = 2
_RATE = 0.012
_WARM_UP = 20
_DEFAULT_WORK = 5_000_000_000
_DEFAULT_EPISODES = 1_000, 300_000


def default_episodes(scenario: Problem) -> int:
    """As many as take a minute or two on two cores; far less for a small scenario."""
    cell = as_cell(scenario)
    work = cell.scenario.q.size * (2 + cell.capacity) + 2_000
    least, most = _DEFAULT_EPISODES
    if cell.users > 1:  # the flows of the later rounds come without the work of the penalties
        episodes = _DEFAULT_WORK / (work * cell.users * TRAINING_ROUNDS / 3)
        return int(np.clip(round(episodes, -2), least / 10, most / cell.users))
    return int(np.clip(round(_DEFAULT_WORK / work, -3), least, most))


def piece_size(scenario: Problem) -> int:
    """Episodes in a piece of work: enough to outweigh NumPy's overhead, and no more."""
    cell = as_cell(scenario)
    users = int(np.clip(100_000 // cell.scenario.q.size, 8, 128))
    # Two at least, since the control variate is fitted to the differences within a piece.
    return max(users // cell.users, 2)


def descend(
    scenario: Problem, episodes: int, rng: np.random.Generator, tick: Callable[[int], object]
) -> Stakes:
    """Adam, at a falling rate, over about this many episodes. `tick` gets those done."""
    stakes, size = first_stakes(scenario, rng), piece_size(scenario)
    means, squares = ([np.zeros_like(table) for table in stakes] for _ in range(2))
    unit = float(np.abs(stakes.worth).max())  # stakes are in hits, which may be very rare
    in_hits = "worth", "own", "cross", "joint", "pairs", "luck", "link", "crowd", "link_luck"
    units = [unit if name in in_hits else 1 for name in Stakes._fields]
    steps = -(-episodes // (PIECES * size))
    for step in range(1, steps + 1):
        pieces = np.split(scenario.draw(rng, PIECES * size), PIECES)
        gradients = cores.each(partial(_gradient, scenario, stakes), pieces)
        rate = _RATE * min(1, step / _WARM_UP) * (1 - (step - 1) / steps) * (1 - 0.99**step) ** 0.5
        for n, table in enumerate(stakes):
            gradient = sum(each[n] for each in gradients)
            means[n] += 0.1 * (gradient - means[n])
            squares[n] += 0.01 * (gradient**2 - squares[n])
            table -= float(rate * units[n]) * means[n] / (np.sqrt(squares[n]) + 1e-3)
        tick(episodes * step // steps)
    return stakes


def measure(
    scenario: Problem, stakes: Stakes, episodes: int, rng: np.random.Generator
) -> Iterator[FloatArray]:
    """The values of so many new episodes, less the control variate, a few at a time."""

    def values(requests: IntArray) -> FloatArray:
        charges = _penalties(scenario, stakes, requests, MEASURING_ROUNDS)
        return charges.best()[0] - charges.luck

    size = piece_size(scenario)
    for start in range(0, episodes, 16 * size):
        requests = scenario.draw(rng, min(16 * size, episodes - start))
        yield np.concatenate(
            cores.each(values, np.split(requests, range(size, len(requests), size)))
        )


def _penalties(problem: Problem, stakes: Stakes, requests: IntArray, rounds: int) -> Penalties:
    if isinstance(problem, Scenario):
        return Penalties(problem, stakes, requests)
    return CellPenalties(problem, stakes, requests, rounds)


def _gradient(scenario: Problem, stakes: Stakes, requests: IntArray) -> Stakes:
    charges = _penalties(scenario, stakes, requests, TRAINING_ROUNDS)
    values, decisions = charges.best()
    values -= charges.luck
    return charges.gradient(decisions, values - values.mean())
