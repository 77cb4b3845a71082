"""Scores on a trace: of a user's policy, env and algorithm, and of training episodes."""

import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import SyncVectorEnv
from hypothesis import given, settings
from stable_baselines3.common.vec_env import DummyVecEnv

from jpc_agents import VecEnvAdapter
from jpc_baselines import RecordScore, batched, make, score, score_algorithm
from jpc_baselines.playing.own_reward import OwnRewardError
from jpc_env import JPCTraceEnv, JPCTraceVectorEnv, Trace
from jpc_env.core.spaces import unbatch
from trace_support import brute_hindsight, erratic_on, played, skewed, tally, traces

TRACE = Trace([f"key {n}" for n in skewed(40, 6)], 2, 0.25, 0.5, "mine")
ERRATIC = erratic_on(TRACE)


def expected_of(act, trace=TRACE):
    return tally(trace, played(JPCTraceEnv(trace), act)[0])


@settings(max_examples=40)
@given(traces())
def test_a_score_is_the_exact_count_past_the_warm_up(trace):
    act = erratic_on(trace)
    counts, result = expected_of(act, trace), score(act, trace, against=["lru", "belady"])
    assert result.ci_low == result.mean == result.ci_high == counts["reward"]
    assert (result.hits.mean, result.pushes.mean) == (counts["hits"], counts["pushes"])
    assert result.hit_ratio.mean == counts["hits"] / (len(trace.requests) - trace.warmup)
    used, share = (each and each.mean for each in (result.used_pushes, result.share))
    assert used == (counts["used"] / counts["pushes"] if counts["pushes"] else None)
    assert share == (result.mean / result.best if result.best else None)
    lru, belady = (score(name, trace, against=()).mean for name in ("lru", "belady"))
    assert result.differences["lru"].mean == result.mean - lru
    assert result.rdi_gaps["belady"].mean == result.mean - belady
    assert result.episodes == 1


def test_a_push_is_used_once_and_only_if_it_is_hit_before_it_leaves():
    trace, idle = Trace(list("abcaacbb"), 2, 0.25), [3, 3, 3]
    script = [idle, idle, [0, 0, 1], idle, [1, 0, 3], [3, 1, 3], [2, 3, 3]]
    result = score(lambda observation: script[observation["timeslot"]], trace, against=())
    assert (result.hits.mean, result.pushes.mean, result.used_pushes.mean) == (4, 3, 1 / 3)


def test_the_optimum_is_called_noncausal_and_prefetching_is_listed_only_with_pushes():
    assert "of the noncausal hindsight optimum" in repr(score("lru", TRACE))
    assert "lru-prefetch" in score("lru", TRACE).differences
    assert "lru-prefetch" not in score("lru", TRACE.replace(push_cost=None)).differences


class Reversed(gymnasium.ActionWrapper):
    def action(self, action):
        return action[::-1]


class ReversedForAll(gymnasium.vector.VectorActionWrapper):
    def actions(self, actions):
        return np.asarray(actions)[:, ::-1]


def single(num_slots):
    env = gymnasium.make("jpc_env:JPC-Trace-v0", trace=TRACE, num_slots=num_slots)
    return gymnasium.wrappers.TransformReward(Reversed(env), lambda reward: 10 * reward)


def native(num_slots):
    return ReversedForAll(JPCTraceVectorEnv(3, TRACE, num_slots=num_slots))


@pytest.mark.parametrize("num_slots", [None, 5])
@pytest.mark.parametrize(
    "stack",
    [
        single,
        native,
        lambda num_slots: SyncVectorEnv([lambda: single(num_slots)] * 2),
        lambda num_slots: DummyVecEnv([lambda: single(num_slots)] * 2),
        lambda num_slots: VecEnvAdapter(
            ReversedForAll(JPCTraceVectorEnv(2, TRACE, "causal", "SameStep", num_slots=num_slots))
        ),
    ],
)
def test_a_score_through_a_users_wrappers_is_of_the_whole_trace(stack, num_slots):
    result = score(lambda seen: ERRATIC(seen)[::-1], stack(num_slots), against=["lru"])
    counts = expected_of(ERRATIC)
    assert counts != expected_of(lambda seen: ERRATIC(seen)[::-1])
    assert (result.mean, result.hits.mean) == (counts["reward"], counts["hits"])
    assert result.differences["lru"].mean == result.mean - score("lru", TRACE).mean


def test_a_windowed_env_plays_windows_again_after_a_score():
    score(ERRATIC, env := single(5), against=())
    assert len(played(env, ERRATIC)[0]) == 5


@pytest.mark.parametrize("name", ["s3-fifo", "noncausal"])
def test_a_baseline_with_memory_scores_the_same_through_any_env(name):
    baseline = make(name, TRACE)
    one = JPCTraceEnv(TRACE, baseline.rdi, num_slots=4)
    many = JPCTraceVectorEnv(2, TRACE, baseline.rdi, num_slots=4)
    for env in gymnasium.Wrapper(one), gymnasium.vector.VectorWrapper(many):
        assert score(baseline, env, against=()).mean == score(name, TRACE, against=()).mean


def test_a_policy_with_masks_or_batches_gets_them():
    def lowest(observation, action_masks):
        return action_masks.reshape(3, -1).argmax(axis=1)

    env = JPCTraceEnv(TRACE)
    counts = tally(TRACE, played(env, lambda seen: lowest(seen, env.action_masks()))[0])
    assert score(lowest, TRACE, against=()).mean == counts["reward"]
    for_all = batched(lambda observations: np.array(list(map(ERRATIC, unbatch(observations)))))
    assert score(for_all, TRACE, against=()).mean == expected_of(ERRATIC)["reward"]


def test_a_time_limit_and_a_policy_of_another_trace_are_refused():
    with pytest.raises(ValueError, match="ends its episodes before"):
        score(ERRATIC, gymnasium.wrappers.TimeLimit(JPCTraceEnv(TRACE), 5))
    for other in TRACE.replace(buffer_size=3), Trace(range(40), 2, 0.25):
        with pytest.raises(ValueError, match="was made for .* and does not fit"):
            score(make("lru", other), TRACE)


def test_an_env_with_another_warm_up_scores_the_same_and_one_with_other_costs_is_refused():
    env = gymnasium.Wrapper(JPCTraceEnv(TRACE.replace(warmup=0)))
    assert score(ERRATIC, TRACE, env=env, against=()).mean == expected_of(ERRATIC)["reward"]
    for cost in None, 2:
        env = gymnasium.Wrapper(JPCTraceEnv(TRACE.replace(push_cost=cost)))
        with pytest.raises(ValueError, match="does not fit"):
            score(ERRATIC, TRACE, env=env)


class Taxed(JPCTraceEnv):
    tax = 0.5

    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward - self.tax, *rest


@pytest.mark.parametrize("num_slots", [None, 5])
@pytest.mark.parametrize(
    "use",
    [
        lambda env: score(ERRATIC, env, against=()).mean,
        lambda env: score("lru", env, against=()).mean,
        lambda env: played(RecordScore(env), ERRATIC, seed=0)[2]["score"],
    ],
)
def test_a_subclasss_own_reward_is_refused(use, num_slots):
    with pytest.raises(OwnRewardError):
        use(Taxed(TRACE, num_slots=num_slots))
    untaxed = Taxed(TRACE, num_slots=num_slots)
    untaxed.tax = 0
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert use(untaxed) == use(JPCTraceEnv(TRACE, num_slots=num_slots))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rdi", ["causal", "noncausal"])
def test_record_score_gives_each_pass_over_the_whole_trace_its_score(rdi):
    env, result = RecordScore(JPCTraceEnv(TRACE, rdi)), score(ERRATIC, TRACE, against=())
    for _ in range(3):
        info = played(env, ERRATIC, seed=0)[2]
        assert (info["score"], info["share"]) == (result.mean, result.share.mean)
        env = pickle.loads(pickle.dumps(env))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_record_score_measures_a_window_against_its_own_optimum(mode):
    envs = RecordScore(JPCTraceVectorEnv(6, TRACE, "noncausal", mode, num_slots=8))
    (observations, _), total = envs.reset(seed=0), 0
    best = [brute_hindsight(TRACE, start, 8) for start in observations["position"]]
    for _ in range(8):
        observations, rewards, *_, info = envs.step(list(map(ERRATIC, unbatch(observations))))
        total += rewards
    assert info["score"].tolist() == total.tolist()
    assert info["share"].tolist() == (total / best).tolist()
    assert len(set(best)) > 1


def test_a_window_in_which_nothing_can_be_hit_has_no_share():
    env = RecordScore(JPCTraceEnv(Trace(range(9), 1, 0.25), num_slots=2))
    info = played(env, lambda _: [0, 9, 9])[2]
    assert info["score"] == -0.5
    assert np.isnan(info["share"])


def test_an_algorithm_plays_only_the_warm_up_in_the_whole_traces_spaces():
    trace, met = Trace([*range(10), *range(5, 15)], 2, 0.25, 10), {}
    act, whole = erratic_on(trace), JPCTraceEnv(trace)

    def algorithm(make_env, steps, seed):
        env, envs = make_env(), make_env(num_envs=50, num_slots=3)
        assert env.observation_space == envs.single_observation_space == whole.observation_space
        assert env.action_space == envs.single_action_space == whole.action_space
        met["whole"] = [env.reset()[0]["request"]]
        for last in [False] * 8 + [True]:
            observation, _, over, *_ = env.step(env.action_space.sample())
            met["whole"].append(observation["request"])
            assert over == last
        met["starts"] = set(envs.reset()[0]["request"])
        assert [envs.step(envs.action_space.sample())[3].all() for _ in "abc"] == [0, 0, 1]
        assert len(played(make_env(num_slots=4), act)[0]) == 4
        return act

    result = score_algorithm(algorithm, trace, 200, against=())
    assert met == {"whole": list(range(10)), "starts": set(range(7))}
    assert (result.steps, result.mean) == (9 + 150 + 4, expected_of(act, trace)["reward"])
    assert result.best == brute_hindsight(trace)


def test_an_algorithm_cannot_reach_the_requests():
    def algorithm(make_env, steps, seed):
        env = make_env(num_slots=5)
        told = env.unwrapped.trace
        assert (told.push_cost, told.warmup, told.name) == (0.25, 20, None)
        for name in "requests", "items", "labels", "windows", "draw", "training_part", "save":
            with pytest.raises(ValueError, match="needs the demand"):
                getattr(told, name)
        for peek in lambda: make("belady", told), lambda: score(ERRATIC, env):
            with pytest.raises(ValueError, match="needs the demand"):
                peek()
        with pytest.raises(ValueError, match="draw their own requests"):
            env.reset(options={"start": 30})
        with pytest.raises(ValueError, match="num_slots is 20, .* the warm-up, which has 19"):
            make_env(num_slots=20).reset()
        return ERRATIC

    assert score_algorithm(algorithm, TRACE, 50, against=()).steps == 0


@pytest.mark.parametrize("options", [{}, {"num_slots": 5}, {"num_slots": 5, "num_envs": 2}])
def test_an_algorithm_may_return_its_env_and_is_scored_on_the_whole_trace(options):
    def algorithm(make_env, steps, seed):
        wrapper = ReversedForAll if "num_envs" in options else Reversed
        return lambda seen: ERRATIC(seen)[::-1], wrapper(make_env(**options))

    result = score_algorithm(algorithm, TRACE, 10, against=())
    assert (result.mean, result.steps) == (expected_of(ERRATIC)["reward"], 0)


def test_the_learning_curve_is_of_the_warm_ups_own_optimum():
    def algorithm(make_env, steps, seed):
        env = make_env()
        totals.extend(sum(played(env, ERRATIC)[1]) for _ in range(3))
        return ERRATIC

    totals = []
    result = score_algorithm(algorithm, TRACE, 57, against=())
    assert result.curve_mean.mean == pytest.approx(totals[0] / brute_hindsight(TRACE, 0, 19))


def test_a_baseline_as_an_algorithm_takes_no_steps():
    result = score_algorithm("arc", TRACE, against=())
    assert (result.mean, result.steps) == (score("arc", TRACE).mean, 0)


@pytest.mark.parametrize("warmup", [0, 1])
def test_an_algorithm_is_refused_with_no_warm_up(warmup):
    with pytest.raises(ValueError, match="trains on the warm-up.*warmup=0.5"):
        score_algorithm(lambda make_env, steps, seed: make_env(), TRACE.replace(warmup=warmup))


@pytest.mark.filterwarnings("error")
def test_a_trace_of_one_key_is_not_taken_for_a_leak_of_its_requests():
    def algorithm(make_env, steps, seed):
        return make("lru", make_env().scenario.with_no_demand())

    result = score_algorithm(algorithm, Trace([7] * 20, 1, warmup=10), 10, against=())
    assert result.share.mean == 1
