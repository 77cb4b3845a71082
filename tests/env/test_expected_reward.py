"""`ExpectedReward` over envs and wrappers that pay a reward of their own."""

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import TimeLimit, TransformReward
from gymnasium.wrappers import vector as vector_layers

from cell_support import STICKY
from jpc_env import Cell, Chain, JPCEnv, JPCVectorEnv, Scenario, vector_wrappers, wrappers
from jpc_env.registration import new_env

CHANCES = np.random.default_rng(0).dirichlet([2] * 4, 3)
SCENARIO = Scenario(CHANCES, 2, push_cost=0.125)
CHAIN = Chain(CHANCES[:, :3], 2, 4, hit_values=[1, 2, 0.5], push_cost=0.125)
CASES = {
    "causal": (SCENARIO, "causal"),
    "statistical": (SCENARIO, "statistical"),
    "noncausal": (SCENARIO, "noncausal"),
    "cell": (Cell(SCENARIO, 2, STICKY), "causal"),
    "chain": (CHAIN, "causal"),
}
every_case = pytest.mark.parametrize(("problem", "rdi"), CASES.values(), ids=CASES)


def own_reward(reward):
    return 10 * reward - 1


def rewards_of(env, steps=30):
    """Under the same random actions and requests, whatever the wrappers."""
    is_single = isinstance(env, gymnasium.Env)
    env.reset(seed=0)
    env.action_space.seed(0)
    rewards = []
    for _ in range(steps):
        _, reward, terminated, truncated, _ = env.step(env.action_space.sample())
        rewards.append(reward)
        if is_single and (terminated or truncated):
            env.reset()
    return np.array(rewards)


def assert_adds_what_it_adds_to_the_bare_env(wrap, bare, changed):
    added = rewards_of(wrap(bare())) - rewards_of(bare())
    np.testing.assert_allclose(rewards_of(wrap(changed())), rewards_of(changed()) + added, 0, 1e-12)


@every_case
@pytest.mark.parametrize("early", [False, True])
def test_an_inner_wrappers_reward_is_kept(problem, rdi, early):
    assert_adds_what_it_adds_to_the_bare_env(
        lambda env: wrappers.ExpectedReward(env, early),
        lambda: new_env(problem, rdi),
        lambda: TransformReward(new_env(problem, rdi), own_reward),
    )
    assert_adds_what_it_adds_to_the_bare_env(
        lambda env: vector_wrappers.ExpectedReward(env, early),
        lambda: new_env(problem, rdi, 3),
        lambda: vector_layers.TransformReward(new_env(problem, rdi, 3), own_reward),
    )


class Rent:
    """Changes the reward in place, and gives an info of its own."""

    def step(self, action):
        observation, reward, terminated, truncated, _ = super().step(action)
        reward -= 0.25
        return observation, reward, terminated, truncated, {}


@pytest.mark.parametrize(
    ("module", "base"), [(wrappers, JPCEnv), (vector_wrappers, JPCVectorEnv)], ids=["one", "vector"]
)
def test_a_subclasss_reward_is_kept(module, base):
    rented = type("Rented", (Rent, base), {})
    assert_adds_what_it_adds_to_the_bare_env(
        module.ExpectedReward, lambda: base(scenario=SCENARIO), lambda: rented(scenario=SCENARIO)
    )


def test_a_slot_pays_the_inner_reward_plus_expected_hits_minus_real_hits():
    inner = TransformReward(JPCEnv(Scenario([[0, 0.25]], 1, push_cost=0.5)), own_reward)
    env = wrappers.ExpectedReward(inner)
    for request_slot, hits in (1, 1), (2, 0):
        env.reset(options={"request_slots": [request_slot]})
        assert env.step([0, 1])[1] == own_reward(-0.5)
        assert env.step([1, 1])[1] == own_reward(hits) + 0.25 - hits


def assert_a_vector_of_copies_matches_wrapped_copies(vector_env, problem, rdi, mode):
    """One copy is cut short, so that they end at different times."""

    def copies(wrap):
        def make(limit):
            return wrap(TimeLimit(TransformReward(new_env(problem, rdi), own_reward), limit))

        return [lambda: make(3), lambda: make(9)]

    ours = vector_wrappers.ExpectedReward(vector_env(copies(lambda env: env), autoreset_mode=mode))
    theirs = SyncVectorEnv(copies(wrappers.ExpectedReward), autoreset_mode=mode)
    np.testing.assert_allclose(rewards_of(ours), rewards_of(theirs))
    ours.close()


@every_case
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_sync_vector_env_matches_single_ones(problem, rdi, mode):
    assert_a_vector_of_copies_matches_wrapped_copies(SyncVectorEnv, problem, rdi, mode)


@pytest.mark.slow
def test_an_async_vector_env_matches_single_ones():
    mode = AutoresetMode.SAME_STEP
    assert_a_vector_of_copies_matches_wrapped_copies(AsyncVectorEnv, SCENARIO, "statistical", mode)


@pytest.mark.parametrize("problem", [SCENARIO, CHAIN], ids=["scenario", "chain"])
def test_replays_are_refused(problem):
    recorded = problem.sample(3, seed=0)
    for module, env in (
        (wrappers, new_env(recorded, "causal", replays=True)),
        (vector_wrappers, new_env(recorded, "causal", 2, replays=True)),
        (vector_wrappers, SyncVectorEnv([lambda: new_env(recorded, "causal", replays=True)])),
    ):
        with pytest.raises(ValueError, match="replays=True"):
            module.ExpectedReward(env)


def test_noncausal_replays_are_paid_their_real_hits():
    env = JPCEnv(SCENARIO.sample(3, seed=0), "noncausal", replays=True)
    np.testing.assert_allclose(rewards_of(wrappers.ExpectedReward(env)), rewards_of(env))


def test_an_inner_wrapper_that_repeats_actions_is_refused():
    class Twice(gymnasium.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    with pytest.raises(ValueError, match="every slot"):
        rewards_of(wrappers.ExpectedReward(Twice(JPCEnv(SCENARIO))))
