"""The learning curve of `score_algorithm` on a trace."""

import numpy as np
import pytest

from jpc_baselines import make, score_algorithm
from jpc_env import JPCTraceEnv, Trace
from trace_support import erratic_on, played, skewed

TRACE = Trace(skewed(700, 12), 4, push_cost=0.25, warmup=600)


def step_rewards(name, trace):
    policy = make(name, trace)
    return np.array(played(JPCTraceEnv(trace, policy.rdi), lambda seen: policy.predict(seen)[0])[1])


def playing(act, rewards):
    """An algorithm that plays one episode, for no longer than its budget."""

    def algorithm(make_env, steps, seed):
        env = make_env()
        observation, _ = env.reset()
        for _ in range(steps):
            observation, reward, *_ = env.step(act(observation))
            rewards.append(reward)
        return act

    return algorithm


def test_an_unfinished_episode_gives_shares_of_the_best_play_in_the_same_steps():
    rewards = []
    result = score_algorithm(playing(erratic_on(TRACE), rewards), TRACE, 400, against=())
    part = TRACE.head(401, warmup=0)
    own, lru, best = (
        np.reshape(each, (20, 20)).sum(axis=1)
        for each in (rewards, step_rewards("lru", part), step_rewards("noncausal", part))
    )
    assert [point.steps for point in result.curve] == list(range(20, 401, 20))
    assert [point.mean for point in result.curve] == pytest.approx(own / best)
    assert [point.mean for point in result.lead_curve] == pytest.approx((own - lru) / best)
    assert result.curve_mean.mean == pytest.approx(own.sum() / best.sum())


def test_with_sizes_lru_has_no_lead_over_itself():
    trace = TRACE.replace(item_sizes=1 + np.arange(TRACE.num_items) % 4, buffer_size=9)
    policy = make("lru", trace)
    result = score_algorithm(playing(lambda seen: policy.predict(seen)[0], []), trace, 500)
    assert {point[1:] for point in result.lead_curve} == {(0, 0, 0)}
    assert 0 < result.curve_mean.mean < 1
