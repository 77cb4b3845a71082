"""An algorithm learns from play alone, within its budget, and its curve is exact."""

import copy
import warnings
from functools import partial

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

from jpc_baselines import RecordScore, batched, make, score, score_algorithm
from jpc_env import JPCEnv, Scenario, preset, vector_wrappers, wrappers

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
run = partial(score_algorithm, episodes=100, against=())
ONE_IS_WANTED = Scenario([[0, 0.9], [0, 0.1], [0, 0], [0, 0.3]], 1)


def idle(observation):
    return [len(observation["buffer"])] * 2


def test_the_curve_is_each_training_episodes_exact_share_and_items_are_shuffled():
    def try_each_item(make_env, steps, seed):
        envs, hits = make_env(num_envs=100), []
        for item in range(4):
            envs.reset()
            hits.append(sum(envs.step(np.full((100, 2), [item, 4]))[1].sum() for _ in range(2)))
        chosen.append(np.argmax(hits))
        return lambda _: (chosen[-1], 4)

    chosen = []
    for seed in range(6):
        result = run(try_each_item, ONE_IS_WANTED, 800, seed)
        assert (result.steps, result.share.mean) == (800, 1)
        assert [point.steps for point in result.curve] == list(range(40, 801, 40))
        shares = [point.mean for point in result.curve]
        assert sorted(shares) == pytest.approx(np.repeat([0, 1 / 9, 3 / 9, 1], 5))
        assert np.argmax(shares) // 5 == chosen[-1]
        assert result.curve_mean.mean == pytest.approx(13 / 36)
    assert len(set(chosen)) > 1


@pytest.mark.parametrize("name", ["tariff", "audience"])
def test_the_returned_policy_meets_the_requests_of_score_under_its_own_labels(name):
    def told_the_truth(make_env, steps, seed):
        truth, order = preset(name), make_env.order
        types = truth.types and {
            "shares": truth.types.shares,
            "popularity": truth.types.popularity[:, order],
        }
        return make("myopic", truth.replace(q=truth.q[order], types=types))

    result = run(told_the_truth, name, 10, 2, against=["myopic"])
    assert result.mean == pytest.approx(score("myopic", name, 100, 2, against=()).mean, rel=0.02)
    assert abs(result.differences["myopic"].mean) < 0.02 * result.mean
    assert (result.steps, result.curve, result.curve_mean) == (0, (), None)


def test_training_never_meets_the_scored_requests_and_repeats_with_no_seed_given():
    def watch(make_env, steps, seed):
        seen.append([make_env(num_envs=50).reset(seed=s)[0]["request_slot"] for s in (seed, None)])
        return idle

    seen = []
    for _ in range(2):
        run(watch, "paper", 10, 0, rdi="noncausal")
    np.testing.assert_equal(*seen)
    scored = {tuple(sorted(row)) for row in preset("paper").draw(np.random.default_rng(0), 100)}
    assert not scored & {tuple(sorted(row)) for row in np.vstack(seen[0])}


def test_the_envs_tell_the_rules():
    def ask(make_env, steps, seed):
        for env in make_env(), make_env(3), make_env(num_envs=3, autoreset_mode="SameStep"):
            rules = env.unwrapped.scenario
            assert (rules.buffer_size, rules.num_items, rules.num_slots) == (3, 10, 24)
            np.testing.assert_equal(rules.push_cost, preset("tariff").push_cost)
            assert "tariff" not in f"{env} {rules} {rules.name} {env.spec}"
        return idle

    assert run(ask, "tariff", 10).reward.mean == 0


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda m: m().scenario.q, "scenario.q needs the demand"),
        (lambda m: m().scenario.sample(), "scenario.sample needs"),
        (lambda m: wrappers.LookAhead(m()), "LookAhead needs"),
        (lambda m: vector_wrappers.ExpectedReward(m(2)), "ExpectedReward needs"),
        (lambda m: RecordScore(gymnasium.vector.SyncVectorEnv([m])), "RecordScore needs"),
        (lambda m: make("index", m().scenario), "a baseline.* needs"),
        (lambda m: score(idle, m()), "a score.* needs"),
        (lambda m: "general", "needs the demand"),
        (lambda m: m().reset(options={"request_slots": [0] * 10}), "draw their own"),
        (lambda m: m(rdi="noncausal"), "no rdi"),
        (lambda m: (idle, JPCEnv("mixed")), "holds the true scenario"),
        (lambda m: SubprocVecEnv([m], "spawn"), "another process.*num_envs=n"),
        (lambda m: SubprocVecEnv([m], "fork").reset(), "another process"),
        (lambda m: gymnasium.vector.AsyncVectorEnv([m], context="fork").reset(), "another process"),
        (lambda m: None, "a policy is"),
    ],
)
def test_what_it_may_not_do_is_refused_by_name(use, message):
    warnings.simplefilter("ignore")  # Gymnasium logs a worker's error as a warning
    with pytest.raises(ValueError, match=message):
        run(lambda make_env, steps, seed: use(make_env), "mixed", 100)


def test_steps_count_in_all_envs_and_copies_and_a_tenth_over_is_the_limit():
    def spend(extra, make_env, steps, seed):
        env, envs = make_env(), make_env(num_envs=5)
        env.reset(), envs.reset()
        for _ in range(18):  # the 17th is a reset
            envs.step(np.full((5, 2), 10))
        for _ in range(25 + extra):
            try:
                copy.deepcopy(env).step([0, 10])
            except ValueError:
                break  # which does not hide it
        return idle, env

    assert run(partial(spend, 0), "mixed", 100).steps == 110
    with pytest.raises(ValueError, match="111 steps, more than 10% over"):
        run(partial(spend, 1), "mixed", 100)


@pytest.mark.slow
def test_stable_baselines3_learns_through_the_users_wrappers():
    def algorithm(make_env, steps, seed):
        flat = make_vec_env(make_env, 4, seed, wrapper_class=gymnasium.wrappers.FlattenObservation)
        model = MaskablePPO(
            "MlpPolicy", VecNormalize(flat), 0.01, n_steps=32, n_epochs=2, seed=seed
        )
        return model.learn(steps)

    result = run(algorithm, ONE_IS_WANTED, 1280, episodes=20)
    assert (result.steps, result.share.mean) == (1280, 1)
    assert result.curve[0].ci_high < result.curve[-1].ci_low


def test_so_does_a_plain_torch_loop():
    def reinforce(make_env, steps, seed):
        envs, logits = (
            vector_wrappers.DiscreteActions(make_env(50)),
            torch.zeros(25, requires_grad=True),
        )
        optimizer, rng = torch.optim.Adam([logits], 0.3), torch.Generator().manual_seed(seed)
        for _ in range(steps // 100):
            envs.reset()
            actions = torch.multinomial(logits.softmax(0), 50, True, generator=rng)
            returns = torch.tensor(sum(envs.step(actions.numpy())[1] for _ in range(2)))
            optimizer.zero_grad()
            (-logits.log_softmax(0)[actions] * (returns - returns.mean())).mean().backward()
            optimizer.step()
        return batched(lambda seen: np.full(len(seen["buffer"]), logits.argmax().item())), envs

    result = run(reinforce, ONE_IS_WANTED, 2000)
    assert result.curve[0].mean < 0.6 < result.curve[-1].mean <= result.share.mean == 1


def test_replaying_one_known_episode_is_named_and_does_not_lift_the_curve():
    def memorise(make_env, steps, seed):
        env, due = make_env(), np.zeros(10, int)
        rule = make("noncausal", Scenario(np.zeros((10, 16)), 2))
        for episode in range(steps // 16):
            seen, _ = env.reset(seed=1)
            for _ in range(16):
                seen = env.step(rule.predict(seen | {"request_slot": due})[0])[0]
                due += (1 - seen["outdated"]) * (episode == 0)
        return idle

    with pytest.warns(UserWarning, match="the requests repeat"):
        result = run(memorise, "mixed", 1600)
    assert (result.curve, result.curve_mean) == ((), None), "it has met one episode"


@pytest.mark.parametrize(("original", "copies"), [(True, 1), (True, 3), (False, 2)])
def test_an_episode_that_copies_of_its_env_finish_counts_once(original, copies):
    def algorithm(make_env, steps, seed):
        env = make_env()
        for item in range(4):
            env.reset()
            env.step([item, 4])
            for _ in range(copies if item == make_env.order.argmin() else 0):
                copy.deepcopy(env).step([4, 4])
            if original or item != make_env.order.argmin():
                env.step([4, 4])
        return idle

    result = run(algorithm, ONE_IS_WANTED, 20)
    assert result.steps == 7 + original + copies
    assert result.curve_mean.mean == pytest.approx(13 / 36)


def test_an_env_for_evaluation_is_not_in_the_curve_and_its_steps_count():
    def algorithm(make_env, steps, seed):
        best = make_env.order.argmin()
        for envs, push in (make_env(10), 4), (make_env(5, evaluation=True), best):
            envs.reset()
            for _ in range(2):
                envs.step(np.full((envs.num_envs, 2), [push, 4]))
        env = make_env(evaluation=True)
        env.reset()
        env.step([best, 4]), env.step([4, 4])
        return idle

    result = run(algorithm, ONE_IS_WANTED, 32)
    assert (result.steps, result.curve_mean.mean) == (32, pytest.approx(0))


@pytest.mark.slow
def test_fitted_comes_near_the_optimum_from_a_thousand_episodes():
    result = run("fitted", "tastes", 16_000, episodes=500)
    assert result.steps == 16_000
    assert result.curve[0].mean < 0.96 < result.share.mean


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ppo", "maskable-ppo", "a2c", "dqn", "index"])
def test_the_algorithms_by_name_learn_and_keep_to_a_small_budget(name):
    result = run(name, ONE_IS_WANTED, 3000)
    assert 3000 <= result.steps <= 3300
    assert result.share.mean == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: run("pop", "mixed"), "(?s)unknown name 'pop'.*a2c"),
        (lambda: run(idle, "mixed"), "idle is neither"),
        (lambda: run("ppo", "mixed", 10), "at least 320"),
        (lambda: run("fitted", "mixed", rdi="statistical"), "causal RDI"),
        (lambda: run("fitted", "mixed", replays=True), "no replays"),
        (lambda: score(lambda make_env, steps, seed: 0, "mixed"), "score_algorithm"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
