"""The paper's trellis for problem (9), written plainly. The reference for `planner.plan`."""

from itertools import combinations
from math import comb

import numpy as np

from jpc_baselines.scenario.planner import Plan
from jpc_env.core.checks import check_limit
from jpc_env.scenario.model import Scenario

MAX_EDGES = 100_000_000

State = frozenset[int]


def trellis(scenario: Scenario, *, printed: bool = False) -> Plan:
    """Solve problem (9) by Eqs. (10) to (13), over all C(L, N) buffer states of each slot.

    With `printed`, Eq. (12) adds the chances of the old state's slot, not the new one's.
    """
    if scenario.has_costs:
        raise ValueError("the paper's trellis has no push_cost; use plan()")
    q = scenario.q
    num_items = scenario.num_items
    num_slots = scenario.num_slots
    widest = comb(num_items, min(scenario.capacity, num_items // 2, num_slots))
    edges = min(widest, 10**9) ** 2 * num_slots
    check_limit("the trellis's number of state pairs", edges, MAX_EDGES, "Use plan().")

    path: dict[State, list[State]] = {frozenset(): [frozenset()]}
    reward: dict[State, float] = {frozenset(): 0.0}
    for slot in range(1, num_slots):
        new_path = {}
        new_reward = {}
        for state in map(frozenset, combinations(range(num_items), min(slot, scenario.capacity))):
            reachable = (old for old in path if len(state - old) <= 1)
            best = max(reachable, key=reward.__getitem__)  # Eq. (11)
            new_path[state] = [*path[best], state]  # Eq. (10)
            gain = sum(q[item, slot - 1 if printed else slot] for item in state)
            new_reward[state] = reward[best] + gain  # Eq. (12)
        path = new_path
        reward = new_reward
    states = path[max(path, key=reward.__getitem__)]  # Eq. (13)

    cached = np.array([[item in state for state in states] for item in range(num_items)])
    return Plan(cached, float(q[cached].sum()))
