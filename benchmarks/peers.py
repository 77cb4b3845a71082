"""Other ways to compute the same numbers, to measure ours against."""

import time

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
from scipy import optimize, sparse

from jpc_env import Scenario
from jpc_env.chain.model import Chain
from jpc_env.core.types import BoolArray, FloatArray, Observation

_SCALE = 1e9


def highs_plan(scenario: Scenario) -> tuple[float, float]:
    """Problem (9) as a linear program: its value, and the seconds inside the solver call."""
    num_items, num_slots = scenario.q.shape
    cells = scenario.q.size
    before = sparse.kron(sparse.eye(num_items), sparse.eye(num_slots, k=-1))
    per_slot = sparse.kron(np.ones((1, num_items)), sparse.eye(num_slots))
    rows = sparse.bmat([[per_slot, None], [None, per_slot], [sparse.eye(cells) - before, -before]])
    limits = np.repeat([scenario.capacity, 1, 0], [num_slots, num_slots, cells])
    started = time.perf_counter()
    result = optimize.linprog(np.append(-scenario.q, np.zeros(cells)), rows, limits, bounds=(0, 1))
    return -result.fun, time.perf_counter() - started


def ortools_plan(weights: FloatArray, cached: BoolArray, capacity: int) -> tuple[BoolArray, float]:
    """The min-cost flow by OR-Tools: what is held in slots 1 on, and the seconds of `solve`."""
    num_items = len(weights)
    steps = weights.shape[1] - 1
    enter = np.arange(num_items * steps).reshape(num_items, steps)
    leave = enter + enter.size
    pool = 2 * enter.size + np.arange(steps + 1)
    push = pool[-1] + 1 + np.arange(steps)
    flow = SimpleMinCostFlow()

    def arcs(*tails_heads_capacities_costs: np.ndarray | int) -> np.ndarray:
        parts = np.broadcast_arrays(*tails_heads_capacities_costs)
        return flow.add_arcs_with_capacity_and_unit_cost(*(part.ravel() for part in parts))

    holding = arcs(enter, leave, 1, -np.rint(weights[:, 1:] * _SCALE).astype(np.int64))
    arcs(leave[:, :-1], enter[:, 1:], 1, 0)
    arcs(leave, pool[1:], 1, 0)
    arcs(pool[:-1], pool[1:], capacity, 0)
    arcs(pool[:-1], push, 1, 0)
    arcs(push, enter, 1, 0)
    arcs(pool[0], enter[cached, 0], 1, 0)
    flow.set_nodes_supplies(pool[[0, -1]], np.array([capacity, -capacity]))
    started = time.perf_counter()
    if flow.solve() != flow.OPTIMAL:
        raise RuntimeError("OR-Tools found no flow")
    seconds = time.perf_counter() - started
    return flow.flows(holding).reshape(enter.shape) > 0, seconds


def ortools_causal(scenario: Scenario, observation: Observation) -> tuple[int, int]:
    """The causal policy, solving problem (20) afresh over the items that are left."""
    slot = int(observation["timeslot"])
    none = scenario.num_items
    if slot + 1 == scenario.num_slots:
        return none, none
    live = np.flatnonzero(observation["outdated"] == 0)
    cached = observation["buffer"][live] == 1
    weights = scenario.q[live, slot:] / np.maximum(scenario.survival[live, slot, None], 1e-12)
    held = ortools_plan(weights, cached, scenario.capacity)[0][:, 0]
    pushes = live[held & ~cached]
    drops = live[cached & ~held]
    if not len(pushes):
        return none, none
    return pushes[0], drops[0] if cached.sum() == scenario.capacity else none


def numpy_optimum(scenario: Scenario) -> float:
    """The recursion of `jpc_baselines.induction`, an axis at a time in plain NumPy."""
    num_items = scenario.num_items
    capacity = scenario.capacity
    is_cached = np.indices([3] * num_items).reshape(num_items, -1) == 2
    filled = is_cached.sum(0)
    cached_share = is_cached.astype(float)

    def along(table: np.ndarray, item: int) -> np.ndarray:
        return table.reshape(3**item, 3, -1).swapaxes(0, 1)

    def average(table: FloatArray, hazard: FloatArray, digit: int) -> FloatArray:
        table = table.copy()
        for item, chance in enumerate(hazard):
            view = along(table, item)
            view[digit] += chance * (view[0] - view[digit])
        return table

    value = np.zeros(3**num_items)
    for hazard in scenario.hazard.T[::-1]:
        quiet = average(value, hazard, 1)
        mean = average(quiet, hazard, 2)
        no_hit = np.exp(np.log(np.maximum(1 - hazard, 1e-300)) @ cached_share)
        calm = no_hit * quiet * (filled == capacity)
        best = mean.copy()
        for item, chance in enumerate(hazard):
            gone, waiting, _ = along(calm, item)
            target = along(best, item)[1]
            np.maximum(target, along(mean, item)[2] + waiting - chance * gone, out=target)
        for item in range(num_items):
            _, waiting, cached = along(best, item)
            np.maximum(cached, waiting, out=cached)
        value = (best + hazard @ cached_share) * (filled <= capacity)
    return float(value[(3**num_items - 1) // 2])


def highs_chain_bound(chain: Chain) -> float:
    """A chain's linear program, with two variables for each slot, request z and item.

    They are the chances that z is the latest and the item is cached after the action, or is pushed.
    """
    slots = chain.num_slots
    items = chain.num_items
    chances = np.array([chain.first @ np.linalg.matrix_power(chain.moves, k) for k in range(slots)])
    is_free = np.tile(np.eye(items + 1, items).ravel(), slots) > 0
    carried = sparse.kron(sparse.eye(slots, k=-1), sparse.kron(chain.moves.T, sparse.eye(items)))
    each = sparse.eye(len(is_free))
    sums = sparse.kron(sparse.eye(chances.size), np.ones(items))
    arrival = sparse.hstack([each - carried, -each]).tocsr()[~is_free]
    rows = sparse.vstack([sparse.block_diag([sums, sums]), arrival])
    limits = np.r_[chain.capacity * chances.ravel(), chances.ravel(), np.zeros(arrival.shape[0])]
    gains = np.r_[np.tile(chain.next_values.ravel(), slots), -np.tile(chain.costs, chances.size)]
    most = np.tile(chances.repeat(items), 2)
    return -optimize.linprog(-gains, rows, limits, bounds=np.c_[0 * most, most]).fun
