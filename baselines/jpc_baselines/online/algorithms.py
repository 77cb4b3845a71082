"""Scores of learning algorithms: policies learnt from play, within a budget of steps."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import entry_points
from inspect import signature
from typing import Any

from jpc_baselines.families import family_of
from jpc_baselines.online.budget import MakeEnv
from jpc_baselines.online.curve import Point
from jpc_baselines.online.episode_scores import EpisodeScorer
from jpc_baselines.online.refitting import refitting
from jpc_baselines.playing.players import as_player, named
from jpc_baselines.scoring.intervals import Estimate
from jpc_baselines.scoring.scores import Score, count_episodes, score
from jpc_baselines.scoring.tight import TightBound
from jpc_env.core.checks import check_count, noting
from jpc_env.core.problem import Problem, ProblemLike
from jpc_env.core.types import FilePath, Rdi
from jpc_env.families import as_problem, check_options

_ENTRY_POINTS = "jpc_env.algorithms"

Algorithm = Callable[[Callable[..., Any], int, int], Any]


@dataclass(frozen=True, repr=False, kw_only=True)
class AlgorithmScore(Score):
    """The `Score` of the policy that an algorithm returned, and how it did while it learnt.

    Attributes:
        steps: The steps that it took, in all of its envs.
        curve: The learning curve: up to 20 `(steps, mean, ci_low, ci_high)` of the share, evenly
            spaced over the budget. It is of the training episodes, exploration included. On a
            trace, it is a share of what `noncausal` earns in the same steps of those episodes.
        curve_mean: The mean share of all those episodes; None if there were too few.
        lead_curve: On a trace, `curve` minus the share of `lru` in the same steps.
        training_seconds: How long the algorithm ran, without any scoring.
    """

    steps: int
    curve: tuple[Point, ...]
    curve_mean: Estimate | None
    lead_curve: tuple[Point, ...] = ()
    training_seconds: float = field(default=0.0, compare=False)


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
            a native vector env, which also takes `autoreset_mode`. With `evaluation=True`, either
            is left out of the curve, though its steps count. Their `scenario` has the sizes and the
            costs, and nothing of the demand. On a trace they play only the warm-up, or with
            `num_slots=K` windows of it.
            Or a name: "forecast-ppo" is our agent; "ppo", "maskable-ppo", "a2c" and
            "dqn" are stock Stable-Baselines3; "plug-in", "fitted" or a baseline is
            fitted to the requests that it has seen, again each time their number has doubled. A
            trace has "reuse-forecast", "hindsight-ppo" and "maskable-ppo".
        scenario: The true demand. Its items are shuffled by the seed.
        steps: The budget, over all copies of all envs. A run more than a tenth over is refused.
        seed: Given to the algorithm. It also seeds the scored requests, which training never meets.
        episodes: How many to score the returned policy on.
        rdi: What the envs tell.
        bound: A `tight_bound` or its file, to take shares of where the optimum is out of reach.
        scoring: `score`'s `against` and `deterministic`. The baselines know the true demand.
    """
    problem = as_problem(scenario)
    steps = check_count("steps", steps)
    count_episodes(problem, episodes)
    check_options(problem, rdi)
    if unknown := set(scoring) - {"against", "deterministic"}:
        raise ValueError(f"score_algorithm takes no {min(unknown)}")
    function = as_algorithm(algorithm, problem)
    family = family_of(problem)
    if not family.learning and algorithm in list(family.baselines):  # it has nothing to learn
        result = score(algorithm, problem, episodes, seed, bound=bound, **scoring)
        return AlgorithmScore(**vars(result), steps=0, curve=(), curve_mean=None)
    make_env = MakeEnv(problem, rdi, steps, seed, EpisodeScorer(problem, rdi, False, bound))
    started = time.perf_counter()
    try:
        with noting("while the algorithm ran"):
            made = function(make_env, steps, seed)
    except (EOFError, OSError):  # all that a parent sees of a worker process that was refused
        make_env.check()
        raise
    seconds = time.perf_counter() - started - make_env.curve.scoring_seconds
    make_env.check()
    curves = make_env.curve.fields()
    player = replace(as_player(made), sample=make_env.rules, order=make_env.order)  # type: ignore[arg-type]
    result = score(player, problem, episodes, seed, rdi=rdi, bound=bound, **scoring)
    return AlgorithmScore(**vars(result), **curves, steps=make_env.steps, training_seconds=seconds)


def algorithm_names() -> list[str]:
    """Those that other packages have added as entry points."""
    return sorted(entry_points(group=_ENTRY_POINTS).names)


def as_algorithm(found: Any, problem: Problem | None = None) -> Algorithm:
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
        named(found, problem)
    return partial(refitting, found)
