"""A scenario's estimators that need no optimum."""

from typing import Any

import numpy as np

from jpc_baselines.core.estimator import Bound, Estimator, Played
from jpc_baselines.scenario import bound, limits, planner
from jpc_env.core.jit import kernel
from jpc_env.core.problem import Problem
from jpc_env.core.types import BoolArray, FloatArray, IntArray, Rdi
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
            self.best = planner.plan(scenario).throughput
            self.yardstick = "optimum"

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
            self.best = problem.users * bound.upper_bound(user)
            self.yardstick = "linear program"
        self._user = user
        self._values = bound.values_by_type(user, quick)

    def correct(self, episodes: Any, actions: IntArray, sums: FloatArray) -> None:
        scenario = self._user
        slot = episodes.slot
        cached, outdated = (flags.reshape(-1, scenario.num_items) for flags in episodes.flags())
        if mixture := scenario.mixture:
            belief = mixture.belief(np.full(len(actions), slot), outdated)
            hazard = mixture.hazard[slot]
        else:
            belief = np.ones((len(actions), 1))
            hazard = scenario.hazard[None, :, slot]
        tables = np.concatenate([self._values[:, slot + 1], hazard[:, None]], axis=1)
        terms = np.empty(cached.shape)
        requested = episodes.request_slots == slot
        _martingale_terms(tables, belief, cached, outdated, requested, actions, terms)
        sums += np.einsum("ei->e", terms.reshape(len(sums), -1))

    def total(self, played: Played, control_variate: FloatArray) -> FloatArray:
        return played.rewards - played.corrections


@kernel
def _martingale_terms(
    tables: FloatArray,
    belief: FloatArray,
    cached: BoolArray,
    outdated: BoolArray,
    requested: BoolArray,
    actions: IntArray,
    terms: FloatArray,
) -> None:
    """Fill in one slot's `terms`, shape (n, L).

    `tables`, shape (T, 3, L), has each type's values if waiting and if cached, and its hazards.
    """
    num_items = terms.shape[1]
    averages = np.empty((3, num_items))
    for row in range(len(terms)):
        if row == 0 or len(tables) > 1:  # with one type, the belief is always 1
            for part in range(3):
                for i in range(num_items):
                    averages[part, i] = 0
                for t in range(len(tables)):
                    for i in range(num_items):
                        averages[part, i] += belief[row, t] * tables[t, part, i]
        push = actions[row, 0]
        evict = actions[row, 1]
        for i in range(num_items):
            if_waiting = averages[0, i]
            if_cached = averages[1, i]
            hazard = averages[2, i]
            kept = (cached[row, i] & (i != evict)) | (i == push)
            weight = cached[row, i] - (if_cached if kept else if_waiting)
            terms[row, i] = weight * (requested[row, i] - (0.0 if outdated[row, i] else hazard))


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
