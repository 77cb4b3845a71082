"""The channel's luck: a control variate that takes the link's ups and downs out of a score."""

from functools import lru_cache

import numpy as np

from jpc_baselines.core.seeding import Stream, generator
from jpc_baselines.scenario import index
from jpc_env.cell.dynamics import CellEpisodes
from jpc_env.cell.model import Cell
from jpc_env.core.types import FloatArray, IntArray

_PILOT_WORK = 20_000_000  # users x items x slots, over all its episodes
_MOST_EPISODES, _LEAST_EPISODES = 4_000, 100


def channel_luck(cell: Cell, states: IntArray) -> FloatArray:
    """For each episode, a guess at what these channel states add to its reward.

    It is the sum over slots of a fixed worth times the channel's surprise, so its mean is zero.
    """
    worths, link = _worths(cell), cell.link
    slots = np.arange(cell.num_slots)
    expected = (worths @ link.transitions.T)[slots[1:], states[:, :-1]].sum(axis=1)
    return worths[slots, states].sum(axis=1) - expected - worths[0] @ link.start


@lru_cache(maxsize=4)
def _worths(cell: Cell) -> FloatArray:
    """Shape (K, C): a regression of the rewards that `index` has to come on each slot's surprise.

    It is fitted on episodes of its own, so it adds no bias. With too few of them it is 0.
    """
    worths = np.zeros((cell.num_slots, cell.num_states))
    count = min(_PILOT_WORK // (cell.users * cell.scenario.q.size), _MOST_EPISODES)
    if cell.num_states == 1 or count < _LEAST_EPISODES:
        return worths
    rule = index.Rule(cell, index.best_numbers(cell))
    episodes = CellEpisodes(cell, cell.draw(generator(0, Stream.PILOT), count))
    rewards = [episodes.step(rule(episodes.batch()).actions) for _ in range(cell.num_slots)]
    surprises, to_come = cell.link.surprises(episodes.states), np.zeros(count)
    for slot in reversed(range(cell.num_slots)):
        to_come += rewards[slot] - rewards[slot].mean()
        seen = surprises[:, slot]
        ridge = np.eye(cell.num_states)  # for states that the pilot seldom met
        worths[slot] = np.linalg.solve(seen.T @ seen + ridge, seen.T @ to_come)
        to_come -= seen @ worths[slot]
    return worths
