"""Scores of learning algorithms: policies learnt from play, within a budget of steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import entry_points
from inspect import signature
from typing import Any, NamedTuple

import numpy as np

from jpc_baselines.online.budget import MakeEnv
from jpc_baselines.online.episode_scores import EpisodeScorer
from jpc_baselines.online.refitting import refitting
from jpc_baselines.playing.players import as_player, named
from jpc_baselines.scoring.intervals import Estimate, mean_of
from jpc_baselines.scoring.scores import Score, score
from jpc_baselines.scoring.tight import TightBound
from jpc_env.core.checks import check_count, check_rdi, noting
from jpc_env.core.problem import Problem, ProblemLike
from jpc_env.core.types import FilePath, FloatArray, IntArray, Rdi
from jpc_env.families import as_problem

_ENTRY_POINTS = "jpc_env.algorithms"
_MOST_POINTS, _LEAST_EPISODES_A_POINT = 20, 10
_BATCH_STEPS = 1 << 16

Algorithm = Callable[[Callable[..., Any], int, int], Any]


class Point(NamedTuple):
    """The mean share of the training episodes since the last point, with its 95% interval."""

    steps: int
    mean: float
    ci_low: float
    ci_high: float


@dataclass(frozen=True, repr=False, kw_only=True)
class AlgorithmScore(Score):
    """The `Score` of the policy that an algorithm returned, and how it did while it learnt.

    Attributes:
        steps: The steps that it took, in all of its envs.
        curve: The learning curve: up to 20 `(steps, mean, ci_low, ci_high)` of the share, evenly
            spaced over the budget. It is of the training episodes, exploration included.
        curve_mean: The mean share of all those episodes; None if fewer than two were finished.
    """

    steps: int
    curve: tuple[Point, ...]
    curve_mean: Estimate | None


def score_algorithm(
    algorithm: Algorithm | str,
    scenario: ProblemLike,
    steps: int = 100_000,
    seed: int = 0,
    *,
    episodes: int = 10_000,
    rdi: Rdi = "causal",
    bound: TightBound | FilePath | None = None,
    **scoring: Any,
) -> AlgorithmScore:
    """Let an algorithm learn from play, and score the policy that it returns.

    The intervals are for this one run. The spread between runs is usually far wider, so compare
    algorithms over several seeds, as `jpc bench` does.

    Args:
        algorithm: A function `(make_env, steps, seed)` that returns a policy, or a pair of a policy
            and the env to play it through. `make_env()` is a single env, and `make_env(num_envs=n)`
            a native vector env, which also takes `autoreset_mode`. Their `scenario` has the sizes
            and the costs, and nothing of the demand. Or a name: "ppo", "maskable-ppo", "a2c" and
            "dqn" are stock Stable-Baselines3; "fitted" or a baseline is fitted to the requests
            that it has seen, again each time their number has doubled.
        scenario: The true demand. Its items are shuffled by the seed.
        steps: The budget, over all copies of all envs. A run more than a tenth over is refused.
        seed: Given to the algorithm. It also seeds the scored requests, which training never meets.
        episodes: How many to score the returned policy on.
        rdi: What the envs tell.
        bound: As in `score`.
        scoring: `score`'s `against` and `deterministic`. The baselines know the true demand.
    """
    problem, steps = as_problem(scenario), check_count("steps", steps)
    check_count("episodes", episodes, 2)
    if unknown := set(scoring) - {"against", "deterministic"}:
        raise ValueError(f"score_algorithm takes no {min(unknown)}")
    function = as_algorithm(algorithm)
    log = _Log(problem, EpisodeScorer(problem, check_rdi(rdi), False, bound))
    make_env = MakeEnv(problem, rdi, steps, seed, log.add)
    try:
        with noting("while the algorithm ran"):
            made = function(make_env, steps, seed)
    except (EOFError, OSError):  # all that a parent sees of a worker process that was refused
        make_env.check()
        raise
    make_env.check()
    curve, curve_mean = log.curve(steps)
    player = replace(as_player(made), sample=make_env.rules, order=make_env.order)  # type: ignore[arg-type]
    result = score(player, problem, episodes, seed, rdi=rdi, bound=bound, **scoring)
    return AlgorithmScore(**vars(result), steps=make_env.steps, curve=curve, curve_mean=curve_mean)


def algorithm_names() -> list[str]:
    """Those that other packages have added as entry points."""
    return sorted(entry_points(group=_ENTRY_POINTS).names)


def as_algorithm(found: Any) -> Algorithm:
    """The function that a name stands for. What cannot be an algorithm is refused."""
    if not isinstance(found, str):
        try:
            signature(found).bind("make_env", "steps", "seed")
        except (TypeError, ValueError):
            raise ValueError(
                "an algorithm is a name or a function of (make_env, steps, seed), and "
                f"{getattr(found, '__name__', type(found).__name__)} is neither"
            ) from None
        return found
    if found in algorithm_names():
        return entry_points(group=_ENTRY_POINTS)[found].load()
    with noting(f"the other algorithms are {', '.join(algorithm_names())}"):
        named(found)
    return partial(refitting, found)


class _Log:
    """The estimate of each finished training episode, and the step at which it ended."""

    def __init__(self, problem: Problem, scorer: EpisodeScorer) -> None:
        self._num_slots, self._scorer = problem.num_slots, scorer
        self._ends: list[IntArray] = []
        self._scores: list[FloatArray] = []
        self._waiting: list[tuple[IntArray, IntArray]] = []
        self._scored_at = 0

    def add(self, steps: int, requests: IntArray, taken: IntArray) -> None:
        """Copies that end together are placed as if they had been played in turn."""
        self._ends.append(steps - self._num_slots * np.arange(len(requests))[::-1])
        self._waiting.append((requests, taken))
        if steps - self._scored_at > _BATCH_STEPS:
            self._scored_at = steps
            self._score_waiting()

    def curve(self, budget: int) -> tuple[tuple[Point, ...], Estimate | None]:
        """The points, and the mean. The last point takes in any steps over the budget."""
        self._score_waiting()
        self._scorer.check()
        if sum(map(len, self._ends)) < 2 or self._scorer.best <= 0:
            return (), None
        shares = np.hstack(self._scores)[0 if self._scorer.sound else 1] / self._scorer.best
        count = int(np.clip(budget // (_LEAST_EPISODES_A_POINT * self._num_slots), 1, _MOST_POINTS))
        edges = budget * np.arange(1, count + 1) // count
        bins = np.searchsorted(edges[:-1], np.concatenate(self._ends))
        points = (
            Point(edge, **vars(mean_of(shares[bins == number])))
            for number, edge in enumerate(edges.tolist())
            if np.count_nonzero(bins == number) > 1
        )
        return tuple(points), mean_of(shares)

    def _score_waiting(self) -> None:
        if self._waiting:
            requests, taken = zip(*self._waiting, strict=True)
            self._scores.append(self._scorer(np.vstack(requests), np.hstack(taken)))
            self._waiting = []
