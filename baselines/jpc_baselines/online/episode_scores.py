"""Scores episodes that were played for another purpose, such as training."""

import numpy as np

from jpc_baselines.core.seeding import Stream, generator
from jpc_baselines.scenario import hindsight
from jpc_baselines.scoring import cross_check, estimation
from jpc_baselines.scoring.intervals import Moments
from jpc_baselines.scoring.tight import TightBound, at_hand
from jpc_env.core.types import FilePath, FloatArray, IntArray, Rdi
from jpc_env.families import Problem

_PILOT_EPISODES = 2_000
_MOST_UNTESTED = 1 << 16  # tests grow rarer up to this many episodes, so false alarms stay rare


class EpisodeScorer:
    """`score`'s estimate of each episode, for as long as those agree with the plain rewards.

    Attributes:
        best: What shares are of. Where `score` samples that, it is sampled here once.
        sound: False once the cross-check has failed.
    """

    def __init__(
        self, scenario: Problem, rdi: Rdi, replays: bool, bound: TightBound | FilePath | None
    ) -> None:
        self._scenario, self._rdi, self._replays = scenario, rdi, replays
        tight = at_hand(scenario, bound)
        self._estimator = estimation.for_training(scenario, rdi, not replays, tight)
        self.best = self._sampled_best() if self._estimator.best is None else self._estimator.best
        self.sound, self._moments = True, Moments(2)
        self._count = 0
        self._untested: list[FloatArray] = []

    def __call__(self, requests: IntArray, taken: IntArray, drawn: bool = True) -> FloatArray:
        """Shape (2, episodes): estimates, then rewards. Only `drawn` requests have an estimate."""
        played = estimation.replay(self._estimator, self._rdi, requests, taken)
        if not (drawn and self.sound):
            return np.array([played.rewards] * 2)
        luck = np.zeros(len(requests))
        if self._rdi == "noncausal" and not self._replays:
            luck = hindsight.luck(
                self._scenario, requests, hindsight.most(self._scenario, requests)
            )
        both = np.array([self._estimator.total(played, luck), played.rewards])
        self._untested.append(both)
        self._count += len(requests)
        if self._count >= min(2 * self._moments.count, self._moments.count + _MOST_UNTESTED):
            self.check()
        return both if self.sound else both[[1, 1]]

    def check(self) -> None:
        """Test the estimates so far against the rewards."""
        if self._untested:
            self._moments.add(np.hstack(self._untested))
            self._untested = []
        about = self._scenario, "the policy in training", self._rdi
        self.sound = self.sound and not cross_check.disagree(self._moments, 0, 1, *about)

    def _sampled_best(self) -> float:
        scenario = self._scenario
        if self._replays and scenario.replays is not None:
            return float(hindsight.most(scenario, scenario.replays).mean())
        requests = scenario.draw(generator(0, Stream.PILOT, 1), _PILOT_EPISODES)
        most = hindsight.most(scenario, requests)
        return float((most - hindsight.luck(scenario, requests, most)).mean())
