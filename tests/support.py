"""Slow and plain versions of the model, written from its definition, for the tests to check by."""

import csv
import io
import itertools
import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.optimize import linprog

from jpc_env import JPCEnv, Scenario

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
RDIS = "causal", "statistical", "noncausal"


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip("the shared folder is absent")
    return path


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@st.composite
def scenarios(draw, items=5, slots=6, identical=False):
    """Small scenarios, rich in ties, zeros, all-zero rows and rows that sum to 1."""
    num_items, num_slots = draw(st.integers(1, items)), draw(st.integers(1, slots))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    shape = 1 if identical else num_items, num_slots + 1
    weights = rng.integers(0, 3, shape) if draw(st.booleans()) else rng.random(shape) ** 3
    q = (weights / np.maximum(weights.sum(1, keepdims=True), 1e-9))[:, :-1]
    buffer_size = draw(st.sampled_from([1, 2, 2, 3, num_items + 1]))
    return Scenario(np.broadcast_to(q, (num_items, num_slots)), buffer_size)


def slot_rule(buffer, outdated, requested, push, evict, buffer_size, feedback=True):
    """The four steps of a slot, on sets. None stands for no item."""
    reward = len(buffer & requested)
    buffer = buffer - {evict}
    if feedback:
        buffer, outdated = buffer - requested, outdated | requested
    if push is not None and push not in outdated and len(buffer) < buffer_size:
        buffer = buffer | {push}
    return reward, buffer, outdated


def brute_optimum(scenario, speculative=True):
    """The best causal value, trying every action against every set of requests."""
    items, size = range(scenario.num_items), scenario.buffer_size

    @cache
    def value(slot, buffer, outdated):
        if slot == scenario.num_slots:
            return 0.0
        live = [i for i in items if i not in outdated]
        left = 1 - scenario.q[:, :slot].sum(1)
        hazard = np.where(left > 1e-12, scenario.q[:, slot] / np.maximum(left, 1e-12), 0)
        best = 0.0
        for push, evict in itertools.product([None, *live], [None, *buffer]):
            if not speculative and push is not None and len(buffer - {evict}) >= size:
                continue
            total = 0.0
            for flags in itertools.product([0, 1], repeat=len(live)):
                chance = np.prod(np.where(flags, hazard[live], 1 - hazard[live]))
                requested = frozenset(itertools.compress(live, flags))
                reward, *state = slot_rule(buffer, outdated, requested, push, evict, size)
                total += chance * (reward + value(slot + 1, *state))
            best = max(best, total)
        return best

    return value(0, frozenset(), frozenset())


def all_episodes(scenario):
    """Every possible episode, and its chance."""
    table = np.c_[scenario.q, np.maximum(1 - scenario.q.sum(1), 0)]
    slots = range(scenario.num_slots + 1)
    requests = np.array(list(itertools.product(slots, repeat=scenario.num_items)))
    return requests, table[np.arange(scenario.num_items), requests].prod(1)


def hits_of(policy, scenario, requests):
    from jpc_env import JPCVectorEnv

    env = JPCVectorEnv(len(requests), scenario, policy.rdi)
    observations, _ = env.reset(options={"request_slots": requests})
    hits = 0
    for _ in range(scenario.num_slots):
        observations, rewards, *_ = env.step(policy.predict(observations)[0])
        hits = hits + rewards
    return hits


def enumerated_throughput(policy, scenario):
    requests, chances = all_episodes(scenario)
    return hits_of(policy, scenario, requests) @ chances


def linear_program(weights, buffer_size, start=(), second=None):
    """Problem (9) or (20) by HiGHS. `start` is the first buffer; `second` may bound the next."""
    num_items, num_slots = weights.shape
    x = np.arange(weights.size).reshape(weights.shape)
    u, rows, limits = x + weights.size, [], []

    def constraint(plus, minus, limit):
        rows.append(np.zeros(2 * weights.size))
        rows[-1][plus], rows[-1][minus] = 1, -1
        limits.append(limit)

    for k in range(num_slots):
        constraint(x[:, k], [], buffer_size)
        constraint(u[:, k], [], 1)
        for i in range(num_items if k else 0):
            constraint([x[i, k]], [x[i, k - 1], u[i, k - 1]], 0)
    most = np.ones(2 * weights.size)
    most[x[:, 0]] = [i in start for i in range(num_items)]
    if second is not None:
        most[x[:, 1]] = [i in second for i in range(num_items)]
    costs = np.append(-weights * (np.arange(num_slots) > 0), np.zeros(weights.size))
    tight = {"dual_feasibility_tolerance": 1e-10}
    return -linprog(costs, rows, limits, bounds=np.c_[0 * most, most], options=tight).fun


def observation(scenario, slot, cached=(), outdated=()):
    items = np.arange(scenario.num_items)
    flags = [np.isin(items, list(chosen)).astype(np.int8) for chosen in (cached, outdated)]
    return {"buffer": flags[0], "outdated": flags[1], "timeslot": slot}


def random_steps(env: JPCEnv, seed=0):
    """Yield the results of an episode of random actions, after the first observation."""
    env.action_space.seed(seed)
    yield env.reset(seed=seed)[0], 0.0, False, False, {}
    for _ in range(env.unwrapped.scenario.num_slots):
        yield env.step(env.action_space.sample())


def assert_holds_all_of(new, old):
    """A later release may add fields, but every old one keeps its place and value."""
    if isinstance(old, dict):
        for key in set(old) - {"versions", "jpc_env"}:
            assert_holds_all_of(new[key], old[key])
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds_all_of(*pair)
    else:
        assert new == pytest.approx(old, abs=1e-7)


def read_json(path):
    return json.loads(Path(path).read_text("utf-8"))


def as_csv(rows, separator=",", quoting=csv.QUOTE_MINIMAL):
    file = io.StringIO()
    csv.writer(file, delimiter=separator, lineterminator="\n", quoting=quoting).writerows(rows)
    return file.getvalue()
