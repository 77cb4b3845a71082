"""Unbiased estimates of a policy's throughput, one for each episode, with little noise."""

from typing import Literal, NamedTuple

import numpy as np

from jpc_baselines.cell.estimator import channel_luck
from jpc_baselines.scenario import bound, limits, planner
from jpc_baselines.scenario import optimum as exact
from jpc_baselines.scoring.cross_check import PLAIN_MEAN
from jpc_baselines.scoring.regret import Regret, RegretLog
from jpc_baselines.scoring.tight import TightBound
from jpc_env import families as problems
from jpc_env.cell.dynamics import CellEpisodes, each_users_action
from jpc_env.core.types import FloatArray, IntArray, Rdi
from jpc_env.families import Problem, as_cell
from jpc_env.scenario.dynamics import Episodes
from jpc_env.scenario.model import Scenario

Yardstick = Literal["optimum", "tight bound", "linear program", "noncausal bound"]


class Played(NamedTuple):
    """Sums over the slots, one for each episode."""

    hits: FloatArray
    pushes: FloatArray
    paid: FloatArray
    corrections: FloatArray

    @property
    def rewards(self) -> FloatArray:
        """Hits less the cost of the pushes."""
        return self.hits - self.paid


class Estimator:
    """Counts the plain reward, and measures it against the noncausal policy on the same requests.

    Subclasses add terms of mean zero, and know a `best` that is tighter or exact.
    """

    method = PLAIN_MEAN
    yardstick: Yardstick = "noncausal bound"
    best: float | None = None  # None: the mean of `hindsight.most`, measured beside the policy

    def __init__(self, scenario: Problem) -> None:
        self.scenario = scenario

    def correct(self, episodes: Episodes, actions: IntArray, sums: FloatArray) -> None:
        """Add this slot's part of `Played.corrections` to `sums`. It has not been played yet."""

    def total(self, played: Played, luck: FloatArray) -> FloatArray:
        """Each episode's estimate. `luck` is from `hindsight.luck`."""
        return played.rewards

    def regret(self) -> Regret | None:
        """Where hits were lost, if that is known."""
        return None


class NoncausalEstimator(Estimator):
    """Takes out the luck of the requests, as the noncausal policy met it."""

    def __init__(self, scenario: Problem, modelled: bool) -> None:
        super().__init__(scenario)
        if limits.of(scenario).noncausal:
            self.yardstick = "optimum"
        if modelled:
            self.method = "regret sum" if limits.of(scenario).chain else "control variate"

    def total(self, played: Played, luck: FloatArray) -> FloatArray:
        return played.rewards - luck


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

    def total(self, played: Played, luck: FloatArray) -> FloatArray:
        return played.corrections - played.paid


class RegretEstimator(Estimator):
    """The optimum less the regret sum."""

    method = "regret sum"
    yardstick = "optimum"

    def __init__(self, scenario: Problem) -> None:
        super().__init__(scenario)
        self._induction = exact.induction_of(scenario)
        self._log = RegretLog(scenario.num_slots)

    @property
    def best(self) -> float:  # type: ignore[override]
        return self._induction.optimum()

    def correct(self, episodes: Episodes, actions: IntArray, sums: FloatArray) -> None:
        cached, outdated = episodes.flags()
        better, costs = self._induction.judge_slot(episodes, actions)
        self._log.add(episodes.slot, cached, outdated, actions, better, costs)
        sums += costs

    def total(self, played: Played, luck: FloatArray) -> FloatArray:
        self._log.worst_episode = max(self._log.worst_episode, float(played.corrections.max()))
        return self.best - played.corrections

    def regret(self) -> Regret:
        return self._log.result()


class QuickRegretEstimator(Estimator):
    """The same numbers, without finding the better actions."""

    def __init__(self, scenario: Problem) -> None:
        super().__init__(scenario)
        self._induction = exact.induction_of(scenario)
        self.best: float = self._induction.optimum()

    def correct(self, episodes: Episodes, actions: IntArray, sums: FloatArray) -> None:
        self._induction.add_regrets(episodes, actions, sums)

    def total(self, played: Played, luck: FloatArray) -> FloatArray:
        return self.best - played.corrections


class MartingaleEstimator(Estimator):
    """The reward less `stake * (requested - hazard)` over live items and slots.

    Stakes are fixed before the slot's requests, and the hazard is the belief's, so each term has
    mean zero whatever they are. A stake guesses what the request changes: a hit now, less the
    item's worth had it not come. In a cell it is summed over the users, with `channel_luck`.
    """

    method = "control variate"

    def __init__(self, scenario: Problem, tight: TightBound | None = None) -> None:
        super().__init__(scenario)
        quick = limits.of(scenario).bound
        if tight:
            self.best, self.yardstick = tight.lowest()
        elif quick:
            self.best, self.yardstick = bound.upper_bound(scenario), "linear program"
        self._cell = as_cell(scenario)
        self._values = bound.values_by_type(bound.one_user(scenario), quick)

    def correct(self, episodes: Episodes, actions: IntArray, sums: FloatArray) -> None:
        scenario, slot = self._cell.scenario, episodes.slot
        if isinstance(episodes, CellEpisodes):
            actions = each_users_action(actions)
            sums += 0 if slot else channel_luck(self._cell, episodes.states)
        items = np.arange(scenario.num_items)
        cached, outdated = (flags.reshape(-1, len(items)) for flags in episodes.flags())
        slots, values = np.full(len(actions), slot), self._values[:, slot + 1]
        if mixture := scenario.mixture:
            values = np.einsum("et,tsi->sei", mixture.belief(slots, outdated), values)[None]
        kept = (cached & (items != actions[:, 1:])) | (items == actions[:, :1])
        if_waiting, if_cached = values[0]
        stakes = cached - np.where(kept, if_cached, if_waiting)
        surprise = (episodes.request_slots == slot) - scenario.hazard_given(slots, outdated)
        sums += np.einsum("ei,ei->e", stakes, surprise).reshape(len(sums), -1).sum(axis=1)

    def total(self, played: Played, luck: FloatArray) -> FloatArray:
        return played.rewards - played.corrections


def estimator_for(
    scenario: Problem, rdi: Rdi, modelled: bool, tight: TightBound | None
) -> Estimator:
    """The best one at hand. Requests that are not `modelled` by `q` get the plain mean."""
    problems.check_options(scenario, rdi, replays=not modelled)
    if rdi == "noncausal":
        return NoncausalEstimator(scenario, modelled)
    if not modelled:
        return Estimator(scenario)
    if rdi == "statistical":
        assert isinstance(scenario, Scenario)
        return StatisticalEstimator(scenario)
    return (
        RegretEstimator(scenario)
        if limits.of(scenario).optimum
        else MartingaleEstimator(scenario, tight)
    )


def for_training(
    scenario: Problem, rdi: Rdi, modelled: bool, tight: TightBound | None
) -> Estimator:
    """`estimator_for`, for many small batches. Those cannot wait for tables to be made again."""
    if rdi != "causal" or not modelled or not limits.of(scenario).optimum:
        return estimator_for(scenario, rdi, modelled, tight)
    if exact.induction_of(scenario).fits_whole:
        return QuickRegretEstimator(scenario)
    estimator = MartingaleEstimator(scenario)
    estimator.best, estimator.yardstick = exact.induction_of(scenario).optimum(), "optimum"
    return estimator


def replay(estimator: Estimator, rdi: Rdi, requests: IntArray, taken: IntArray) -> Played:
    """Play checked actions, shape (K, episodes, 1 + U), again in the env's own dynamics."""
    episodes = problems.start(estimator.scenario, rdi, requests)
    (corrections, paid), rewards = np.zeros((2, len(requests))), np.empty(taken.shape[:2])
    for actions, reward in zip(taken.astype(np.int64, order="C"), rewards, strict=True):
        estimator.correct(episodes, actions, corrections)
        episodes.play(actions.ravel(), reward)
        if episodes.paid is not None:
            paid += episodes.paid
    pushed = taken[..., 0] < estimator.scenario.num_items
    return Played(
        np.rint(rewards.sum(axis=0) + paid), pushed.sum(axis=0, dtype=float), paid, corrections
    )
