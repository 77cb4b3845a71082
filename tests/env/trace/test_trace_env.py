"""A trace's envs, against the rule on sets. `test_families.py` has what all families share."""

import copy
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from jpc_env import JPCTraceEnv, JPCTraceVectorEnv, Trace, UnsupportedError
from jpc_env.core.spaces import unbatch
from trace_support import as_plain, cached_in, cost_of, played, skewed, trace_slot, traces

COUNTING = Trace(range(12), 2, 0.25)  # a request's id is its position
SKEWED = Trace(skewed(60, 12), 3, 0.25, 0.5)


def draw_window(data, trace):
    """`num_slots` and `start`, or None and 0 for the whole trace."""
    num_slots = data.draw(st.none() | st.integers(1, trace.num_slots))
    return num_slots, num_slots and data.draw(st.integers(0, trace.num_slots - num_slots))


@given(traces(), st.data(), st.integers(0, 999))
def test_steps_and_masks_follow_the_rule_on_sets(trace, data, seed):
    (num_slots, start), rng = draw_window(data, trace), np.random.default_rng(seed)
    env, no_item = JPCTraceEnv(trace, "noncausal", num_slots=num_slots), trace.num_items
    observation, _ = env.reset(options={"start": start})
    buffer, over, requests = frozenset(), False, trace.requests.tolist()
    for slot in range((num_slots or trace.num_slots) + 1):
        now = (start or 0) + slot
        assert observation in env.observation_space
        assert sorted(observation["buffer"]) == sorted([*buffer, *[no_item] * 9])[: trace.capacity]
        seen = [observation[key] for key in ("request", "timeslot", "position")]
        assert seen == [requests[now], slot, now]
        assert over == (slot == (num_slots or trace.num_slots))
        if over:
            break
        known = set(requests[:now]) if trace.push_cost is not None else set()
        allowed = [set(np.flatnonzero(row)) for row in env.action_masks().reshape(3, -1)]
        assert allowed == [
            each | {no_item} for each in (known - buffer - {requests[now]}, buffer, buffer)
        ]
        action = np.where(rng.random(3) < 0.3, no_item, rng.integers(0, no_item, 3))
        observation, reward, terminated, truncated, info = env.step(action)
        over = terminated or truncated
        assert not (terminated if num_slots else truncated)
        buffer, _ = trace_slot(trace, buffer, now, as_plain(action, trace))
        cost = cost_of(trace, as_plain(action, trace))
        assert reward == (requests[now + 1] in buffer) - cost
        assert info == ({"push_cost": cost} if trace.push_cost else {})
    with pytest.raises(ResetNeeded):
        env.step([no_item] * 3)


def test_guessing_the_next_new_id_is_paid_for_and_wasted():
    def guess(observation):
        return [observation["request"] + 1, *observation["buffer"]]

    assert played(JPCTraceEnv(COUNTING), guess)[1] == [-0.25] * 11
    assert played(JPCTraceEnv(COUNTING, num_slots=3), guess, options={"start": 5})[1] == [-0.25] * 3
    assert played(JPCTraceEnv(COUNTING.replace(push_cost=None)), guess)[1] == [0] * 11


def test_an_item_requested_before_the_window_can_be_pushed_and_takes_the_last_place():
    trace = Trace(list("abcab"), 1, 0.25)
    env = JPCTraceEnv(trace, num_slots=1)
    env.reset(options={"start": 2})
    observation, reward, *_ = env.step([0, 3, 3])
    assert (cached_in(observation, trace), reward) == ({0}, 0.75)


def test_a_causal_observation_does_not_tell_the_position():
    assert set(JPCTraceEnv(COUNTING, num_slots=3).reset()[0]) == {"buffer", "request", "timeslot"}


def test_windows_start_at_every_request_alike_and_repeat_with_the_seed():
    envs = gymnasium.make_vec("jpc_env:JPC-Trace-v0", 4000, trace=COUNTING, num_slots=8)
    first, other, again = (envs.reset(seed=seed)[0]["request"] for seed in (1, 2, 1))
    assert np.bincount(first) == pytest.approx([1000] * 4, rel=0.1)
    assert first.tolist() == again.tolist() != other.tolist()


def test_a_vector_env_takes_one_start_or_one_for_each_copy():
    envs = JPCTraceVectorEnv(3, COUNTING, num_slots=2)
    drawn = envs.reset(seed=0)[0]["request"].tolist()
    for start, expected in [
        (9, [9, 9, 9]),
        (np.array([0, 9, 4]), [0, 9, 4]),
        ([1, None, 0], [1, drawn[1], 0]),
    ]:
        assert envs.reset(seed=0, options={"start": start})[0]["request"].tolist() == expected
    with pytest.raises(ValueError, match=r"start must have shape \(3,\)"):
        envs.reset(options={"start": [1, 2]})


@pytest.mark.parametrize("make", [JPCTraceEnv, lambda *a, **k: JPCTraceVectorEnv(2, *a, **k)])
def test_bad_arguments_and_options_are_refused_by_name(make):
    for num_slots in 0, -1, 2.5, True, 12:
        with pytest.raises(ValueError, match="num_slots"):
            make(COUNTING, num_slots=num_slots)
    for start in -1, 9, 0.5, True, False, "", "3":
        with pytest.raises(ValueError, match="start"):
            make(COUNTING, num_slots=3).reset(options={"start": start})
    with pytest.raises(ValueError, match="make the env with num_slots"):
        make(COUNTING).reset(options={"start": 0})
    with pytest.raises(ValueError, match="did you mean 'start'"):
        make(COUNTING, num_slots=3).reset(options={"starts": 1})
    with pytest.raises(UnsupportedError, match="a trace has no replays"):
        make(COUNTING, replays=True)
    with pytest.raises(UnsupportedError, match="needs a trace.*read_trace"):
        make("mixed")


def test_a_vector_env_that_would_not_fit_in_memory_is_refused():
    with pytest.raises(ValueError, match="num_envs x .* over the limit"):
        JPCTraceVectorEnv(1_000_000, "sqlite")


@pytest.mark.parametrize("action", [[0, 0], [13, 0, 0], [0, 0, -1], [0.0, 0.0, 0.0], [[0, 0, 0]]])
def test_an_action_outside_the_space_is_refused_and_plays_no_slot(action):
    env = JPCTraceEnv(COUNTING)
    env.reset()
    with pytest.raises(ValueError, match="action"):
        env.step(np.array(action))
    assert env.step([12, 12, 12])[0]["timeslot"] == 1


@given(traces(length=12), st.data(), st.sampled_from(["causal", "noncausal"]))
def test_each_copy_of_the_vector_env_is_a_single_env(trace, data, rdi):
    trace = trace.replace(warmup=0)
    num_slots, _ = draw_window(data, trace)
    vector = JPCTraceVectorEnv(3, trace, rdi, num_slots=num_slots)
    single = JPCTraceEnv(trace, rdi, num_slots=num_slots)
    vector.action_space.seed(0)
    actions = [vector.action_space.sample() for _ in range(num_slots or trace.num_slots)]
    first, _ = vector.reset(seed=5)
    steps = [(vector.step(each), vector.action_masks()) for each in actions]
    for j in range(3):
        assert data_equivalence(single.reset(seed=None if j else 5)[0], unbatch(first)[j])
        for action, ((observations, *rest, _), masks) in zip(actions, steps, strict=True):
            observation, *own, _ = single.step(action[j])
            assert data_equivalence(observation, unbatch(observations)[j])
            assert own == [each[j] for each in rest]
            assert (single.action_masks() == masks[j]).all()


@pytest.mark.parametrize(("mode", "steps"), [("NEXT_STEP", 4), ("SAME_STEP", 3)])
def test_an_autoreset_starts_new_windows_with_empty_buffers(mode, steps):
    envs = JPCTraceVectorEnv(20, COUNTING, autoreset_mode=AutoresetMode[mode], num_slots=3)
    first, _ = envs.reset(seed=0)
    for _ in range(steps):
        observations, *_ = envs.step(np.full((20, 3), 12))
    assert (observations["buffer"] == 12).all()
    assert not observations["timeslot"].any()
    assert observations["request"].tolist() != first["request"].tolist()


@pytest.mark.parametrize(
    ("trace", "num_slots"), [(SKEWED, 5), (SKEWED.replace(push_cost=None, buffer_size=99), None)]
)
def test_both_checkers_pass_on_windows_and_with_no_pushing(trace, num_slots):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for check in check_env, check_for_sb3:
            check(gymnasium.make("jpc_env:JPC-Trace-v0", trace=trace, num_slots=num_slots))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("num_slots", [None, 9])
@pytest.mark.parametrize("make", [JPCTraceEnv, lambda *a, **k: JPCTraceVectorEnv(2, *a, **k)])
def test_a_copy_in_mid_episode_goes_on_alike(make, num_slots, clone):
    env = make(SKEWED, num_slots=num_slots)
    env.action_space.seed(0)
    env.reset(seed=0)
    for _ in range(4):
        env.step(env.action_space.sample())
    twin = clone(env)
    for action in [env.action_space.sample() for _ in range(5)]:
        assert data_equivalence(twin.step(action), env.step(action))
    assert data_equivalence(twin.reset(), env.reset())


def test_changing_an_observation_does_not_change_the_env():
    env = JPCTraceEnv(COUNTING)
    env.reset()[0]["buffer"][:] = 5
    assert env.step([12, 12, 12])[0]["buffer"].tolist() == [0, 12]


def test_the_text_shows_each_event():
    env = JPCTraceEnv(Trace(list("abacbb"), 2, 0.25), render_mode="ansi")
    env.reset()
    for action in [2, 3, 3], [3, 3, 3], [3, 1, 3], [1, 0, 3], [3, 3, 3]:
        env.step(action)
    assert env.render().splitlines()[:4] == [
        "slot 5 of 5: hits 3, misses 3, pushes 2 (1 did not land, 0 never used)",
        "a |x=O=..|",
        "b |.x=>OO|",
        "c |!..x==|",
    ]


@pytest.mark.parametrize("start", [None, 300])
def test_a_render_has_the_latest_slots_and_only_the_items_that_they_touch(start):
    trace = Trace([f"k{n}" for n in range(500)], 2)
    env = JPCTraceEnv(trace, render_mode="ansi", num_slots=start and 150)
    env.reset(options={"start": start})
    assert [row.split()[0] for row in env.render().splitlines()[1:-1]] == [f"k{start or 0}"]
    for _ in range(100):
        env.step([0, 500, 500])
    title, *rows, _ = env.render().splitlines()
    assert [row.split()[0] for row in rows] == [f"k{(start or 0) + n}" for n in range(52, 101)]
    assert title.startswith(f"slot 100 of {150 if start else 499}: from slot 52: ")
    assert title.endswith(": hits 0, misses 49, pushes 0 (0 did not land, 0 never used)")


@pytest.mark.usefixtures("rough_figures")
def test_the_frames_of_a_video_have_one_size_and_differ():
    env = JPCTraceEnv(SKEWED, render_mode="rgb_array")
    env.reset()
    first = env.render()
    for _ in range(SKEWED.num_slots):
        env.step([0, 1, 2])
    last = env.render()
    assert (first.shape, first.dtype, first.shape[2]) == (last.shape, np.uint8, 3)
    assert (first != last).any()
