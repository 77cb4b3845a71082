"""The learning curve on a recorded problem, whose episodes may outlast the budget.

The budget is cut into equal stretches, and the reward in each is compared with what the best play
in hindsight earns in the same steps of the same episodes.
"""

import time
from typing import Any

import numpy as np

from jpc_baselines.families import family_of
from jpc_baselines.online.curve import MOST_POINTS, Point, TrainingLog
from jpc_baselines.scoring.intervals import Estimate, mean_of
from jpc_env.core.problem import Problem
from jpc_env.core.types import FloatArray

_STRETCHES_A_POINT = 10
_STRETCHES = MOST_POINTS * _STRETCHES_A_POINT


class StretchCurve:
    """Its intervals are by batch means: they take a point's stretches to be independent.

    Attributes:
        scoring_seconds: The time that it has spent on scoring episodes.
    """

    def __init__(self, problem: Problem, budget: int) -> None:
        self.scoring_seconds = 0.0
        self._problem = problem
        self._budget = budget
        self._rewards = np.zeros((3, _STRETCHES))  # as `Family.stretches` gives them
        self._was_played = np.zeros(_STRETCHES, bool)
        # Each episode that is not over, and the slot that it had reached as each stretch ended.
        self._unfinished: dict[int, tuple[TrainingLog, dict[int, int]]] = {}

    def add(self, steps: int, log: TrainingLog) -> None:
        """Note a step, unless it is in a deep copy of an episode that is counted already."""
        if log.is_copy:
            return
        stretch = min((steps - 1) * _STRETCHES // self._budget, _STRETCHES - 1)
        _, ends = self._unfinished.setdefault(log.number, (log, {}))
        ends[stretch] = log.slots
        if log.full:
            self._score(*self._unfinished.pop(log.number))

    def fields(self) -> dict[str, Any]:
        """Those of an `AlgorithmScore`. The last point takes in any steps over the budget."""
        while self._unfinished:
            self._score(*self._unfinished.popitem()[1])
        own, reference, _ = self._rewards
        return {
            "curve": self._points(own),
            "lead_curve": self._points(own - reference),
            "curve_mean": self._share(own, slice(None)),
        }

    def _score(self, log: TrainingLog, ends: dict[int, int]) -> None:
        started = time.perf_counter()
        rewards_of: Any = family_of(self._problem).stretches
        rewards = rewards_of(self._problem, log.requests, np.array(log.actions), [*ends.values()])
        self._rewards[:, list(ends)] += rewards
        self._was_played[list(ends)] = True
        self.scoring_seconds += time.perf_counter() - started

    def _points(self, rewards: FloatArray) -> tuple[Point, ...]:
        points = []
        for end in range(_STRETCHES_A_POINT, _STRETCHES + 1, _STRETCHES_A_POINT):
            if share := self._share(rewards, slice(end - _STRETCHES_A_POINT, end)):
                points.append(Point(self._budget * end // _STRETCHES, **vars(share)))
        return tuple(points)

    def _share(self, rewards: FloatArray, stretches: slice) -> Estimate | None:
        """A ratio of two sums, with the delta method's interval."""
        was_played = self._was_played[stretches]
        own = rewards[stretches][was_played]
        best = self._rewards[-1, stretches][was_played]
        if len(best) < 2 or best.sum() <= 0:
            return None
        share = own.sum() / best.sum()
        return mean_of(share + (own - share * best) / best.mean())
