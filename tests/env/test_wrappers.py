import warnings
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from hypothesis import given
from hypothesis import strategies as st
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv

import jpc_baselines
from jpc_env import JPCEnv, JPCVectorEnv, Scenario, vector_wrappers, wrappers
from support import RDIS, all_episodes, random_steps, scenarios


def stack(module, env, early=False):
    return module.DiscreteActions(module.LookAhead(module.ExpectedReward(env, early)))


def test_a_discrete_action_is_push_times_choices_plus_evict():
    env = wrappers.DiscreteActions(JPCEnv(Scenario(np.zeros((2, 4)), 1)))
    env.reset()
    assert env.step(1 * 3 + 2)[0]["buffer"].tolist() == [0, 1]
    assert np.flatnonzero(env.action_masks()).tolist() == [0 * 3 + 1, 0 * 3 + 2, 7, 8]
    assert env.step(np.array(0 * 3 + 1))[0]["buffer"].tolist() == [1, 0]
    for action in 9, -1, 1.0:
        with pytest.raises(ValueError, match="action"):
            env.step(action)


def test_masks_come_through_wrappers_and_spawned_processes():
    make = partial(gymnasium.make, "jpc_env:JPC-v0", scenario="mixed")
    assert get_action_masks(Monitor(stack(wrappers, _started(make())))).shape == (121,)
    envs = SubprocVecEnv([lambda: Monitor(make())] * 2, start_method="spawn")
    try:
        envs.reset()
        envs.step(np.array([[0, 10], [4, 10]]))
        assert get_action_masks(envs)[:, 11:].argmax(1).tolist() == [0, 4]
    finally:
        envs.close()


def _started(env):
    env.reset()
    return env


def test_wrapped_envs_pass_the_checker_and_keep_their_spec():
    env = stack(wrappers, gymnasium.make("JPC-Mixed-v0"), early=True)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)
    assert gymnasium.make(EnvSpec.from_json(env.spec.to_json())).action_space == env.action_space


@given(scenarios(slots=25), st.sampled_from(RDIS))
def test_look_ahead_gives_the_chance_of_each_window(scenario, rdi):
    env = wrappers.LookAhead(JPCEnv(scenario, rdi))
    steps = zip(random_steps(env), random_steps(JPCEnv(scenario, rdi)), strict=True)
    for slot, ((features, *_), (plain, *_)) in enumerate(steps):
        assert features in env.observation_space
        chances = scenario.q * (1 - plain["outdated"][:, None])
        if rdi == "causal":
            chances /= np.maximum(1 - scenario.q[:, :slot].sum(1, keepdims=True), 1e-12)
        if rdi == "noncausal":
            chances = plain["request_slot"][:, None] == np.arange(scenario.num_slots)
        windows = np.split(chances[:, slot:], [1, 2, 3, 4, 6, 10, 18], axis=1)
        flags = plain["buffer"], 1 - plain["buffer"] - plain["outdated"]
        expected = np.column_stack([*flags, *(window.sum(1) for window in windows)])
        np.testing.assert_allclose(features[:-3].reshape(-1, 10), expected, atol=1e-6)
        share = plain["buffer"].sum() / scenario.capacity
        np.testing.assert_allclose(
            features[-3:], [1 - slot / scenario.num_slots, share, share == 1], atol=1e-6
        )


@given(scenarios(3, 4), st.sampled_from(RDIS), st.booleans())
def test_the_expected_reward_keeps_the_mean_return(scenario, rdi, early):
    requests, chances = all_episodes(scenario)
    policy, totals = jpc_baselines.make(rdi, scenario), []
    plain = JPCVectorEnv(len(requests), scenario, rdi)
    for env in plain, vector_wrappers.ExpectedReward(plain, early):
        observations, total = env.reset(options={"request_slots": requests})[0], 0
        for _ in range(scenario.num_slots):
            observations, rewards, *_ = env.step(policy.predict(observations)[0])
            total += rewards @ chances
        totals.append(total)
    assert totals[0] == pytest.approx(totals[1])


@pytest.mark.parametrize("early", [False, True])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_vector_wrappers_equal_the_single_ones(mode, early):
    ours = stack(vector_wrappers, JPCVectorEnv(1, "mixed", autoreset_mode=mode), early)
    stock = gymnasium.vector.SyncVectorEnv(
        [lambda: stack(wrappers, JPCEnv("mixed"), early)], autoreset_mode=mode
    )
    np.testing.assert_equal(ours.reset(seed=0), stock.reset(seed=0))
    for action in np.random.default_rng(0).integers(0, 121, (40, 1)):
        (*results, info), (*expected, stock_info) = ours.step(action), stock.step(action)
        np.testing.assert_equal(results, expected)
        np.testing.assert_equal(info.get("final_obs", [0])[0], stock_info.get("final_obs", [0])[0])
        np.testing.assert_equal(ours.action_masks(), stock.call("action_masks"))


def test_the_wrong_order_of_wrappers_is_explained():
    with pytest.raises(ValueError, match="before LookAhead"):
        wrappers.ExpectedReward(wrappers.LookAhead(JPCEnv()))
