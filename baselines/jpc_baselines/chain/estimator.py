"""A chain's estimator where there is no optimum."""

import numpy as np

from jpc_baselines.chain import optimum
from jpc_baselines.chain.bound import solution_of
from jpc_baselines.chain.matrix import sweep_work
from jpc_baselines.chain.prices import searches_of, sweeps_of
from jpc_baselines.core.estimator import Bound, Estimator, Played
from jpc_env.chain.dynamics import ChainEpisodes
from jpc_env.chain.model import Chain
from jpc_env.core.checks import is_within_limits
from jpc_env.core.types import FloatArray, IntArray, Rdi

_QUICK_OPTIMUM = 1e10  # multiplications
_QUICK_BOUND = 1e11  # multiplications


class ChainEstimator(Estimator):
    """The reward less, for each request, a guess at its worth minus the mean of that guess.

    The guess is the hit's value and the bound's value of the state that follows. Its mean is taken
    over the chain's next request, given the buffer, so each term has mean zero for any policy.
    """

    method = "control variate"

    def __init__(self, chain: Chain, tight: Bound | None) -> None:
        super().__init__(chain)
        self._solution = solution_of(chain)
        if tight:
            self.best, self.yardstick = tight
        else:
            self.best = self._solution.value
            self.yardstick = "loose bound" if self._solution.shortfall else "tight bound"

    def correct_after(self, episodes: ChainEpisodes, sums: FloatArray) -> None:
        chain = self.problem
        slot = episodes.slot - 1
        cached = episodes.cached
        latest, request = episodes.requests[slot : slot + 2]
        base, worths = self._solution.value_after(slot)
        worths[:-1] += np.diag(chain.hit_values)
        gains = self._solution.gains[self._solution.rows_of(slot)]
        sums += base[request] - (chain.moves @ base)[latest]
        sums += np.einsum("ei,ei->e", cached, worths[request] - gains[latest])

    def total(self, played: Played, control_variate: FloatArray) -> FloatArray:
        return played.rewards - played.corrections

    def correct(self, episodes: ChainEpisodes, actions: IntArray, sums: FloatArray) -> None:
        if episodes.slot == 0:
            base = self._solution.first_base
            sums += base[episodes.requests[0]] - self.problem.first @ base


def estimator(chain: Chain, rdi: Rdi, modelled: bool, tight: Bound | None) -> Estimator:
    """Requests that are not `modelled` by the chain get the plain mean."""
    return ChainEstimator(chain, tight) if modelled else Estimator(chain)


def is_slow(chain: Chain) -> bool:
    """Whether the optimum, or the bound where there is none, may take over about ten seconds."""
    if is_within_limits(optimum.check_optimum, chain):
        return optimum.work_of(chain) > _QUICK_OPTIMUM
    sweeps = sweeps_of(chain, searches_of(chain)[-1])
    return (sweeps + chain.num_slots) * sweep_work(chain) > _QUICK_BOUND


def largest_jump(chain: Chain) -> float:
    """One request can end a visit, and with it all later hits."""
    return chain.num_slots * float(max(chain.hit_values.max(), chain.costs.max()))
