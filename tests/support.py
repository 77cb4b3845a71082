"""Slow and plain versions of the model, written from its definition, for the tests to check by."""

import csv
import io
import itertools
import json
import re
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
CASES = ROOT / "tests" / "cases"  # scenarios with values that were computed independently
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


def without_compiling(said):
    """A command's standard error, less the note that depends on which kernels are cached."""
    return re.sub(r"note: compiling.*\n", "", said)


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


@st.composite
def with_options(draw, items=4, slots=4):
    """Small scenarios with types, costs or both, including chances of exactly 0 and 1."""
    plain = draw(scenarios(items, slots) | scenarios(items, slots, identical=True))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    typed, costs = draw(
        st.sampled_from([(1, "none"), (0, "one"), (0, "each"), (1, "one"), (1, "each")])
    )
    prices = rng.choice([0, 0.05, 0.1, 0.2, 0.5, 1.5], plain.num_slots) * rng.uniform(0.5, 1)
    cost = {"none": 0, "one": 0.02 + prices[0] / 2, "each": prices}[costs]
    if not typed:
        return plain.replace(push_cost=cost)
    count = draw(st.integers(1, 3))
    popularity = rng.choice([0, 0.1, 0.3, 0.9, 1], (count, plain.num_items))
    shares = rng.dirichlet(np.ones(count))
    return Scenario.from_types(shares, popularity, plain.q, plain.buffer_size, cost)


def type_tables(scenario):
    """Each type's share and `q`, from the fields alone."""
    if scenario.types is None:
        return [(1.0, scenario.q)]
    shares, popularity = scenario.types
    delays = scenario.q / np.maximum(shares @ popularity, 1e-300)[:, None]
    return [(share, row[:, None] * delays) for share, row in zip(shares, popularity, strict=True)]


def optimum_over_histories(scenario, speculative=True):
    """The best causal value, for a policy that remembers *when* each request came."""
    requests, chances = all_episodes(scenario)
    requests, chances = requests[chances > 1e-15], chances[chances > 1e-15]
    items, size = range(scenario.num_items), scenario.buffer_size

    @cache
    def value(slot, buffer, outdated, episodes):
        """The value, times the chance of the `episodes` that agree with the history."""
        if slot == scenario.num_slots:
            return 0.0
        branches = {}
        for e in episodes:
            branches.setdefault(frozenset(np.flatnonzero(requests[e] == slot)), []).append(e)
        best = -np.inf
        for push, evict in itertools.product([None, *set(items) - outdated], [None, *buffer]):
            if not speculative and push is not None and len(buffer - {evict}) >= size:
                continue
            total, cost = 0.0, scenario.costs[slot] * (push is not None)
            for requested, part in branches.items():
                hits, *state = slot_rule(buffer, outdated, requested, push, evict, size)
                total += chances[part].sum() * (hits - cost) + value(slot + 1, *state, tuple(part))
            best = max(best, total)
        return best

    return value(0, frozenset(), frozenset(), tuple(range(len(requests))))


def erratic(observation):
    """A poor policy that also takes masked-out actions, and depends on all that it sees."""
    count = len(observation["buffer"]) + 1
    mix = sum(int(np.sum(part * np.arange(3, 3 + np.size(part)))) for part in observation.values())
    return mix % count, mix // 2 % count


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
    slots = range(scenario.num_slots + 1)
    requests = np.array(list(itertools.product(slots, repeat=scenario.num_items)))
    chances = 0
    for share, q in type_tables(scenario):
        table = np.c_[q, np.maximum(1 - q.sum(1), 0)]
        chances = chances + share * table[np.arange(scenario.num_items), requests].prod(1)
    return requests, chances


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


def linear_program(weights, buffer_size, start=(), second=None, costs=0.0):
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
    costs = np.append(-weights * (np.arange(num_slots) > 0), np.zeros(weights.shape) + costs)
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


class Tally:
    """A helper of a user's wrapper, from another module than the wrapper."""

    count = 0
