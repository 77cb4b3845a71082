"""Chooses a policy's estimator, and plays its actions again under that."""

from functools import cached_property

import numpy as np

from jpc_baselines.core.estimator import Estimator, Played
from jpc_baselines.core.optimum import solved
from jpc_baselines.families import family_of, has_optimum
from jpc_baselines.scoring.regret import Regret, RegretLog
from jpc_baselines.scoring.tight import TightBound
from jpc_env import families
from jpc_env.core.episodes import BaseEpisodes
from jpc_env.core.problem import Problem
from jpc_env.core.types import FloatArray, IntArray, Rdi


class RegretEstimator(Estimator):
    """The optimum less the regret sum. It is quicker if it need not `explain` the regret."""

    method = "regret sum"
    yardstick = "optimum"

    def __init__(self, problem: Problem, explain: bool) -> None:
        super().__init__(problem)
        self._induction = solved(family_of(problem).induction, problem)
        self._log = RegretLog(problem.num_slots) if explain else None

    @cached_property
    def best(self) -> float:  # type: ignore[override]
        return self._induction.optimum()

    def correct(self, episodes: BaseEpisodes, actions: IntArray, sums: FloatArray) -> None:
        if self._log is None:
            return self._induction.add_regrets(episodes, actions, sums)
        better, costs = self._induction.judge(episodes.batch(), actions)
        self._log.add(episodes, actions, better, costs)
        sums += costs

    def total(self, played: Played, control_variate: FloatArray) -> FloatArray:
        if self._log:
            self._log.worst_episode = max(self._log.worst_episode, float(played.corrections.max()))
        return self.best - played.corrections

    def regret(self) -> Regret | None:
        return self._log.result() if self._log else None


def estimator_for(
    problem: Problem, rdi: Rdi, modelled: bool, tight: TightBound | None, training: bool = False
) -> Estimator:
    """The best one at hand. Requests that are not `modelled` by the problem get the plain mean.

    `training` has many small batches, which cannot wait for an induction to make its tables again.
    """
    families.check_options(problem, rdi, replays=not modelled)
    family = family_of(problem)
    if rdi != "causal" or not modelled or not has_optimum(problem):
        return family.estimator(problem, rdi, modelled, tight.lowest() if tight else None)
    induction = solved(family.induction, problem)
    if training and not induction.fits_whole:
        return family.estimator(problem, rdi, modelled, (induction.optimum(), "optimum"))
    return RegretEstimator(problem, explain=not training)


def replay(estimator: Estimator, rdi: Rdi, requests: IntArray, taken: IntArray) -> Played:
    """Play checked actions, shape (K, episodes, width), again in the env's own dynamics."""
    episodes = families.start(estimator.problem, rdi, requests)
    (corrections, paid), rewards = np.zeros((2, len(requests))), np.empty(taken.shape[:2])
    for actions, reward in zip(taken.astype(np.int64, order="C"), rewards, strict=True):
        estimator.correct(episodes, actions, corrections)
        episodes.play(actions.ravel(), reward)
        estimator.correct_after(episodes, corrections)
        if episodes.paid is not None:
            paid += episodes.paid
    pushed = taken[..., 0] < estimator.problem.num_items
    tally = episodes.tally(rewards.sum(axis=0) + paid)
    return Played(*tally, pushed.sum(axis=0, dtype=float), paid, corrections)
