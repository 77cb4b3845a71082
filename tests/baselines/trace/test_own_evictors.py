"""A user's evictor: a class of three methods, and perhaps a fourth that prefetches."""

import random
import sys
from collections import OrderedDict

import gymnasium
import pytest
from hypothesis import given, settings

from jpc_baselines import score
from jpc_baselines.playing.players import Player
from jpc_env import JPCTraceEnv, Trace
from real_cache_support import assert_scores, counts_of, real_caches
from trace_support import played, skewed, traces

TRACE = Trace(skewed(80, 20), 4, 0.25, 0.5)


class Lru:
    def __init__(self):
        self.order = OrderedDict()

    def on_hit(self, item):
        self.order.move_to_end(item)

    def on_insert(self, item):
        self.order[item] = None

    def victim(self, item):
        return self.order.popitem(last=False)[0]


class Following(Lru):
    def __init__(self):
        super().__init__()
        self.followers = {}
        self.previous = None

    def prefetch(self, item):
        self.followers[self.previous] = item
        self.previous = item
        return self.followers.get(item)


class Fickle:
    """It leaves newcomers out at any point, proposes anything, and checks what it is told."""

    def __init__(self, scenario):
        self.held = set()
        self.random = random.Random(0)
        self.num_items = scenario.num_items

    def on_hit(self, item):
        assert item in self.held

    def on_insert(self, item):
        assert item not in self.held
        self.held.add(item)

    def victim(self, item):
        leaving = self.random.choice([item, *sorted(self.held)])
        self.held.discard(leaving)
        return leaving

    def prefetch(self, item):
        return self.random.choice([None, *range(self.num_items)])


@settings(max_examples=20)
@given(real_caches(), traces())
def test_a_class_scores_as_the_baseline_of_its_rule(real, plain):
    assert score(Lru, real, against=["lru"]).differences["lru"].mean == 0
    result = score(Following, plain, against=())
    expected = score("lru-prefetch", plain, against=())
    assert (result.hits, result.pushes) == (expected.hits, expected.pushes)


@pytest.mark.slow
@settings(max_examples=200)
@given(real_caches())
def test_whatever_an_evictor_does_is_what_the_env_does_under_its_actions(trace):
    policy = Player(Fickle).resolve(trace, 0).policy
    actions, *_ = played(JPCTraceEnv(trace), lambda observation: policy.predict(observation)[0])
    assert_scores(score(Fickle, trace, against=()), counts_of(trace, actions))


def test_an_instance_and_a_factory_start_afresh_in_each_score_and_play_through_an_env():
    expected = score("lru", TRACE, against=()).mean
    instance = Lru()
    env = gymnasium.Wrapper(JPCTraceEnv(TRACE))
    for policy in instance, instance, lambda scenario: Lru():
        assert score(policy, TRACE, against=()).mean == score(policy, env).mean == expected


@pytest.mark.parametrize("answer", [None, -1, 10**30, 17, 0.0, "0", (0, None)])
def test_a_wrong_victim_is_named(answer):
    class Wrong(Lru):
        def victim(self, item):
            return answer

    with pytest.raises(ValueError, match="Wrong.victim returned .* holds no such item"):
        score(Wrong, TRACE)


def test_other_mistakes_are_named_and_the_users_own_errors_pass():
    class Far(Lru):
        def prefetch(self, item):
            return TRACE.num_items

    class Partial:
        def victim(self, item): ...

    class Forgetful(Lru):
        def on_insert(self, item): ...

    with pytest.raises(ValueError, match="Far.prefetch returned .* must return None, or an item"):
        score(Far, TRACE)
    with pytest.raises(ValueError, match="Partial has no on_hit or on_insert"):
        score(Partial, TRACE)
    with pytest.raises(KeyError):
        score(Forgetful, TRACE)
    with pytest.raises(ValueError, match="on a trace, an evictor"):
        score(Lru, "mixed")


def test_the_loop_keeps_no_reference_to_what_a_method_returns():
    marker = object()

    class Returning(Lru):
        def on_hit(self, item):
            return marker

    before = sys.getrefcount(marker)
    assert score(Returning, TRACE, against=()).hits.mean > 0
    assert sys.getrefcount(marker) == before
