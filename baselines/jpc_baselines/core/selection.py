"""Chooses among policies by simulating the problem that they were made for."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jpc_baselines.core.estimator import Estimator
from jpc_baselines.core.policy import Policy
from jpc_baselines.core.seeding import Stream, generator
from jpc_env.core.problem import Problem
from jpc_env.core.types import FloatArray, IntArray
from jpc_env.families import start

_FIRST_EPISODES = 64
_MOST_EPISODES = 4_096
_MOST_WORK = 1_000_000_000  # episodes x U x L x K^2 x N, which is the work of re-planning
_STANDARD_ERRORS = 3
_NEGLIGIBLE = 2e-4  # a share of the leader's reward


def best_by_simulation(
    problem: Problem,
    makers: Sequence[Callable[[Any], Policy]],
    make_estimator: Callable[..., Estimator],
    seed: int,
) -> Policy:
    """The policy of highest mean reward on `problem`, among those that `makers` make for it.

    All play the same episodes, in rounds that double their number. After each round, a policy
    drops out if it is unlikely to beat the leader by more than a negligible amount. A larger
    problem gets fewer rounds, and one too large for any gets the first policy.

    `make_estimator` is a `Estimation.estimator` whose corrections are control variates.
    """
    work = problem.users * problem.num_items * problem.num_slots**2 * problem.capacity
    most = min(_MOST_WORK // work, _MOST_EPISODES)
    if most < _FIRST_EPISODES:
        return makers[0](problem)
    estimator = make_estimator(problem, "causal", True, None)
    rng = generator(seed, Stream.SELECTION)
    played = 0
    rewards = {make(problem): np.empty(0) for make in makers}
    while len(rewards) > 1 and played < most:
        count = min(max(played, _FIRST_EPISODES), most - played)
        rows = problem.draw(rng, count)
        played = played + count
        for policy, earlier in rewards.items():
            rewards[policy] = np.append(earlier, _rewards(policy, estimator, rows))
        leader = max(rewards, key=lambda policy: rewards[policy].mean())
        rewards = {leader: rewards[leader]} | {
            policy: own for policy, own in rewards.items() if _may_beat(own, rewards[leader])
        }
    return next(iter(rewards))


def _may_beat(own: FloatArray, leading: FloatArray) -> bool:
    differences = own - leading
    error = differences.std() / np.sqrt(len(differences))
    return bool(differences.mean() + _STANDARD_ERRORS * error > _NEGLIGIBLE * abs(leading.mean()))


def _rewards(policy: Policy, estimator: Estimator, rows: IntArray) -> FloatArray:
    """Each episode's reward, less its control variates."""
    episodes = start(policy.scenario, "causal", rows)
    rewards, corrections = np.zeros((2, len(rows)))
    while not episodes.over:
        actions = policy.act(episodes.batch())
        estimator.correct(episodes, actions, corrections)
        rewards += episodes.step(actions)
        estimator.correct_after(episodes, corrections)
    return rewards - corrections
