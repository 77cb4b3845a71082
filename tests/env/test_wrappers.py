import warnings
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv

import jpc_baselines
from jpc_env import JPCEnv, JPCVectorEnv, Scenario, vector_wrappers, wrappers
from support import RDIS, all_episodes, random_steps, scenarios, with_options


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


@pytest.mark.slow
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


@pytest.mark.slow
@settings(max_examples=120)
@given(scenarios(3, 4) | with_options(3, 4), st.sampled_from(RDIS), st.booleans())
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
    assert totals[0] == pytest.approx(totals[1], abs=1e-9)


@given(with_options(3, 5), st.integers(0, 99))
def test_look_ahead_gives_the_chances_given_the_whole_history_and_the_costs(scenario, seed):
    requests, chances = all_episodes(scenario)
    own = scenario.draw(np.random.default_rng(seed), 1)[0]
    env, count = wrappers.LookAhead(JPCEnv(scenario)), scenario.num_items
    features, _ = env.reset(options={"request_slots": own})
    for slot in range(scenario.num_slots):
        weights = chances * (np.minimum(requests, slot) == np.minimum(own, slot)).all(1)
        coming = requests[..., None] == np.arange(slot, scenario.num_slots)
        ahead = np.einsum("e,eik->ik", weights / weights.sum(), coming)
        windows = [part.sum(1) for part in np.split(ahead, [1, 2, 3, 4, 6, 10, 18], axis=1)]
        shown = features[: 10 * count].reshape(count, 10)[:, 2:]
        np.testing.assert_allclose(shown, np.transpose(windows), atol=1e-6)
        costs = np.append(scenario.costs[slot:], [scenario.costs[-1]] * 8)[[0, 1, 2, 3, 4, 6, 7, 7]]
        np.testing.assert_allclose(
            features[10 * count : -3], costs.clip(0, 1)[: 8 * scenario.has_costs], atol=1e-6
        )
        features = env.step([count, count])[0]


def masked(module, env, early):
    return module.MaskInObservation(stack(module, env, early), "torchrl")


@pytest.mark.slow
@pytest.mark.parametrize(("early", "limit"), [(False, None), (True, None), (False, 7), (True, 7)])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("kind", [None, "sync"])
def test_vector_wrappers_equal_the_single_ones(kind, mode, early, limit):
    options = {"autoreset_mode": gymnasium.vector.AutoresetMode(mode)}
    options = {"vector_kwargs": options} if kind else options
    inner = gymnasium.make_vec("JPC-Audience-v0", 1, kind, max_episode_steps=limit, **options)
    ours = masked(vector_wrappers, inner, early)
    stock = gymnasium.vector.SyncVectorEnv(
        [lambda: masked(wrappers, gymnasium.make("JPC-Audience-v0", limit), early)],
        autoreset_mode=mode,
    )
    assert ours.autoreset_mode == stock.autoreset_mode
    np.testing.assert_equal(ours.reset(seed=0), stock.reset(seed=0))
    for action in np.random.default_rng(0).integers(0, 49**2, (70, 1)):
        (*results, info), (*expected, stock_info) = ours.step(action), stock.step(action)
        np.testing.assert_equal(results, expected)
        for each in info, stock_info:
            for last in each.get("final_obs", ()):
                del last["action_mask"]
        assert data_equivalence(info, stock_info)
        np.testing.assert_equal(ours.get_wrapper_attr("action_masks")(), stock.call("action_masks"))


def test_vector_wrappers_work_on_an_async_env_and_under_gymnasiums_own():
    inner = gymnasium.make_vec("JPC-Mixed-v0", 2, "async")
    try:
        envs = gymnasium.wrappers.vector.RecordEpisodeStatistics(stack(vector_wrappers, inner))
        envs.reset(seed=0)
        features = envs.step(np.array([0 * 11 + 10, 4 * 11 + 10]))[0]
        assert features[:, :-3:10].argmax(1).tolist() == [0, 4]
        assert vector_wrappers.action_masks(envs)[:, -11:].argmax(1).tolist() == [0, 4]
    finally:
        inner.close()


@pytest.mark.parametrize(
    ("library", "keys", "dtype"),
    [
        ("rllib", ("observations", "action_mask"), np.float32),
        ("tianshou", ("obs", "mask"), bool),
        ("torchrl", ("observation", "action_mask"), bool),
    ],
)
def test_the_mask_goes_under_each_librarys_keys(library, keys, dtype):
    inner = stack(wrappers, gymnasium.make("JPC-Mixed-v0"))
    env = wrappers.MaskInObservation(inner, library)
    assert env.observation_space[keys[1]] == gymnasium.spaces.Box(0, 1, (121,), dtype)
    for seen, *_ in random_steps(env):
        assert seen in env.observation_space
        assert seen[keys[0]] in inner.observation_space
        np.testing.assert_array_equal(seen[keys[1]], inner.action_masks())
    assert gymnasium.make(env.spec).observation_space == env.observation_space


def test_the_wrong_order_of_wrappers_is_explained():
    with pytest.raises(ValueError, match="before LookAhead"):
        wrappers.ExpectedReward(wrappers.LookAhead(JPCEnv()))
    with pytest.raises(ValueError, match="a frame stack"):
        wrappers.LookAhead(gymnasium.wrappers.FrameStackObservation(JPCEnv(), 2))
    copies = [partial(JPCEnv, name) for name in ("mixed", "tastes")]
    with pytest.raises(ValueError, match="one scenario"):
        vector_wrappers.LookAhead(gymnasium.vector.SyncVectorEnv(copies))
