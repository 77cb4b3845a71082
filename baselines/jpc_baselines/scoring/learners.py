"""Scores of learners: policies made from recorded users, played on the true demand."""

from typing import Any

from jpc_baselines.families import check_samples
from jpc_baselines.playing.players import Maker, Player
from jpc_baselines.scoring.scores import Score, score
from jpc_env.core.checks import check_count
from jpc_env.core.problem import ProblemLike
from jpc_env.families import as_problem


def score_learner(
    learner: Maker | str,
    scenario: ProblemLike,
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
            "plug-in", "fitted", "general", a baseline or an algorithm of `jpc_agents`.
        scenario: The true demand: a scenario or a chain. The learner never sees it.
        users: The recorded users in the sample.
        seed: Seeds the sample and the requests, which share no user.
        episodes: How many to score on.
        scoring: `score`'s `rdi`, `against`, `bound` and `deterministic`. The baselines know the
            true demand.
    """
    problem = as_problem(scenario)
    check_samples(problem, "score_learner")
    check_count("episodes", episodes, 2)
    player = Player(learner).learn(problem.sample(users, seed), seed)
    return score(player, problem, episodes, seed, **scoring)
