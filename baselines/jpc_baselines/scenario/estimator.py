"""A scenario's estimators that need no optimum."""

from typing import Any

import numpy as np

from jpc_baselines.core.estimator import Bound, Estimator, Played
from jpc_baselines.scenario import bound, limits, planner
from jpc_env.core.problem import Problem
from jpc_env.core.types import FloatArray, IntArray, Rdi
from jpc_env.scenario.dynamics import Episodes
from jpc_env.scenario.model import Scenario


class NoncausalEstimator(Estimator):
    """Takes out the control_variate of the requests, as the noncausal policy met it."""

    def __init__(self, scenario: Scenario, modelled: bool) -> None:
        super().__init__(scenario)
        if limits.of(scenario).noncausal:
            self.yardstick = "optimum"
        if modelled:
            self.method = "regret sum" if limits.of(scenario).recursion else "control variate"

    def total(self, played: Played, control_variate: FloatArray) -> FloatArray:
        return played.rewards - control_variate


class StatisticalEstimator(Estimator):
    """The cached items' `q`, Eq. (16), less costs. It is exact for a policy that is not random."""

    method = "expected hits"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._q = scenario.q
        if limits.of(scenario).plan:
            self.best, self.yardstick = planner.plan(scenario).throughput, "optimum"

    def correct(self, episodes: Episodes, actions: IntArray, sums: FloatArray) -> None:
        cached, _ = episodes.flags()
        sums += cached @ self._q[:, episodes.slot]

    def total(self, played: Played, control_variate: FloatArray) -> FloatArray:
        return played.corrections - played.paid


class MartingaleEstimator(Estimator):
    """The reward less `weight * (requested - hazard)` over live items and slots.

    Weights are fixed before the slot's requests, and the hazard is the belief's, so each term has
    mean zero whatever they are. A weight guesses what the request changes: a hit now, less the
    item's worth had it not come. `user` is the scenario of one user alone.
    """

    method = "control variate"

    def __init__(self, problem: Problem, user: Scenario, tight: Bound | None) -> None:
        super().__init__(problem)
        quick = limits.of(user).bound
        if tight:
            self.best, self.yardstick = tight
        elif quick:
            self.best, self.yardstick = problem.users * bound.upper_bound(user), "linear program"
        self._user, self._values = user, bound.values_by_type(user, quick)

    def correct(self, episodes: Any, actions: IntArray, sums: FloatArray) -> None:
        scenario, slot = self._user, episodes.slot
        items = np.arange(scenario.num_items)
        cached, outdated = (flags.reshape(-1, len(items)) for flags in episodes.flags())
        slots, values = np.full(len(actions), slot), self._values[:, slot + 1]
        if mixture := scenario.mixture:
            values = np.einsum("et,tsi->sei", mixture.belief(slots, outdated), values)[None]
        kept = (cached & (items != actions[:, 1:])) | (items == actions[:, :1])
        if_waiting, if_cached = values[0]
        weights = cached - np.where(kept, if_cached, if_waiting)
        surprise = (episodes.request_slots == slot) - scenario.hazard_given(slots, outdated)
        sums += np.einsum("ei,ei->e", weights, surprise).reshape(len(sums), -1).sum(axis=1)

    def total(self, played: Played, control_variate: FloatArray) -> FloatArray:
        return played.rewards - played.corrections


def estimator(scenario: Scenario, rdi: Rdi, modelled: bool, tight: Bound | None) -> Estimator:
    """The best of them. Requests that are not `modelled` by `q` get the plain mean."""
    if rdi == "noncausal":
        return NoncausalEstimator(scenario, modelled)
    if not modelled:
        return Estimator(scenario)
    if rdi == "statistical":
        return StatisticalEstimator(scenario)
    return MartingaleEstimator(scenario, scenario, tight)


def largest_jump(scenario: Scenario) -> float:
    """How far one request can move an episode's value: a hit, or all those of the type it shows."""
    wanted = scenario.types.popularity.sum(axis=1).max() if scenario.types else 1
    return max(1, min(wanted, scenario.num_slots))
