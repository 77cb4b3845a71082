"""Whatever form a policy comes in, it gets its true score, or a word on why not."""

import copy
import random
import warnings

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from jpc_baselines import batched, compare, gap_by_slot, make, score
from jpc_baselines.scoring import scores
from jpc_env import JPCEnv, JPCVectorEnv, Scenario, preset, vector_wrappers
from jpc_env.wrappers import LookAhead
from support import Tally, enumerated_throughput

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MIXED = preset("mixed")


def foreseeing(scenario, episodes):
    """Plays the noncausal rule on the very episodes that seed 0 scores."""
    requests, rule = scenario.draw(np.random.default_rng(0), episodes), make("noncausal", scenario)
    return batched(lambda seen: rule.predict(seen | {"request_slot": requests})[0])


@pytest.mark.parametrize("name", ["mixed", "wide", "tastes"])
def test_a_policy_that_drew_the_scored_episodes_gets_its_plain_mean(name):
    with pytest.warns(UserWarning, match="the policy earned .* seed that it is scored on"):
        result = score(foreseeing(preset(name), 1000), name, 1000, against=["myopic", "noncausal"])
    assert (result.method, result.regret) == ("plain mean", None)
    assert result.mean == result.reward.mean == score("noncausal", name, 1000, against=()).hits.mean
    assert result.share.mean == pytest.approx(result.mean / result.best)
    assert result.share.ci_low > 1
    myopic = score("myopic", name, 1000, against=())
    assert result.differences["myopic"].mean == pytest.approx(result.mean - myopic.mean)


def test_so_does_one_that_looks_ahead_in_a_copy_of_the_env():
    env, rule, due = JPCEnv("mixed"), make("noncausal", "mixed"), np.zeros(10, int)

    def planner(observation):
        if observation["timeslot"] == 0:
            future = copy.deepcopy(env)
            due[:] = sum(1 - future.step([10, 10])[0]["outdated"] for _ in range(16))
        return rule.predict(observation | {"request_slot": due})[0]

    with pytest.warns(UserWarning, match="copy of the env"):
        result = score(planner, env, 100, against=())
    assert result.mean == score("noncausal", "mixed", 100, against=()).hits.mean
    with pytest.raises(ValueError, match="copy of the env"):
        gap_by_slot(foreseeing(preset("wide"), 100), "wide", 100)


def test_so_does_one_that_is_shown_its_rewards_under_statistical_rdi():
    class ShowsReward(gymnasium.Wrapper):
        def reset(self, **options):
            observation, info = self.env.reset(**options)
            return observation | {"hit": False}, info

        def step(self, action):
            observation, reward, *rest = self.env.step(action)
            return observation | {"hit": reward > 0}, reward, *rest

    def move_on(observation):
        held = observation["buffer"].argmax()
        if not observation["buffer"].any():
            return 0, 10
        return (held + 1, held) if observation["hit"] else (10, 10)

    env = ShowsReward(JPCEnv(Scenario.uniform(10, 20, 1), "statistical"))
    with pytest.warns(UserWarning, match="shows it rewards"):
        result = score(move_on, env, 500, against=())
    assert result.best == pytest.approx(0.95)
    assert 1.3 < result.mean == result.hits.mean


RARE_TYPE = Scenario.from_types([0.99, 0.01], [[0] * 6, [1] * 6], np.eye(6, 8, 1), 2)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [MIXED, MIXED.replace(q=MIXED.q / 200), RARE_TYPE])
@pytest.mark.parametrize("episodes", [2, 10, 100])
def test_honest_policies_do_not_trip_the_check_even_where_requests_are_rare(scenario, episodes):
    policies = {name: name for name in ("optimal", "random", "statistical", "noncausal")}
    for seed in range(25):
        results = compare(policies, scenario, episodes, seed)
        assert "plain mean" not in [each.method for each in results.values()]


def in_turn():
    """Pushes the items in order, which it keeps count of."""
    pushed = []

    def policy(observation):
        if observation["timeslot"] == 0:
            pushed.clear()
        if observation["buffer"].sum() == 2 or len(pushed) == 10:
            return 10, 10
        pushed.append(len(pushed))
        return pushed[-1], 10

    return policy


def unknown(env):
    return gymnasium.vector.VectorWrapper(env)


VECTOR_ENVS = {
    "native": lambda: JPCVectorEnv(50, "mixed"),
    "wrapped": lambda: unknown(JPCVectorEnv(7, "mixed", autoreset_mode="SameStep")),
    "sync": lambda: unknown(gymnasium.vector.SyncVectorEnv([lambda: JPCEnv("mixed")] * 2)),
    "VecEnv": lambda: DummyVecEnv([lambda: gymnasium.Wrapper(JPCEnv("mixed"))] * 2),
}


@pytest.mark.parametrize("kind", VECTOR_ENVS)
def test_a_function_with_state_gets_the_same_score_in_any_env(kind):
    alone = score(in_turn(), "mixed", 10, against=())
    assert alone.hits.mean > 0
    assert score(in_turn(), VECTOR_ENVS[kind](), 10, against=()) == alone


def test_a_function_in_a_vector_env_sees_what_its_wrappers_show():
    def first_observations(wrap):
        seen = []
        envs = JPCVectorEnv(3, MIXED.sample(20))
        envs = wrap(vector_wrappers.DiscreteActions(vector_wrappers.LookAhead(envs)))
        score(lambda observation: seen.append(observation) or 21, MIXED, 2, env=envs, against=())
        return seen

    np.testing.assert_array_equal(
        first_observations(lambda envs: envs), first_observations(unknown)
    )


@pytest.fixture(scope="module")
def normalised(tmp_path_factory):
    env = VecNormalize(DummyVecEnv([lambda: LookAhead(JPCEnv("mixed"))]))
    path = tmp_path_factory.mktemp("model") / "model.zip"
    PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64).save(path)
    return PPO.load(path), env


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: gymnasium.wrappers.TimeLimit(env, 100),
        gymnasium.wrappers.NormalizeReward,
        lambda env: ActionMasker(env, lambda inner: inner.unwrapped.action_masks()),
        lambda env: DummyVecEnv([lambda: gymnasium.Wrapper(env)]),
    ],
)
def test_a_normalised_model_is_refused_behind_any_wrapper_that_does_not_normalise(normalised, wrap):
    with pytest.raises(ValueError, match="trained behind VecNormalize"):
        score(normalised[0], wrap(LookAhead(JPCEnv("mixed"))), 5, against=())


def test_and_is_played_behind_one_that_does(normalised):
    model, env = normalised
    inner = LookAhead(JPCEnv("mixed"))
    own = gymnasium.wrappers.TransformObservation(inner, env.normalize_obs, inner.observation_space)
    assert score(model, own, 5, against=()) == score(model, env, 5, against=())


@pytest.mark.slow
def test_a_stochastic_model_draws_its_actions_on_request_and_by_the_seed(monkeypatch):
    model = PPO("MlpPolicy", LookAhead(JPCEnv("mixed")), seed=0)  # all actions about alike
    greedy, before = score(model, "mixed", 400, against=()), torch.get_rng_state()
    monkeypatch.setattr(scores, "_BATCH_ENTRIES", 20)
    drawn = score(model, "mixed", 40, against=["myopic"], deterministic=False)
    assert drawn == score(model, "mixed", 40, against=["myopic"], deterministic=False)
    assert drawn.pushes.mean == pytest.approx(16 * 10 / 11, abs=0.6) != greedy.pushes.mean
    assert torch.equal(before, torch.get_rng_state())
    asked = []
    score(
        lambda _, deterministic: asked.append(deterministic) or (0, 0),
        MIXED,
        2,
        deterministic=False,
    )
    assert set(asked) == {False}
    with pytest.warns(UserWarning, match="cannot be asked to sample"):
        score(make("myopic", "mixed"), "mixed", 2, against=(), deterministic=False)


def test_a_name_a_maker_a_class_and_a_pair_all_come_to_the_same_policy():
    class Made:
        def __init__(self, scenario, seed):
            assert seed == 3
            self.predict = make("myopic", scenario).predict

    forms = {
        "name": "myopic",
        "maker": lambda scenario: make("myopic", scenario),
        "maker of a name": lambda scenario: "myopic",
        "class": Made,
        "pair": (make("myopic", "mixed"), JPCVectorEnv(7, "mixed")),
        "maker of a pair": lambda scenario: (make("myopic", scenario), JPCEnv(scenario)),
    }
    assert len({each.mean for each in compare(forms, "mixed", 20, 3).values()}) == 1
    assert score("shipped", "mixed", 200, against=()).share.mean > 0.995


def test_bayesian_averages_what_a_push_is_worth_to_each_type():
    scenario = Scenario.from_types([0.5, 0.5], [[1], [0]], [[0.9, 0.1]], 1, push_cost=0.2)
    assert enumerated_throughput(make("bayesian", scenario), scenario) == 0


class Forgetful(gymnasium.Wrapper):
    """Its reward shows all that it holds."""

    def __init__(self, env):
        super().__init__(env)
        self.action_space.seed(0)
        self.seen, self.tally, self.sum = set(), Tally(), torch.zeros(1)
        self.dice = random.Random(0), np.random.RandomState(0), torch.Generator().manual_seed(0)

    def step(self, action):
        observation, _, *rest = self.env.step(action)
        self.seen.add(tuple(observation["outdated"]))
        self.tally.count += 1
        self.sum += 1
        draws = self.dice[0].random(), self.dice[1].rand(), torch.rand(1, generator=self.dice[2])
        held = len(self.seen), self.tally.count, self.sum, self.action_space.sample().sum()
        return observation, float(sum(draws) + sum(held)), *rest


def test_all_that_a_wrapper_holds_is_put_back():
    env, twin = Forgetful(JPCEnv("mixed")), Forgetful(JPCEnv("mixed"))
    for each in env, twin:
        each.reset(seed=0)
        each.step([0, 10])
    score(lambda _: (0, 10), env, 5, against=())
    np.testing.assert_equal(env.step([1, 10]), twin.step([1, 10]))


@pytest.mark.slow
@pytest.mark.parametrize("shared_memory", [True, False])
@pytest.mark.parametrize("fails", [False, True])
def test_an_async_env_goes_on_just_after_one_copy_has_ended(shared_memory, fails):
    def idle(observations):
        assert not (fails and observations["timeslot"][0] == 3)
        return np.full((2, 2), 10)

    makers = [lambda: gymnasium.wrappers.RecordEpisodeStatistics(JPCEnv("mixed"))] * 2
    env = gymnasium.vector.AsyncVectorEnv(makers, shared_memory=shared_memory)
    twin, push = gymnasium.vector.SyncVectorEnv(makers), np.array([[1, 10]] * 2)
    try:
        for each in env, twin:
            each.reset(seed=0)
            for step in range(16):
                if step == 5:
                    each.reset(options={"reset_mask": np.array([False, True])})
                ended = each.step(push)[2]
        assert ended.tolist() == [True, False]
        with pytest.raises(AssertionError) if fails else warnings.catch_warnings():
            score(batched(idle), env, 4, against=())
        for _ in range(8):
            np.testing.assert_equal(env.step(push)[:4], twin.step(push)[:4])
    finally:
        env.close()
