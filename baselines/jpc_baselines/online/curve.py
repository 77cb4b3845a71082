"""The learning curve: the share of each training episode, by the step at which it ended."""

import time
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jpc_baselines.online.episode_scores import EpisodeScorer
from jpc_baselines.scoring.intervals import Estimate, mean_of
from jpc_env.core.requests import EpisodeLog
from jpc_env.core.types import FloatArray, IntArray

MOST_POINTS = 20
_LEAST_EPISODES_A_POINT = 10
_BATCH_STEPS = 1 << 16


class Point(NamedTuple):
    """The mean share of the training since the last point, with its 95% interval."""

    steps: int
    mean: float
    ci_low: float
    ci_high: float


@dataclass(eq=False)
class TrainingLog(EpisodeLog):
    """A deep copy of an env has a copy of its log, which is of the same episodes."""

    number: int = 0
    is_copy: bool = False

    def __deepcopy__(self, memo: dict[int, Any]) -> "TrainingLog":
        return replace(self, actions=deepcopy(self.actions), is_copy=True)


class Curve:
    """The share of each finished training episode, and the step at which it ended.

    Attributes:
        scoring_seconds: The time that it has spent on scoring them.
    """

    def __init__(self, scorer: EpisodeScorer, budget: int, order: IntArray) -> None:
        """Item j of the envs is the problem's item `order[j]`."""
        self.scoring_seconds = 0.0
        self._budget = budget
        self._order = order
        self._num_slots = 0  # of the latest episodes
        self._scorer = scorer
        self._ends: list[IntArray] = []
        self._shares: list[FloatArray] = []
        self._waiting: list[tuple[IntArray, IntArray]] = []
        self._finished: set[int] = set()
        self._copies: dict[int, tuple[int, TrainingLog]] = {}
        self._scored_at = 0

    def add(self, steps: int, log: TrainingLog) -> None:
        """Note a step. Episodes count once: as their env, or else its first copy, finishes them."""
        if not log.full:
            return
        requests = self._scorer.problem.relabel(log.requests, np.argsort(self._order))
        own_items = np.append(self._order, len(self._order)).astype(np.int32)
        actions: Any = own_items[np.array(log.actions)]
        log = replace(log, requests=requests, actions=actions)
        if not log.is_copy:
            self._finished.add(log.number)
            self._copies.pop(log.number, None)
            self._count(steps, log)
        elif log.number not in self._finished:
            self._copies.setdefault(log.number, (steps, log))

    def _count(self, steps: int, log: TrainingLog) -> None:
        """Episodes that end together are placed as if they had been played in turn.

        Those that repeat earlier requests are no sample of the demand, and are left out.
        """
        if not self._scorer.is_fresh(log):
            return
        if len(log.actions) != self._num_slots:
            self._score_waiting()
            self._num_slots = len(log.actions)
        self._ends.append(steps - self._num_slots * np.arange(len(log.requests))[::-1])
        self._waiting.append((log.requests, np.array(log.actions)))
        # Scores may need a bound, and an algorithm may be refused once it has seen some episodes.
        if steps - self._scored_at > _BATCH_STEPS and len(self._ends) > 1:
            self._scored_at = steps
            self._score_waiting()

    def fields(self) -> dict[str, Any]:
        """Those of an `AlgorithmScore`. The last point takes in any steps over the budget."""
        points, mean = self._points()
        return {"curve": points, "curve_mean": mean}

    def _points(self) -> tuple[tuple[Point, ...], Estimate | None]:
        while self._copies:
            self._count(*self._copies.popitem()[1])
        self._score_waiting()
        self._scorer.check()
        if not self._ends:
            return (), None
        shares = np.hstack(self._shares)[0 if self._scorer.sound else 1]
        ends = np.concatenate(self._ends)[~np.isnan(shares)]
        shares = shares[~np.isnan(shares)]
        if len(shares) < 2:
            return (), None
        budget = self._budget
        count = int(np.clip(budget // (_LEAST_EPISODES_A_POINT * self._num_slots), 1, MOST_POINTS))
        edges = budget * np.arange(1, count + 1) // count
        bins = np.searchsorted(edges[:-1], ends)
        possible = self._scorer.possible_shares()
        points = (
            Point(edge, **vars(mean_of(shares[bins == number]).within(*possible)))
            for number, edge in enumerate(edges.tolist())
            if np.count_nonzero(bins == number) > 1
        )
        return tuple(points), mean_of(shares).within(*possible)

    def _score_waiting(self) -> None:
        if self._waiting:
            started = time.perf_counter()
            requests = np.vstack([rows for rows, _ in self._waiting])
            taken = np.hstack([actions for _, actions in self._waiting])
            scores = self._scorer(requests, taken, fresh=np.ones(len(requests), bool))
            self._shares.append(self._scorer.shares(requests, scores))
            self._waiting = []
            self.scoring_seconds += time.perf_counter() - started
