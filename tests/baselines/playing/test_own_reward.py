"""An env whose own `step` pays another reward is refused, with what it paid."""

import copy
import pickle
import warnings
from functools import partial

import numpy as np
import pytest
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from gymnasium.wrappers import TransformReward
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import jpc_env
from jpc_baselines import RecordScore, make, score
from jpc_baselines.playing.own_reward import OwnRewardError
from jpc_env import Cell, Chain, JPCChainEnv, JPCChainVectorEnv, JPCEnv, Scenario

SCENARIO = Scenario([[0.1, 0.3, 0.2, 0.3], [0, 0.2, 0.5, 0.2]], 1, push_cost=0.1)
CHAIN = Chain([[0.2, 0.7], [0.6, 0.3]], 1, 4, hit_values=[1, 2.3], push_cost=0.1)
PROBLEMS = {"JPC": SCENARIO, "JPCCell": Cell(SCENARIO, 2), "JPCChain": CHAIN}
RENT = 0.25  # in each of four slots


class Rent:
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward - RENT, *rest


class Rented(Rent, JPCChainEnv):
    pass


def rented(family, kind):
    single, vector = (
        type("Rented", (Rent, getattr(jpc_env, family + name)), {}) for name in ("Env", "VectorEnv")
    )
    one = partial(single, PROBLEMS[family])
    if kind in ("NextStep", "SameStep"):
        return vector(3, PROBLEMS[family], autoreset_mode=kind)
    stacks = {"sync": SyncVectorEnv, "async": AsyncVectorEnv, "VecEnv": DummyVecEnv}
    return one() if kind == "single" else stacks[kind]([one] * 2)


def paid_and_due(caught):
    return caught.value.paid, caught.value.due


EVERY_ENV = [(family, kind) for family in PROBLEMS for kind in ("single", "NextStep", "SameStep")]
EVERY_ENV += [("JPCChain", "sync"), ("JPCChain", "async")]


@pytest.mark.slow
@pytest.mark.parametrize("by_name", [True, False])
@pytest.mark.parametrize(("family", "kind"), [*EVERY_ENV, ("JPC", "VecEnv")])
def test_a_score_is_refused_with_what_the_env_paid(family, kind, by_name):
    env, problem = rented(family, kind), PROBLEMS[family]
    with pytest.raises(OwnRewardError) as caught:
        score("index" if by_name else make("index", problem), env, 12, against=["random"])
    env.close()
    due = score("index", problem, 12, against=()).reward.mean
    assert paid_and_due(caught) == pytest.approx((due - 4 * RENT, due), abs=1e-4)


@pytest.mark.parametrize(("family", "kind"), EVERY_ENV)
def test_record_score_is_refused_with_what_the_env_paid(family, kind):
    env = RecordScore(rented(family, kind))
    env.reset(seed=0)
    action = np.ones_like(env.action_space.sample())
    for _ in range(3):
        env.step(action)
    with pytest.raises(OwnRewardError) as caught:
        env.step(action)
    env.close()
    paid, due = paid_and_due(caught)
    assert due - paid == pytest.approx(4 * RENT)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_is_watched_on_its_own(clone):
    env = RecordScore(Rented(CHAIN))
    env.reset(seed=0)
    env.step([2, 2, 2])
    for each in clone(env), env:
        assert [each.step([2, 2, 2])[2] for _ in range(2)] == [False, False]
        with pytest.raises(OwnRewardError) as caught:
            each.step([2, 2, 2])
        paid, due = paid_and_due(caught)
        assert due - paid == pytest.approx(4 * RENT)


def test_a_step_that_is_set_on_the_object_is_watched_and_put_back():
    env = JPCEnv(SCENARIO)
    env.step = patch = lambda action: (lambda o, _, *rest: (o, 2, *rest))(*JPCEnv.step(env, action))
    with pytest.raises(OwnRewardError) as caught:
        score(make("index", SCENARIO), env, 5, against=())
    assert caught.value.paid == 8
    assert env.step is patch


def test_a_model_that_trains_on_another_reward_is_scored_on_the_problem_that_is_named():
    model = PPO("MultiInputPolicy", Rented(CHAIN), seed=1)
    with pytest.raises(OwnRewardError):
        score(model, model.get_env(), 5, against=())
    assert score(model, CHAIN, 5, against=()) == score(model, JPCChainEnv(CHAIN), 5, against=())


class Rounded(JPCChainVectorEnv):
    def step(self, actions):
        observations, rewards, *rest = super().step(actions)
        return observations, rewards.astype(np.float32), *rest


class PushOnly(JPCEnv):
    def step(self, action):
        return super().step([int(action), 2])


def test_the_problems_reward_is_scored_however_it_comes():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        score(make("index", CHAIN), RecordScore(Rounded(3, CHAIN)), 12)
        score(lambda _: 1, PushOnly(SCENARIO), 12)
        score(lambda _: [1, 2], TransformReward(JPCEnv(SCENARIO), lambda reward: 9), 12)


def test_a_baseline_alone_is_refused_if_the_env_cannot_show_what_it_pays():
    with pytest.raises(ValueError, match="PushOnly.step cannot play the actions of index"):
        score("index", PushOnly(SCENARIO), 12, against=())
