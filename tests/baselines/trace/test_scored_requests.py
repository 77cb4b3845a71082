"""The requests that are scored reach neither training nor a causal policy."""

import pickle

import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv

from jpc_baselines import RecordScore, make, score
from jpc_env import JPCTraceEnv, JPCTraceVectorEnv, Trace
from trace_support import erratic_on, played, skewed

COUNTING = Trace(range(20), 2, 0.25, 10)  # a request's id is its position
TRACE = Trace(skewed(80, 20), 4, 0.25, 0.5)
ACT = erratic_on(TRACE)


def test_random_windows_lie_within_the_warm_up():
    envs = JPCTraceVectorEnv(500, COUNTING, num_slots=4)
    assert set(envs.reset(seed=0)[0]["request"]) == set(range(6))
    long = JPCTraceEnv(COUNTING, num_slots=10)
    with pytest.raises(ValueError, match="within the warm-up, which has 9 slots"):
        long.reset()
    assert long.reset(options={"start": 9})[0]["request"] == 9


@pytest.mark.parametrize(("trained", "scored"), [(0, 0), (0, 0.1), (0.9, 0.1)])
def test_an_env_whose_random_windows_have_played_scored_requests_is_refused(trained, scored):
    env = JPCTraceEnv(TRACE.replace(warmup=trained), num_slots=20)
    trace = TRACE.replace(warmup=scored)
    expected = score(ACT, trace).mean
    env.reset(seed=0)
    assert score(ACT, trace, env=env).mean == score(ACT, trace, env=env).mean == expected
    played(env, ACT)
    env.reset(options={"start": 0})
    with pytest.raises(ValueError, match="random windows have played .* warm-up"):
        score(ACT, trace, env=env)


def test_the_env_that_a_model_carries_is_checked_too():
    trace = TRACE.replace(warmup=0)
    envs = DummyVecEnv([lambda: JPCTraceEnv(trace, num_slots=5)])
    envs.reset()
    envs.step([[0, 0, 0]])

    class Model:
        def get_env(self):
            return envs

        def predict(self, observation):
            return np.zeros((1, 3), int), None

    for where in trace, JPCTraceEnv(trace):
        with pytest.raises(ValueError, match="random windows have played"):
            score(Model(), where)


def test_windows_within_the_warm_up_leave_the_env_fit_to_score():
    env = JPCTraceEnv(TRACE, num_slots=39)
    played(env, ACT)
    assert score(ACT, env).mean == score(ACT, TRACE).mean


def test_a_causal_factory_gets_the_rules_and_the_warm_up_alone():
    def factory(scenario):
        scenario = pickle.loads(pickle.dumps(scenario))
        told = scenario.num_items, scenario.buffer_size, scenario.push_cost, scenario.num_slots
        assert told == (TRACE.num_items, 4, 0.25, 79)
        assert scenario.training_part().requests.tolist() == TRACE.requests[:40].tolist()
        assert len(played(JPCTraceEnv(scenario), ACT)[0]) == 39
        for peek in (
            lambda: scenario.requests,
            lambda: scenario.replace(warmup=0),
            lambda: scenario.save("trace.json"),
            lambda: make("belady", scenario),
            lambda: score("lru", scenario),
        ):
            with pytest.raises(ValueError, match="not its requests.*rdi='noncausal'"):
                peek()
        with pytest.raises(ValueError, match="over the limit"):
            JPCTraceEnv(scenario, num_slots=5).reset(options={"start": 35})
        return ACT, JPCTraceEnv(scenario)

    assert score(factory, TRACE).mean == score(ACT, TRACE).mean
    assert score(lambda scenario: make("arc", scenario), TRACE).differences["arc"].mean == 0


def test_a_noncausal_policy_gets_the_requests_and_is_labelled_so():
    def factory(scenario):
        assert len(scenario.requests) == 80
        return ACT

    assert score(factory, TRACE, rdi="noncausal").rdi == "noncausal"
    assert score(factory, JPCTraceEnv(TRACE, "noncausal")).rdi == "noncausal"
    factory.rdi = "noncausal"
    assert score(factory, TRACE).rdi == "noncausal"


@pytest.mark.parametrize(("start", "num_slots"), [(0, 30), (1, 30), (0, 79), (None, None)])
def test_noncausal_gets_the_optimum_of_any_window_and_of_the_whole(start, num_slots):
    policy = make("noncausal", TRACE)
    env = RecordScore(JPCTraceEnv(TRACE, "noncausal", num_slots=num_slots))
    *_, info = played(env, lambda seen: policy.predict(seen)[0], options={"start": start})
    assert info["share"] == 1
