"""A cell's estimator where there is no optimum: its users' control variates, and the channel's."""

from functools import lru_cache

import numpy as np

from jpc_baselines.cell.bound import one_user
from jpc_baselines.cell.policies import CellIndex
from jpc_baselines.core.estimator import Bound
from jpc_baselines.core.seeding import Stream, generator
from jpc_baselines.scenario import estimator
from jpc_baselines.scenario.estimator import MartingaleEstimator
from jpc_env.cell.dynamics import CellEpisodes, each_users_action
from jpc_env.cell.model import Cell
from jpc_env.core.types import FloatArray, IntArray, Rdi

_PILOT_WORK = 20_000_000  # users x items x slots, over all its episodes
_MOST_EPISODES = 4_000
_LEAST_EPISODES = 100


class CellEstimator(MartingaleEstimator):
    """The sum of the users' terms, and `channel_control_variate`."""

    def __init__(self, cell: Cell, rdi: Rdi, modelled: bool, tight: Bound | None) -> None:
        super().__init__(cell, one_user(cell), tight)

    def correct(self, episodes: CellEpisodes, actions: IntArray, sums: FloatArray) -> None:
        if episodes.slot == 0:
            sums += channel_control_variate(self.problem, episodes.states)
        super().correct(episodes, each_users_action(actions), sums)


def largest_jump(cell: Cell) -> float:
    """A user's, unless the link fades: one move of it can change the worth of every later push."""
    if cell.num_states > 1:
        return cell.num_slots * max(cell.users, float(cell.costs.max()))
    return estimator.largest_jump(cell.scenario)


def channel_control_variate(cell: Cell, states: IntArray) -> FloatArray:
    """For each episode, a guess at what these channel states add to its reward.

    It is the sum over slots of a fixed worth times the channel's surprise, so its mean is zero.
    """
    worths = _worths(cell)
    link = cell.link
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
    rule = CellIndex(cell)
    episodes = CellEpisodes(cell, "causal", cell.draw(generator(0, Stream.PILOT), count))
    rewards = [episodes.step(rule.act(episodes.batch())) for _ in range(cell.num_slots)]
    surprises = cell.link.surprises(episodes.states)
    to_come = np.zeros(count)
    for slot in reversed(range(cell.num_slots)):
        to_come += rewards[slot] - rewards[slot].mean()
        seen = surprises[:, slot]
        ridge = np.eye(cell.num_states)  # for states that the pilot seldom met
        worths[slot] = np.linalg.solve(seen.T @ seen + ridge, seen.T @ to_come)
        to_come -= seen @ worths[slot]
    return worths
