"""The envs that a learning algorithm trains in: they hide the demand, and count every step."""

import itertools
import mmap
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np

from jpc_baselines.core.seeding import Stream, generator
from jpc_baselines.families import family_of
from jpc_baselines.online.curve import Curve, TrainingLog
from jpc_baselines.online.episode_scores import EpisodeScorer
from jpc_baselines.online.stretch_curve import StretchCurve
from jpc_env.core.problem import Problem
from jpc_env.core.requests import EpisodeLog, Given, RequestSource
from jpc_env.core.rules import Rules
from jpc_env.core.types import IntArray, Rdi
from jpc_env.registration import new_env

OVERRUN = 0.1  # rollouts seldom end just on the budget
Draw = Callable[[np.random.Generator, int], IntArray]


class MakeEnv:
    """`make_env()` is a single env, and `make_env(num_envs=n)` a native vector env.

    The latter also takes `autoreset_mode`. Item j of each env is the scenario's item `order[j]`.
    With `evaluation=True`, an env's episodes are not in the learning curve.

    Attributes:
        steps: The steps taken so far, in all copies of all envs.
        curve: The learning curve of those steps.
    """

    def __init__(
        self, problem: Problem, rdi: Rdi, budget: int, seed: int, scorer: EpisodeScorer
    ) -> None:
        self.order = np.arange(problem.num_items)
        if not problem.is_recorded:
            self.order = generator(seed, Stream.RELABELLING).permutation(problem.num_items)
        self.rules = Rules(problem, self.order)
        self.steps = 0
        self.curve = (
            StretchCurve(problem, budget)
            if family_of(problem).stretches
            else Curve(scorer, budget, self.order)
        )
        self._problem = problem
        self._rdi = rdi
        self._budget = budget
        self._seeds = generator(seed, Stream.TRAINING_REQUESTS)
        self._salt = int(self._seeds.integers(2**63))
        self._numbers = itertools.count()
        self._process = os.getpid()
        self._lock = threading.Lock()
        self._left_process = mmap.mmap(-1, 1)  # which a forked child shares

    def __call__(
        self, num_envs: int | None = None, *, evaluation: bool = False, **options: Any
    ) -> Any:
        """A new env."""
        windows = ["num_slots"] if self._problem.is_recorded else []
        if unknown := set(options) - {*windows, *([] if num_envs is None else ["autoreset_mode"])}:
            taken = ", ".join([*windows, "evaluation", "num_envs and with it autoreset_mode"])
            raise ValueError(f"make_env takes {taken}, but no {min(unknown)}")
        part = self._training_part
        env = new_env(self._problem, self._rdi, num_envs, **options)
        for each in getattr(env, "envs", [env]):
            base = each.unwrapped
            base.scenario = self.rules
            base._use(_Requests(self, partial(base._source.draw, part), evaluation), keep_logs=True)
            base.np_random = self._seeds.spawn(1)[0]  # so that a run repeats even with no seed
        return env

    def check(self) -> None:
        """Refuse a run that left this process or went over its budget."""
        if os.getpid() != self._process or self._left_process[0]:
            self._left_process[0] = 1
            self._refuse_other_processes()
        if self.steps > (1 + OVERRUN) * self._budget:
            raise ValueError(
                f"the algorithm has taken {self.steps:,} steps, more than {OVERRUN:.0%} over its "
                f"budget of {self._budget:,}. Every copy of every env counts, also in evaluation; "
                "use shorter rollouts or fewer copies, or ask for fewer steps"
            )

    @cached_property
    def _training_part(self) -> Problem:
        return self._problem.training_part()

    def _draw(self, draw: Draw, rng: np.random.Generator, count: int) -> TrainingLog:
        """Whatever seed an env is given, these are not the requests that a score meets."""
        self.check()
        own = np.random.default_rng([self._salt, int(rng.integers(2**63))])
        rows = self._problem.relabel(draw(own, count), self.order)
        return TrainingLog(self.rules, rows, drawn=True, number=next(self._numbers))

    def _played(self, log: TrainingLog, evaluation: bool) -> None:
        with self._lock:
            self.steps += len(log.requests)
        self.check()
        if not evaluation:
            with self._lock:
                self.curve.add(self.steps, log)

    def _refuse_other_processes(self) -> NoReturn:
        raise ValueError(
            "make_env and its envs cannot be pickled or used in another process, where their steps "
            "would not be counted. Use make_env(num_envs=n), which is also faster; for "
            "Stable-Baselines3, wrap that in jpc_agents.VecEnvAdapter, or use a DummyVecEnv"
        )

    def __reduce__(self) -> NoReturn:
        self._refuse_other_processes()

    def __deepcopy__(self, memo: dict[int, Any]) -> "MakeEnv":
        return self  # so that a copied env's steps count too


@dataclass
class _Requests(RequestSource):
    """The source of one env of `maker`."""

    maker: MakeEnv
    rows: Draw
    evaluation: bool

    def start(
        self, problem: Any, rng: np.random.Generator, count: int, given: Given | None
    ) -> EpisodeLog:
        if given:
            raise ValueError(
                "the envs of score_algorithm draw their own requests; to replay those that you "
                "have seen, make an env of your own"
            )
        return self.maker._draw(self.rows, rng, count)

    def played(self, log: Any) -> None:
        self.maker._played(log, self.evaluation)
