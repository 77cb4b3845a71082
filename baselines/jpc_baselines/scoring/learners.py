"""Scores of learners: policies made from recorded users, played on the true demand."""

import inspect
from collections.abc import Callable
from functools import partial
from importlib.metadata import entry_points
from typing import Any

from jpc_baselines.playing.actors import Placed
from jpc_baselines.policies.reference import BASELINES, make
from jpc_baselines.scoring.scores import Score, score
from jpc_env.checks import check_count, noting
from jpc_env.presets import ScenarioLike, as_scenario
from jpc_env.scenario import Scenario

FITTED = "fitted"
_ENTRY_POINTS = "jpc_env.learners"

Learner = Callable[..., Any]


def score_learner(
    learner: Learner | str,
    scenario: ScenarioLike,
    users: int = 1000,
    seed: int = 0,
    *,
    episodes: int = 10_000,
    **scoring: Any,
) -> Score:
    """Give a learner `scenario.sample(users, seed)`, and score its policy on `scenario`.

    The interval is for that one sample. The spread between samples is usually far wider, so
    compare learners over several seeds, as `jpc bench` does.

    Args:
        learner: A function from the sample to a policy, or to a pair of a policy and the env to
            play it through. It also gets `seed` if it has a parameter of that name. Or a name:
            "fitted", "general", a baseline or an algorithm of `jpc_agents`.
        scenario: The true demand. The learner never sees it.
        users: The recorded users in the sample.
        seed: Seeds the sample and the requests, which share no user.
        episodes: How many to score on.
        scoring: `score`'s `rdi`, `against` and `bound`. The baselines know the true demand.
    """
    scenario = as_scenario(scenario)
    check_count("episodes", episodes, 2)
    policy = learn(learner, scenario.sample(users, seed), seed)
    return score(policy, scenario, episodes, seed, **scoring)


def learn(learner: Learner | str, sample: Scenario, seed: int) -> Placed:
    """What a learner makes of a sample."""
    function = named(learner) if isinstance(learner, str) else learner
    if hasattr(function, "for_scenario"):
        function = function.for_scenario
    if not callable(function) or (hasattr(function, "predict") and not isinstance(function, type)):
        raise ValueError(f"a learner is a name or a function of the sample, not {learner!r}")
    seeded = {"seed": seed} if "seed" in inspect.signature(function).parameters else {}
    with noting("while learning from the sample"):
        made = function(sample, **seeded)
    policy, env = made if isinstance(made, tuple) else (made, None)
    return Placed(policy, env, sample)


def named(name: str) -> Learner:
    """The learner of this name. Other packages add theirs as entry points."""
    if name in BASELINES:
        return partial(make, name)
    if name == FITTED:
        return _fitted
    others = entry_points(group=_ENTRY_POINTS)
    if name not in others.names:
        names = ", ".join([FITTED, *BASELINES, *sorted(others.names)])
        raise ValueError(f"unknown learner {name!r}; the learners are {names}")
    return others[name].load()


def _fitted(sample: Scenario, seed: int) -> Any:
    from jpc_env.fitting.estimator import estimate

    return make("bayesian", estimate(sample, seed=seed))
