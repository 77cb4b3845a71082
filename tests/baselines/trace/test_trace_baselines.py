"""A trace's baselines and its hindsight optimum, against plain versions and brute force."""

import lzma
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jpc_baselines import compare, hindsight_optimum, make, optimum, score
from jpc_baselines.trace import family, hindsight, policy
from jpc_env import JPCTraceEnv, JPCTraceVectorEnv, Trace, UnsupportedError
from support import CASES, read_json, shared
from trace_support import (
    PLAIN_BASELINES,
    as_plain,
    brute_hindsight,
    played,
    skewed,
    tally,
    trace_slot,
    traces,
)

POLICIES = [name for name in family.POLICIES if "+" not in name] + ["s3-fifo+follower"]
SKEWED = Trace(skewed(80, 20), 4, 0.25, 0.5)
EXACT_COSTS = None, 0.0, 0.25, 0.5, 1.0, 1.5
few = settings(max_examples=20)


def whole_actions(name, trace):
    return make(name, trace).act_throughout(trace.draw(None, 1))[:, 0]


def assert_is_as_plain(name, trace):
    requests, buffer, hits = trace.requests.tolist(), frozenset(), 0
    plain = plain_of(name, trace)(requests, trace.buffer_size)
    for now, (action, held) in enumerate(zip(whole_actions(name, trace), plain, strict=False)):
        buffer, _ = trace_slot(trace, buffer, now, as_plain(action, trace))
        matter = set(requests[now:] if name == "belady" else requests)
        assert (buffer & matter, len(buffer)) == (held & matter, len(held)), now
        hits += requests[now + 1] in held and now + 1 >= trace.warmup
    result = score(name, trace, against=())
    assert (result.hits.mean, result.pushes.mean > 0) in [(hits, False), (hits, "-pre" in name)]


def plain_of(name, trace):
    return PLAIN_BASELINES["lru" if name == "lru-prefetch" and trace.push_cost is None else name]


@pytest.mark.parametrize("name", PLAIN_BASELINES)
@few
@given(trace=traces(items=8, length=60))
def test_a_baseline_holds_what_its_plain_version_does(name, trace):
    assert_is_as_plain(name, trace)


@pytest.mark.slow
@pytest.mark.parametrize("name", PLAIN_BASELINES)
@pytest.mark.parametrize("size", [1, 2, 10, 25])
def test_the_same_where_queues_and_ghosts_are_long(name, size):
    assert_is_as_plain(name, Trace(skewed(700, 4 * size + 3, seed=size), size, 0.25, 100))


@pytest.mark.parametrize("name", POLICIES)
def test_the_smallest_and_the_largest_cases(name):
    def hits(requests, size):
        return score(name, Trace(requests, size), against=()).mean

    assert (hits([5, 5], 1), hits([5, 6], 1), hits([5] * 9, 1)) == (1, 0, 8)
    for size in SKEWED.num_items, SKEWED.num_items + 1, 10**30:
        assert hits(SKEWED.requests, size) == 80 - SKEWED.num_items


@pytest.mark.parametrize("name", POLICIES)
@settings(max_examples=10)
@given(trace=traces())
def test_stepping_with_predict_gives_the_actions_of_the_whole_trace_kernel(name, trace):
    baseline, expected = make(name, trace), whole_actions(name, trace).tolist()
    env = JPCTraceEnv(trace, baseline.rdi)
    for _ in range(2):  # its memory starts anew
        actions, *_ = played(env, lambda observation: baseline.predict(observation)[0])
        assert np.array(actions).tolist() == expected


@pytest.mark.parametrize("name", POLICIES)
def test_predict_plays_each_window_of_a_vector_env_as_the_kernel_does(name):
    trace, starts = SKEWED.replace(warmup=0), [0, 13, 59]
    baseline, state = make(name, trace), None
    envs = JPCTraceVectorEnv(3, trace, baseline.rdi, num_slots=20)
    (observations, _), total = envs.reset(options={"start": starts}), 0
    for _ in range(20):
        actions, state = baseline.predict(observations, state)
        observations, rewards, *_ = envs.step(actions)
        total += rewards
        baseline, state = pickle.loads(pickle.dumps((baseline, state)))
    whole = baseline.act_throughout(trace.windows(starts, 20))
    assert total.tolist() == [tally(trace, whole[:, n], starts[n])["reward"] for n in range(3)]


@pytest.mark.parametrize("name", [name for name in PLAIN_BASELINES if name != "belady"])
def test_a_causal_baseline_is_blind_to_the_future_and_to_the_kernels_chunks(name, monkeypatch):
    expected = whole_actions(name, SKEWED)
    other = SKEWED.replace(requests=np.r_[SKEWED.requests[:40], np.arange(SKEWED.num_items)])
    assert (whole_actions(name, other)[:40] == expected[:40]).all()
    monkeypatch.setattr(policy, "_CHUNK", 7)
    assert (whole_actions(name, SKEWED) == expected).all()


def test_a_baseline_that_is_misused_says_so():
    trace = Trace(range(9), 1)
    env, lru = JPCTraceEnv(trace), make("lru", trace)
    first, second = env.reset()[0], env.step([9, 9, 9])[0]
    with pytest.raises(ValueError, match="shown slot 1 without the one before"):
        lru.predict(second)
    lru.predict(first), lru.predict(second)
    with pytest.raises(ValueError, match="all its actions must be taken"):
        lru.predict(env.step([9, 9, 9])[0])
    with pytest.raises(ValueError, match="rdi='noncausal'"):
        make("belady", trace).predict(
            JPCTraceEnv(trace, num_slots=2).reset(options={"start": 3})[0]
        )
    for bad, cause in [
        (first | {"request": 9}, "request.* is 9"),
        (first | {"buffer": np.array([9, 9])}, "does not fit"),
        (np.zeros(3), "a dict of buffer, request, timeslot"),
    ]:
        with pytest.raises(ValueError, match=cause):
            lru.predict(bad)


@pytest.mark.slow
@pytest.mark.parametrize("cost", EXACT_COSTS)
@settings(max_examples=30)
@given(st.data())
def test_the_hindsight_optimum_is_the_best_of_all_actions_and_noncausal_gets_it(cost, data):
    trace = data.draw(traces(items=5, length=13, buffer=3, costs=[cost]))
    best, result = brute_hindsight(trace), score("noncausal", trace, against=())
    assert hindsight_optimum(trace) == result.best == result.mean == best
    assert (result.best_kind, result.yardstick) == ("optimum", "hindsight optimum")
    assert tally(trace, whole_actions("noncausal", trace))["reward"] == best


@given(traces(items=5, length=16, buffer=3, costs=EXACT_COSTS), st.data())
def test_a_window_has_its_own_optimum_with_no_warm_up(trace, data):
    num_slots = data.draw(st.integers(trace.num_slots // 2 or 1, trace.num_slots))
    start = data.draw(st.integers(0, trace.num_slots - num_slots))
    hindsight_optimum(trace)  # which is kept, and is not a window's
    best, rows = brute_hindsight(trace, start, num_slots), trace.windows([start], num_slots)
    assert hindsight.most(trace, rows).tolist() == [best]
    actions = make("noncausal", trace).act_throughout(rows)[:, 0]
    assert tally(trace, actions, start)["reward"] == best


@settings(max_examples=30)
@given(traces(items=5, length=13, buffer=3, costs=[0.625, 0.75, 0.875]))
def test_between_a_half_and_one_the_yardstick_is_the_chord(trace):
    cheap, dear = (trace.replace(push_cost=cost) for cost in (0.5, 1))
    chord = np.interp(trace.push_cost, [0.5, 1], [brute_hindsight(cheap), brute_hindsight(dear)])
    result = score("noncausal", trace, against=())
    assert result.mean <= brute_hindsight(trace) <= result.best == chord
    assert result.yardstick == ("hindsight optimum" if result.mean == chord else "noncausal bound")
    rules = [tally(trace, whole_actions("noncausal", each))["reward"] for each in (cheap, dear)]
    assert result.mean == max(rules)


def test_there_is_no_causal_optimum():
    with pytest.raises(UnsupportedError, match="hindsight_optimum"):
        optimum(SKEWED)


def test_belady_on_a_trace_long_enough_for_three_levels_of_its_tree():
    trace = Trace(skewed(5000, 60), 8)
    plain = PLAIN_BASELINES["belady"](trace.requests.tolist(), 8)
    hits = sum(item in held for item, held in zip(trace.requests[1:], plain, strict=False))
    assert score("belady", trace, against=()).mean == hits


@pytest.mark.parametrize(
    "task",
    read_json(CASES / "traces.json")["tasks"],
    ids=lambda task: f"{task['trace']}-{task['buffer_size']}",
)
def test_the_figures_of_four_public_traces(task):
    with lzma.open(shared(f"data/cache2k/{task['trace']}.trace.xz")) as stream:
        requests = np.frombuffer(stream.read(4 * task["requests"]), ">i4")
    trace = Trace(requests, task["buffer_size"], warmup=0.5)
    assert (trace.num_items, trace.warmup) == (task["items"], task["warmup"])
    scored = task["requests"] - task["warmup"]
    for name, result in compare({name: name for name in task["hits"]}, trace).items():
        slack = 0.002 if name in ("arc", "s3-fifo") else 0
        assert abs(result.hit_ratio.mean - task["hits"][name] / scored) <= slack, name
    assert hindsight_optimum(trace) == task["optimum_without_pushes"]
    assert hindsight_optimum(trace.replace(push_cost=0.25)) == task["optimum_at_cost_0.25"]
