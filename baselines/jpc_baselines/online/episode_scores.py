"""Scores episodes that were played for another purpose, such as training."""

import math
import warnings
from functools import cached_property

import numpy as np

from jpc_baselines.core.estimator import Estimator
from jpc_baselines.core.seeding import Stream, generator
from jpc_baselines.families import family_of
from jpc_baselines.scoring import cross_check, estimation
from jpc_baselines.scoring.intervals import Moments
from jpc_baselines.scoring.tight import TightBound, at_hand
from jpc_env.core.problem import Problem
from jpc_env.core.requests import EpisodeLog
from jpc_env.core.types import BoolArray, FilePath, FloatArray, IntArray, Rdi
from jpc_env.families import check_options

_PILOT_EPISODES = 2_000
_MOST_REMEMBERED = 1 << 16  # resets
_MOST_UNTESTED = 1 << 16  # tests grow rarer up to this many episodes, so false alarms stay rare


class EpisodeScorer:
    """`score`'s estimate of each episode, for as long as those agree with the plain rewards.

    The optimum or the bound is computed on first use, so that a run that is refused waits for none.

    Attributes:
        sound: False once the cross-check has failed.
    """

    def __init__(
        self, problem: Problem, rdi: Rdi, replays: bool, bound: TightBound | FilePath | None
    ) -> None:
        self.problem = problem
        self._rdi = rdi
        self._replays = replays
        self._tight = at_hand(problem, bound)
        check_options(problem, rdi, replays=replays)
        self.sound = True
        self._moments = Moments(2)
        self._count = 0
        self._untested: list[FloatArray] = []
        self._origins: set[bytes] = set()
        self._has_warned = False

    @cached_property
    def best(self) -> float:
        """What shares are of. Where `score` samples that, it is sampled here once."""
        return self._sampled_best() if self._estimator.best is None else self._estimator.best

    @cached_property
    def _estimator(self) -> Estimator:
        return estimation.estimator_for(
            self.problem, self._rdi, not self._replays, self._tight, training=True
        )

    def shares(self, requests: IntArray, scores: FloatArray) -> FloatArray:
        """These episodes' scores over `best`, or NaN if that is 0. A recording's have their own."""
        problem = self.problem
        best = family_of(problem).hindsight(problem, requests) if problem.is_recorded else self.best
        return scores / np.where(best > 0, best, np.nan)

    def possible_shares(self) -> tuple[float, float]:
        """The least and the most that the true mean of `shares` can be."""
        return -math.inf if self.problem.has_costs else 0.0, 1.0 if self.sound else math.inf

    def is_fresh(self, log: EpisodeLog) -> bool:
        """Whether these episodes' requests are new. The first time that they are not, it warns."""
        if self.problem.is_recorded or not log.drawn or log.origin not in self._origins:
            if log.drawn and log.origin and len(self._origins) < _MOST_REMEMBERED:
                self._origins.add(log.origin)
            return True
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                "the requests repeat: the policy in training meets episodes that it has met "
                "before, as after reset(seed=...) with the same seed. Their scores tell of those "
                "requests alone, so a learning curve of score_algorithm leaves them out. Give a "
                "seed to the first reset only",
                stacklevel=2,
            )
        return False

    def __call__(
        self, requests: IntArray, taken: IntArray, fresh: BoolArray, drawn: bool = True
    ) -> FloatArray:
        """Shape (2, episodes): estimates, then rewards. Only `drawn` requests have an estimate.

        The cross-check takes episodes to be independent, so it is of the `fresh` ones.
        """
        played = self._estimator.replay(self._rdi, requests, taken)
        if not (drawn and self.sound):
            return np.array([played.rewards] * 2)
        control_variate = np.zeros(len(requests))
        if self._rdi == "noncausal" and not self._replays:
            family = family_of(self.problem)
            problem = self.problem
            most = family.hindsight(problem, requests)
            control_variate = family.estimation.control_variate(problem, requests, most)
        both = np.array([self._estimator.total(played, control_variate), played.rewards])
        if fresh.any():
            self._untested.append(both[:, fresh])
            self._count += int(fresh.sum())
        if self._count >= min(2 * self._moments.count, self._moments.count + _MOST_UNTESTED):
            self.check()
        return both if self.sound else both[[1, 1]]

    def check(self) -> None:
        """Test the estimates so far against the rewards."""
        if self._untested:
            self._moments.add(np.hstack(self._untested))
            self._untested = []
        self.sound = self.sound and not cross_check.disagree(
            self._moments, 0, 1, self.problem, "the policy in training", self._rdi
        )

    def _sampled_best(self) -> float:
        family = family_of(self.problem)
        problem = self.problem
        if self._replays and problem.replays is not None:
            return float(family.hindsight(problem, problem.replays).mean())
        requests = problem.draw(generator(0, Stream.PILOT, 1), _PILOT_EPISODES)
        most = family.hindsight(problem, requests)
        return float((most - family.estimation.control_variate(problem, requests, most)).mean())
