"""Sizes, groups and delays in a trace, its file and its envs."""

import pickle
import warnings

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from jpc_env import JPCTraceEnv, JPCTraceVectorEnv, Trace
from jpc_env.core.spaces import unbatch
from jpc_env.families import as_problem
from real_cache_support import PlainCache, real_caches, restless_on
from support import FIXTURES
from trace_support import cached_in, played

FIELDS = {
    "item_sizes": {"a": 1, "b": 2, "c": 3},
    "objective": "bytes",
    "groups": list("xxyyyxzz"),
    "prefix": True,
    "times": [0, 0, 1.5, 1.5, 1.5, 2, 9, 9],
    "push_delay": 0.5,
}
EVERYTHING = Trace(list("abcabcab"), 4, 0.25, 3, "everything", **FIELDS)


@settings(max_examples=150)
@given(real_caches(length=25), st.sampled_from([None, 0, 7]), st.integers(0, 99))
def test_steps_and_observations_follow_the_plain_rules(trace, start, seed):
    rng = np.random.default_rng(seed)
    env = JPCTraceEnv(trace, num_slots=None if start is None else 15)
    plain = PlainCache(trace, start)
    observation, _ = env.reset(options={"start": start})
    over = False
    while not over:
        request = plain.requests[plain.now]
        assert observation in env.observation_space
        assert (observation["request"], cached_in(observation, trace)) == (request, plain.buffer)
        assert observation["timeslot"] == plain.now - (start or 0)
        if trace.item_sizes is not None:
            assert observation["size"] == plain.sizes[request]
            assert observation["missing"] == plain.missing()
        if trace.groups is not None:
            assert observation["remaining"] == plain.groups[plain.now + 1 :].count(
                plain.groups[plain.now]
            )
        pushes, evictions, _ = (
            set(np.flatnonzero(row)) for row in env.action_masks().reshape(3, -1)
        )
        can_push = trace.push_cost is not None and not plain.open_push
        useful = {item for item in range(trace.num_items) if can_push and plain.can_land(item)}
        assert pushes == useful - {request} | {trace.num_items}
        assert evictions == plain.buffer | {trace.num_items}
        action = np.where(rng.random(3) < 0.4, trace.num_items, rng.integers(0, trace.num_items, 3))
        observation, reward, terminated, truncated, _ = env.step(action)
        assert reward == plain.step(action)
        over = terminated or truncated
    assert observation["timeslot"] == (trace.num_slots if start is None else 15)


@pytest.mark.parametrize(("delay", "rewards"), [(0, [0, -0.25, 1, 1]), (2, [0, -0.25, 0, 1])])
def test_a_late_push_misses_and_is_there_from_then_on(delay, rewards):
    env = JPCTraceEnv(Trace(list("abcaa"), 1, 0.25, push_delay=delay))
    actions = iter([[3, 3, 3], [0, 0, 3], [3, 3, 3], [3, 3, 3]])
    assert played(env, lambda _: next(actions))[1] == rewards


@settings(max_examples=25)
@given(real_caches(length=12))
def test_each_copy_of_a_vector_env_is_a_single_env(trace):
    starts = [0, 5, 2]
    envs = gymnasium.make_vec("jpc_env:JPC-Trace-v0", 3, trace=trace.replace(warmup=0), num_slots=6)
    singles = [JPCTraceEnv(trace, num_slots=6) for _ in starts]
    observations, _ = envs.reset(options={"start": starts})
    expected = [
        env.reset(options={"start": at})[0] for env, at in zip(singles, starts, strict=True)
    ]
    for _ in range(6):
        for own, seen in zip(expected, unbatch(observations), strict=True):
            assert {key: np.asarray(own[key]).tolist() for key in own} == {
                key: np.asarray(seen[key]).tolist() for key in seen
            }
        assert (envs.action_masks() == [env.action_masks() for env in singles]).all()
        actions = np.array(list(map(restless_on(trace), expected)))
        observations, *results, _ = envs.step(actions)
        expected, *own, _ = zip(*map(JPCTraceEnv.step, singles, actions), strict=True)
        assert np.array_equal(results, own)


@pytest.mark.parametrize("rdi", ["causal", "noncausal"])
def test_both_checkers_pass(rdi):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for check in check_env, check_for_sb3:
            check(gymnasium.make("jpc_env:JPC-Trace-v0", trace=EVERYTHING, rdi=rdi))


def test_specs_and_pickles_keep_every_field():
    env = gymnasium.make("jpc_env:JPC-Trace-v0", trace=EVERYTHING)
    assert gymnasium.make(EnvSpec.from_json(env.spec.to_json())).trace == EVERYTHING
    envs = gymnasium.make_vec("jpc_env:JPC-Trace-v0", 2, trace=EVERYTHING)
    assert gymnasium.make_vec(EnvSpec.from_json(envs.spec.to_json())).trace == EVERYTHING
    twin = pickle.loads(pickle.dumps(JPCTraceVectorEnv(2, EVERYTHING)))
    assert data_equivalence(twin.reset()[0], envs.reset()[0])


def test_each_field_changes_the_fingerprint_and_none_leaves_it():
    plain = Trace(list("abcabcab"), 4, 0.25)
    prints = {plain.replace(**{field: value}).fingerprint for field, value in FIELDS.items()}
    assert len(prints - {plain.fingerprint}) == len(FIELDS)
    assert plain.replace(objective="hits", prefix=False, push_delay=0.0) == plain


@pytest.mark.parametrize("repeats", [1, 200])
def test_a_file_keeps_every_field(repeats):
    fields = {field: FIELDS[field] * repeats for field in ["groups"]}
    times = np.add.outer(10 * np.arange(repeats), FIELDS["times"]).ravel()
    trace = Trace(list("abcabcab") * repeats, 4, 0.25, 3, **FIELDS | fields | {"times": times})
    trace.save("trace.json")
    assert Trace.load("trace.json") == trace
    assert Trace.load("trace.json").times.tolist() == times.tolist()


def test_the_stored_file_of_format_2_opens_whole():
    assert Trace.load(FIXTURES / "v7" / "trace.json") == EVERYTHING


def test_the_forms_of_the_fields():
    assert (EVERYTHING.groups.tolist(), EVERYTHING.warmup) == ([0, 0, 1, 1, 1, 2, 3, 3], 2)
    by_key = {7: 30, 5: 10, 9: 1}
    for sizes in by_key, pd.Series(by_key), [30, 10], np.array([30.0, 10.0]):
        assert Trace([7, 5, 7], "50%", item_sizes=sizes).item_sizes.tolist() == [30, 10]
    assert Trace([(1, 2), (0, 1)], 1, item_sizes={(0, 1): 4, (1, 2): 3}).item_sizes.tolist() == [
        3,
        4,
    ]
    assert Trace(["zstd", "zstd"], 1, item_sizes={"zstd": 4}).item_sizes.tolist() == [4]
    for size, expected in {"50%": 3, "1.5kB": 1_500, "2 MiB": 2 << 20, "1GB": 10**9}.items():
        assert EVERYTHING.replace(buffer_size=size).buffer_size == expected
    nanoseconds = [1_800_000_000_000_000_001, 1_800_000_000_000_000_002]
    assert Trace([0, 0], 1, times=nanoseconds).times.tolist() == nanoseconds
    head = EVERYTHING.with_num_slots(1)
    assert (head.item_sizes.tolist(), head.times.tolist(), head.prefix) == ([1, 2], [0, 0], True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"item_sizes": [1, 0, 1]}, r"item_sizes\[1\] is 0"),
        ({"item_sizes": [1, 1, 1.5]}, r"item_sizes\[2\] is 1.5"),
        ({"item_sizes": [1, np.nan, 1]}, r"item_sizes\[1\] is nan"),
        ({"item_sizes": [1] * 8}, "one size for each of the 3 items"),
        ({"item_sizes": {"a": 1, "b": 1}}, "no size for the key 'c'"),
        ({"item_sizes": [2**60] * 3}, "over the limit"),
        ({"item_sizes": None, "buffer_size": "1MB"}, "needs the items' sizes"),
        ({"buffer_size": "1 parsec"}, "unknown unit"),
        ({"objective": "size"}, "'hits' or 'bytes'"),
        ({"groups": [0, 1]}, "groups has 2 labels"),
        ({"groups": [0, None] * 4}, "request 1 has no group label"),
        ({"prefix": "yes"}, "True or False"),
        ({"times": [0, 0, 2, 2, 2, 1, 3, 3]}, r"times\[5\] is 1, after 2"),
        ({"times": range(8)}, r"times\[1\].*a group comes at one time"),
        ({"push_delay": -1}, "push_delay is -1"),
        ({"requests": list("cbacbacb")}, "give their item_sizes too"),
    ],
)
def test_a_bad_field_is_refused_by_name(change, cause):
    with pytest.raises(ValueError, match=cause):
        EVERYTHING.replace(**change)


def test_the_text_shows_a_late_push_as_a_miss_and_a_slot_of_several_steps_as_one():
    trace = Trace(list("zabcdz"), 4, 0.25, item_sizes=[4, 1, 1, 1, 1], push_delay=1)
    env = JPCTraceEnv(trace, render_mode="ansi")
    env.reset()
    for action in [5, 5, 5], [5, 0, 5], [5, 5, 5], [5, 5, 5], [0, 1, 2]:
        env.step(action)
    assert env.render().startswith("slot 4 of 5")
    env.step([5, 3, 5])
    env.step([5, 5, 5])
    title, first, *_ = env.render().splitlines()
    assert "hits 0, misses 6, pushes 1 (0 did not land" in title
    assert title.endswith("1 late")
    assert first.endswith("x|")


def test_the_preset_experts_comes_in_groups_of_eight():
    assert (np.bincount(as_problem("experts").groups) == 8).all()
