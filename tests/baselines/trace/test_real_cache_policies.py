"""The baselines and the scores of traces with sizes, groups and delays."""

import pickle

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings

from jpc_baselines import RecordScore, batched, compare, make, score, score_algorithm
from jpc_baselines.trace import hindsight
from jpc_baselines.trace.family import EVICTORS
from jpc_env import JPCTraceEnv, JPCTraceVectorEnv, Trace
from jpc_env.core.spaces import unbatch
from real_cache_support import PlainCache, assert_scores, counts_of, real_caches, restless_on
from trace_support import played, skewed

FOLLOWING = [f"{name}+follower" for name in ("lru", "gdsf", "w-tinylfu", "leaf-lru", "belady")]
SIZED = Trace(skewed(60, 12), 9, 0.25, 0.5, item_sizes={key: 1 + key % 5 for key in range(20)})
few = settings(max_examples=25)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*EVICTORS, "belady", *FOLLOWING])
@few
@given(trace=real_caches())
def test_the_counts_of_the_loop_are_those_of_its_actions_under_the_plain_rules(name, trace):
    policy = make(name, trace)
    env = JPCTraceEnv(trace, policy.rdi)
    actions, *_ = played(env, lambda observation: policy.predict(observation)[0])
    assert_scores(score(name, trace, against=()), counts_of(trace, actions))
    assert np.array_equal(policy.act_throughout(trace.draw(None, 1))[:, 0], actions)


@pytest.mark.parametrize("name", ["lru+follower", "leaf-lru"])
@few
@given(trace=real_caches())
def test_predict_plays_a_window_as_the_loop_does(name, trace):
    policy = make(name, trace)
    env = JPCTraceEnv(trace, "causal" if trace.times is None else "noncausal", num_slots=25)
    actions, *_ = played(env, lambda seen: policy.predict(seen)[0], options={"start": 9})
    assert np.array_equal(policy.act_throughout(trace.windows([9], 25))[:, 0], actions)


def test_a_follower_refuses_a_window_whose_times_it_cannot_know():
    trace = Trace(range(6), 2, 0.25, times=[0, 1, 1, 5, 6, 9], push_delay=2)
    observation, _ = JPCTraceEnv(trace, num_slots=2).reset(options={"start": 2})
    with pytest.raises(ValueError, match="cannot tell where a window starts"):
        make("lru+follower", trace).predict(observation)


def plain_follower(trace, now):
    """What `follower` proposes after this request."""
    plain = PlainCache(trace)
    earlier = [at for at in range(now) if plain.requests[at] == plain.requests[now]]
    if not earlier:
        return None
    last = earlier[-1]
    place = last - plain.groups.index(plain.groups[last])
    in_time = [
        at for at in range(now + 1) if plain.times[at] > plain.times[last] + trace.push_delay
    ]
    group = [at for at in in_time if plain.groups[at] == plain.groups[in_time[0]]]
    return plain.requests[group[place]] if place < len(group) else None


@given(real_caches())
def test_the_follower_pushes_what_a_push_would_have_been_in_time_for(trace):
    trace = trace.replace(push_cost=0.25)
    plain = PlainCache(trace)
    for action in make("lru+follower", trace).act_throughout(trace.draw(None, 1))[:, 0]:
        if not plain.open_push:
            wanted = plain_follower(trace, plain.now)
            is_sent = wanted != plain.requests[plain.now] and plain.can_land(wanted)
            assert action[0] == (wanted if is_sent else trace.num_items)
        plain.step(action)


def plain_gdsf(trace):
    sizes = PlainCache(trace).sizes
    ranks = {}
    counts = {}
    clock = 0
    for now, item in enumerate(trace.requests.tolist()):
        if sizes[item] <= trace.buffer_size:
            counts[item] = counts[item] + 1 if item in ranks else 1
            ranks[item] = clock + counts[item] / sizes[item], now
        while sum(sizes[each] for each in ranks) > trace.buffer_size:
            clock, _ = ranks.pop(min(ranks, key=ranks.get))
        yield set(ranks)


def plain_leaf_lru(trace):
    plain = PlainCache(trace)
    parents = {}  # of the cached blocks, from the least recently requested
    for now, item in enumerate(plain.requests):
        follows = now and plain.groups[now] == plain.groups[now - 1]
        parent = plain.requests[now - 1] if follows and plain.requests[now - 1] in parents else None
        parents[item] = parents.pop(item, parent)
        if plain.sizes[item] > trace.buffer_size:
            del parents[item]
        while sum(plain.sizes[each] for each in parents) > trace.buffer_size:
            del parents[next(each for each in parents if each not in parents.values())]
        yield set(parents)


def plain_w_tinylfu(trace):
    """For items of one size."""
    window, probation, protected = [], [], []
    window_size = max(1, trace.buffer_size // 100)
    counts = np.zeros(trace.num_items, int)
    since_halving = 0
    for item in trace.requests.tolist():
        held = [*window, *probation, *protected]
        counts[item] = min(counts[item] + 1, 15)
        since_halving += 1
        if since_halving >= 10 * min(len({*held, item}), trace.buffer_size):
            counts //= 2
            since_halving = 0
        if item in window:
            window.append(window.pop(window.index(item)))
        elif item in held:
            (probation if item in probation else protected).remove(item)
            protected.append(item)
            if len(protected) > (trace.buffer_size - window_size) * 4 // 5:
                probation.append(protected.pop(0))
        else:
            window.append(item)
        if len(window) > window_size:
            candidate = window.pop(0)
            main = probation or protected
            if len(held) < trace.buffer_size:
                probation.append(candidate)
            elif main and counts[candidate] > counts[main[0]]:
                del main[0]
                probation.append(candidate)
        yield {*window, *probation, *protected}


def assert_holds(name, trace, expected):
    plain = PlainCache(trace)
    for action in make(name, trace).act_throughout(trace.draw(None, 1))[:, 0]:
        plain.step(action)
        if not plain.open_push:
            assert plain.buffer == next(expected), plain.now


@given(real_caches(items=9, length=60))
def test_gdsf_and_leaf_lru_hold_what_their_plain_versions_do(trace):
    assert_holds("gdsf", trace, plain_gdsf(trace))
    assert_holds("leaf-lru", trace, plain_leaf_lru(trace))


@pytest.mark.parametrize(("size", "length"), [(1, 60), (2, 100), (7, 300), (200, 2500)])
def test_w_tinylfu_holds_what_its_plain_version_does(size, length):
    trace = Trace(skewed(length, 4 * size + 3), size)
    assert_holds("w-tinylfu", trace, plain_w_tinylfu(trace))


def test_no_push_helps_its_own_group():
    prompts = [0, 1, 2, 3, 4, 5] * 2
    single = Trace(prompts, 2, 0.0)
    assert score("lru-prefetch", single, against=()).hits.mean == 5
    grouped = score("lru-prefetch", single.replace(groups=[0] * 6 + [1] * 6), against=())
    assert grouped.hits.mean == 0


def test_leaf_lru_is_shown_on_prefix_traces_only():
    trace = SIZED.replace(groups=np.arange(60) // 3, push_cost=None)
    assert "leaf-lru" not in score("lru", trace).differences
    assert "leaf-lru" in score("lru", trace.replace(prefix=True)).differences


@few
@given(real_caches(length=20))
def test_a_policy_of_the_observation_has_one_score_however_it_is_played(trace):
    act = restless_on(trace)
    expected = counts_of(trace, played(JPCTraceEnv(trace), act)[0])
    in_batches = batched(lambda observations: list(map(act, unbatch(observations))))
    wrapped = gymnasium.wrappers.TransformReward(JPCTraceEnv(trace, num_slots=3), abs)
    vector = gymnasium.wrappers.vector.TransformReward(JPCTraceVectorEnv(2, trace), abs)
    for policy, where in (act, trace), (in_batches, trace), (act, wrapped), (in_batches, vector):
        assert_scores(score(policy, where, against=()), expected)


def test_an_env_of_other_rules_is_refused():
    for change in {"push_delay": 1}, {"objective": "bytes"}, {"groups": np.arange(60) // 2}:
        with pytest.raises(ValueError, match="does not fit"):
            score(restless_on(SIZED), SIZED, env=JPCTraceEnv(SIZED.replace(**change)))


def test_record_score_and_budgets_count_slots_of_several_steps():
    act = restless_on(SIZED)
    actions, _, info = played(RecordScore(JPCTraceEnv(SIZED)), act)
    assert len(actions) > SIZED.num_slots
    assert info["score"] == counts_of(SIZED, actions)["reward"]
    steps = []

    def algorithm(make_env, budget, seed):
        steps.extend(played(make_env(), act)[0])
        envs = make_env(num_envs=2, num_slots=20)
        assert envs.scenario.item_sizes.tolist() == SIZED.item_sizes.tolist()
        envs.reset()
        steps.extend(envs.step(envs.action_space.sample())[1])
        return act

    result = score_algorithm(algorithm, SIZED, 100, against=())
    assert result.steps == len(steps) > SIZED.warmup + 1
    assert result.mean == info["score"]


def test_a_score_computes_its_yardstick_and_differences_only_when_they_are_read(monkeypatch):
    trace = Trace(skewed(50, 9, seed=41), 3)
    expected = compare({"lru": "lru", "fifo": "fifo"}, trace.replace(name="twin"))
    expected = pickle.loads(pickle.dumps(expected))
    with monkeypatch.context() as patch:
        patch.setattr(hindsight, "Furthest", None)
        patch.setattr(EVICTORS["fifo"], "new", None)
        result = score("lru", trace.replace(warmup=1), against=["fifo"])
        assert result.hits == expected["lru"].hits
    assert result.share == expected["lru"].share
    assert result.differences["fifo"].mean == expected["lru"].mean - expected["fifo"].mean
