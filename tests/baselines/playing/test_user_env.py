"""A score through a user's env agrees with the library's own evaluation of the same episodes."""

import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FrameStackObservation, NormalizeObservation, NormalizeReward
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy as evaluate_with_masks
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from jpc_agents import VecEnvAdapter
from jpc_baselines import batched, compare, make, score
from jpc_env import JPCEnv, JPCVectorEnv, preset, vector_wrappers
from jpc_env.wrappers import DiscreteActions, ExpectedReward, LookAhead

EPISODES = 10
BRIEF = {"n_steps": 20, "batch_size": 20, "n_epochs": 1, "seed": 1}


class Mirrored(gymnasium.ObservationWrapper):
    """Keeps the space."""

    def observation(self, observation):
        return 1 - observation


class Sticky(gymnasium.ActionWrapper):
    def action(self, action):
        return np.array([10, 10]) if self.np_random.random() < 0.5 else action


def looking(rdi="causal"):
    return LookAhead(JPCEnv("mixed", rdi))


def one(env):
    return DummyVecEnv([lambda: Monitor(env)])


SETUPS = {
    "VecNormalize": lambda: VecNormalize(one(looking())),
    "a wrapper that keeps the space": lambda: one(Mirrored(looking())),
    "noncausal LookAhead": lambda: one(looking("noncausal")),
    "frame stack": lambda: one(FrameStackObservation(looking(), 3)),
    "VecFrameStack": lambda: VecFrameStack(one(DiscreteActions(looking())), 2),
    "native": lambda: VecNormalize(
        VecMonitor(VecEnvAdapter(vector_wrappers.LookAhead(JPCVectorEnv(1, "tariff"))))
    ),
}


def own_evaluation(model, env, evaluate=evaluate_with_masks):
    env.seed(0)
    env.training = False
    return evaluate(model, env, EPISODES)[0]


@pytest.mark.slow
@pytest.mark.parametrize("setup", SETUPS)
def test_a_model_gets_what_sb3_says_with_its_env_given_or_carried(setup):
    env = SETUPS[setup]()
    model = MaskablePPO("MlpPolicy", env, **BRIEF).learn(60)
    given = score(model, env, EPISODES, against=["myopic"])
    assert given == score(model, env.get_attr("scenario")[0], EPISODES, against=["myopic"])
    assert given.rdi == env.get_attr("rdi")[0]
    assert given.reward.mean == pytest.approx(own_evaluation(model, env), abs=1e-5)
    assert given.hits.mean > 0


def test_a_model_with_memory_gets_what_sb3_says():
    env = one(Mirrored(looking()))
    model = RecurrentPPO("MlpLstmPolicy", env, policy_kwargs={"lstm_hidden_size": 8}, **BRIEF)
    result = score(model, env, EPISODES, against=())
    assert 0 < result.hits.mean == pytest.approx(own_evaluation(model, env, evaluate_policy))


def test_a_function_gets_masks_and_batches_on_request():
    env = Mirrored(looking())
    model = MaskablePPO("MlpPolicy", env, **BRIEF)

    def policy(observation, action_masks):
        return model.predict(observation, action_masks=action_masks, deterministic=True)[0]

    def plain(observations, action_masks):
        return policy(1 - env.env.observation(observations), action_masks)

    results = [
        score(function, where, EPISODES, against=())
        for function, where in [(policy, env), (batched(policy), env), (batched(plain), "mixed")]
    ]
    assert results[0] == results[1] == results[2]
    assert results[0].hits.mean == pytest.approx(own_evaluation(model, one(env)))


def test_in_a_single_env_a_function_may_count_and_may_ask_the_env():
    env, slots = JPCEnv("mixed"), []

    def policy(observation, episode_start):
        slots.append(0 if episode_start else slots[-1] + 1)
        assert slots[-1] == observation["timeslot"]
        assert (env.action_masks()[11:-1] == observation["buffer"]).all()
        return 0, 10

    score(policy, env, 3, against=())
    assert slots == [*range(16)] * 3


def in_workers(kind):
    def wrapped():
        return NormalizeReward(Mirrored(NormalizeObservation(looking())))

    if kind == "subproc":
        return SubprocVecEnv([wrapped] * 2, start_method="fork")
    return getattr(gymnasium.vector, kind)([wrapped] * 2)


@batched
def first_allowed(observations, action_masks):
    return np.c_[action_masks[:, :11].argmax(1), np.full(len(observations), 10)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["SyncVectorEnv", "AsyncVectorEnv", "subproc"])
@pytest.mark.parametrize("steps", [5, 16])
def test_every_kind_of_vector_env_scores_alike_and_goes_on_untouched(kind, steps):
    env, twin = in_workers(kind), in_workers(kind)
    seen = []

    @batched
    def policy(observations, action_masks, episode_start):
        seen.extend(observations[episode_start])
        return first_allowed(observations, action_masks)

    try:
        for each in env, twin:
            (each.seed(0), each.reset()) if kind == "subproc" else each.reset(seed=0)
            for _ in range(steps):
                each.step(np.array([[3, 10]] * 2))
        result = score(policy, env, 7, against=())
        bare = batched(lambda o, action_masks: first_allowed(o["buffer"], action_masks))
        assert result == score(bare, "mixed", 7, against=())
        np.testing.assert_array_equal(seen[2:], seen[:-2], "the statistics stood still")
        for _ in range(20):
            np.testing.assert_equal(*(each.step(np.array([[1, 10]] * 2)) for each in (env, twin)))
    finally:
        env.close()
        twin.close()


def test_scoring_in_the_middle_of_training_changes_nothing():
    class Scoring(BaseCallback):
        def _on_step(self):
            if self.n_calls == 23:
                score(self.model, "mixed", 3, against=())
            return True

    def train(name, callback):
        inner = Monitor(FrameStackObservation(LookAhead(ExpectedReward(JPCEnv("mixed"))), 2), name)
        flat = DummyVecEnv([lambda: gymnasium.wrappers.FlattenObservation(inner)])
        model = PPO("MlpPolicy", VecFrameStack(VecNormalize(flat), 2), **BRIEF)
        model.learn(60, callback)
        lines = Path(f"{name}.monitor.csv").read_text().splitlines()[1:]
        return model.policy.state_dict(), [line.split(",")[:2] for line in lines]

    (weights, log), (expected, expected_log) = train("a", Scoring()), train("b", None)
    torch.testing.assert_close(weights, expected, rtol=0, atol=0)
    assert log == expected_log


def test_actions_are_scored_as_they_reach_the_env_and_names_play_without_it():
    env = gymnasium.wrappers.TransformReward(Sticky(JPCEnv("mixed")), lambda reward: -reward)
    policies = {"through": make("myopic", "mixed"), "bare": "myopic"}
    results = compare(policies, env, 100)
    assert results == compare(policies, env, 100)
    assert results["bare"].mean == pytest.approx(score("myopic", "mixed", 100).mean)
    assert results["through"].pushes.mean == pytest.approx(7.5, abs=0.6)
    assert 0 < results["through"].mean < results["bare"].ci_low


def test_our_policy_skips_wrappers_that_it_cannot_read_only_if_they_leave_its_actions():
    policy = make("myopic", "mixed")
    bare = score(policy, "mixed", 5, against=())
    assert score(policy, VecNormalize(one(looking())), 5, against=()) == bare
    with pytest.raises(ValueError, match="cannot play through this env"):
        score(policy, Sticky(looking()), 5, against=())


def saved(setup):
    MaskablePPO("MlpPolicy", SETUPS[setup](), **BRIEF).learn(40).save("model")
    return MaskablePPO.load("model")


@pytest.mark.slow
def test_a_model_without_its_env_is_refused_where_it_gives_itself_away_and_else_warned_of():
    for where in "mixed", looking():
        with pytest.raises(ValueError, match="VecNormalize"):
            score(saved("VecNormalize"), where)
    with pytest.raises(ValueError, match="this env has none"):  # loading with an env drops it
        score(MaskablePPO.load("model", looking()), "mixed", 2, against=())
    with pytest.raises(ValueError, match="rdi='noncausal'"):
        score(saved("noncausal LookAhead"), "mixed")
    with pytest.raises(ValueError, match="pass the env"):
        score(saved("frame stack"), "mixed")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        score(saved("a wrapper that keeps the space"), "mixed", 20_000, against=())
    (said,) = [each for each in caught if each.category is UserWarning]
    assert "rdi='causal', behind LookAhead alone" in str(said.message)


@pytest.mark.slow
def test_a_model_gets_its_score_back_only_with_the_statistics_of_its_training():
    trained_in = SETUPS["VecNormalize"]()
    model = MaskablePPO("MlpPolicy", trained_in, **BRIEF)
    score(model, trained_in, 2, against=())  # neither has learnt anything yet
    model.learn(40).save("model")
    trained_in.save("statistics")
    loaded = MaskablePPO.load("model")
    fresh = SETUPS["VecNormalize"]()
    for _ in "as made", "after a reset":
        with pytest.raises(ValueError, match="VecNormalize has no statistics"):
            score(loaded, fresh, 2, against=())
        fresh.reset()
    by_hand = SETUPS["VecNormalize"]()
    by_hand.obs_rms.mean = trained_in.obs_rms.mean
    by_hand.obs_rms.var = trained_in.obs_rms.var
    for env in VecNormalize.load("statistics", one(looking())), by_hand:
        assert score(loaded, env, 5, against=()) == score(model, trained_in, 5, against=())


@pytest.mark.parametrize("kind", ["SyncVectorEnv", "AsyncVectorEnv"])
def test_a_normaliser_with_no_statistics_is_refused_in_any_process(kind):
    env = in_workers(kind)
    with pytest.raises(ValueError, match="NormalizeObservation has no statistics"):
        score(first_allowed, env, 2, against=())
    env.close()


def idle(_):
    return 10, 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: score(idle, gymnasium.make("CartPole-v1")), "not CartPoleEnv"),
        (lambda: score(idle, gymnasium.make("JPC-Mixed-v0", 5)), "time limit"),
        (lambda: score(idle, JPCVectorEnv(2, "mixed", max_episode_steps=5)), "time limit"),
        (lambda: score(idle, looking(), rdi="noncausal"), "env's rdi is 'causal'"),
        (lambda: score(idle, "tariff", env=looking()), "sizes and push_cost"),
        (lambda: score(idle, looking(), env=looking()), "two envs"),
        (lambda: score(idle, DummyVecEnv([looking, lambda: looking("statistical")])), "differ"),
        (lambda: score(PPO("MlpPolicy", looking()), JPCEnv("mixed")), "trained behind"),
        (lambda: score(PPO("MlpPolicy", looking()), preset("tastes")), "shows it the demand"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_an_env_is_put_back_even_if_the_policy_fails():
    env = VecNormalize(one(looking()))
    env.reset()
    env.step(np.array([[0, 10]]))
    with pytest.raises(ZeroDivisionError):
        score(lambda _: 1 / 0, env)
    assert env.training
    assert env.get_attr("unwrapped")[0]._source is JPCEnv._source
