"""Both ends of `hindsight_bounds`, against brute force and the linear program."""

import copy
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

from jpc_baselines import compare, hindsight_bounds, hindsight_optimum, make, score
from jpc_baselines.trace import hindsight, prices
from jpc_cli.trace.tasks import TASKS
from jpc_env import Trace
from real_cache_support import PlainCache, counts_of, real_cache, real_caches
from support import CASES, read_json, shared


def best_of_all_actions(trace, start=None):
    none = trace.num_items
    known = {}

    def value(cache):
        if cache.now == trace.num_slots:
            return 0
        under_way = frozenset(cache.pushed_at.items())
        state = cache.now, frozenset(cache.buffer), under_way, cache.open_push, cache.was_hit
        if state not in known:
            is_fixed = trace.push_cost is None or cache.open_push
            pushes = [none] if is_fixed else [*set(cache.requests[: cache.now + 1]), none]
            evictions = set(combinations([*cache.buffer, none, none], 2))
            known[state] = max(after(cache, (push, *out)) for push in pushes for out in evictions)
        return known[state]

    def after(cache, action):
        cache = copy.copy(cache)
        cache.buffer = set(cache.buffer)
        cache.pushed_at = dict(cache.pushed_at)
        cache.counts = Counter()
        cache.step(action)
        return cache.counts["reward"] + value(cache)

    return value(PlainCache(trace, start))


def linear_program(trace):
    """Each scored repeat is kept in part and pushed in part, within the room of every step."""
    plain = PlainCache(trace)
    worths = []
    rooms = np.zeros((trace.num_slots, 2 * trace.num_slots))
    parts = np.zeros((trace.num_slots, 2 * trace.num_slots))
    latest = {}
    for now, item in enumerate(plain.requests):
        previous = latest.get(item)
        latest[item] = now
        if previous is None or now < trace.warmup or plain.sizes[item] > trace.buffer_size:
            continue
        ways = [(previous, 1)]
        later = range(previous + 1, now)
        in_time = [at for at in later if plain.times[now] > plain.times[at] + trace.push_delay]
        if in_time and trace.push_cost is not None:
            ways.append((in_time[-1], 1 - trace.push_cost))
        for since, share in ways:
            rooms[since:now, len(worths)] = plain.sizes[item]
            parts[now - 1, len(worths)] = 1
            worths.append(share * plain.worth(item))
    limits = np.repeat([trace.buffer_size, 1], trace.num_slots)
    return -linprog(-np.array(worths), np.r_[rooms, parts][:, : len(worths)], limits).fun


@pytest.mark.slow
@settings(max_examples=40)
@given(real_caches(items=4, length=9))
def test_the_best_of_all_actions_is_in_the_bracket_and_noncausal_plays_its_lower_end(trace):
    lower, upper = hindsight_bounds(trace)
    assert lower <= best_of_all_actions(trace) <= upper
    actions = make("noncausal", trace).act_throughout(trace.draw(None, 1))[:, 0]
    assert counts_of(trace, actions)["reward"] == lower
    result = score("noncausal", trace, against=())
    assert (result.mean, result.best) == (lower, upper)
    assert result.yardstick == ("hindsight optimum" if lower == upper else "noncausal bound")


@pytest.mark.slow
@settings(max_examples=15)
@given(real_caches(items=4, length=11))
def test_a_window_is_bounded_though_it_may_push_items_from_before_its_start(trace):
    rows = trace.windows([4], trace.num_slots - 4)
    assert best_of_all_actions(trace, 4) <= hindsight.most(trace, rows).item()


@pytest.mark.parametrize("seed", range(6))
def test_with_sizes_the_upper_end_is_close_above_the_linear_program(seed):
    trace = real_cache(seed, items=12, length=150)
    sizes = np.random.default_rng(seed).integers(1, 9, trace.num_items)
    trace = trace.replace(item_sizes=sizes, buffer_size=15, prefix=False, warmup=10 * seed)
    program = linear_program(trace)
    # It is rounded down to a reward that can occur.
    assert program - 1 < hindsight_bounds(trace).upper <= 1.005 * program


def test_a_long_search_that_samples_and_stops_early_still_brackets(monkeypatch):
    rng = np.random.default_rng(0)
    requests = (300 * rng.random(6_000) ** 3).astype(int)
    sizes = dict(enumerate(rng.integers(1, 50, 300).tolist()))
    trace = Trace(requests, "20%", 0.25, item_sizes=sizes, push_delay=4)
    full = hindsight_bounds(trace)
    monkeypatch.setattr(hindsight, "_OF_WHOLE_TRACES", {})
    monkeypatch.setattr(hindsight, "_MANY_REPEATS", 100)
    monkeypatch.setattr(hindsight, "_NARROW", 0.02)
    monkeypatch.setattr(prices, "_SAMPLED_REPEATS", 500)
    early = hindsight_bounds(trace)
    assert 0.98 * early.upper <= early.lower <= full.upper < early.upper


def test_the_optimum_is_refused_where_it_is_only_bracketed():
    trace = Trace([0, 1, 0, 1], 4, item_sizes=[2, 3], objective="bytes")
    lower, upper = hindsight_bounds(trace)
    assert lower < upper
    with pytest.raises(ValueError, match="hindsight_bounds"):
        hindsight_optimum(trace)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["web12 1%", "experts 10%", "adaptsize 1%", "adaptsize bytes 1%", "mooncake 1%"]
)
def test_the_figures_of_real_caches(name, monkeypatch):
    task = TASKS[2][name]
    case = read_json(CASES / "traces-v2.json")["tasks"][list(TASKS[2]).index(name)]
    if task.trace != "experts":
        folder = "cache2k" if task.trace == "web12" else "traces-v2"
        monkeypatch.setenv("JPC_DATA", str(shared(f"data/{folder}")))
    trace = task.load(name)
    results = compare({policy: policy for policy in case["reward"]}, trace)
    assert {policy: result.mean for policy, result in results.items()} == case["reward"]
    point = case["scored"] / 100
    for key, cost in ("bound", trace.push_cost), ("bound_without_pushes", None):
        lower, upper = hindsight_bounds(trace.replace(push_cost=cost))
        assert upper <= case[key] + 0.1 * point
        assert upper - lower <= 0.3 * point
