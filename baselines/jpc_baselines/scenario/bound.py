"""An upper bound on causal throughput: the limits of buffer and link need hold only on average."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jpc_baselines.scenario import limits, prices
from jpc_env.core.fields import MAX_COST
from jpc_env.core.progress import task
from jpc_env.core.types import FloatArray
from jpc_env.scenario.model import Scenario

_LEAST_TOP_GAIN = 1e-3


class Solution(NamedTuple):
    """The bound, and the dual prices of a buffer place and of a push in each slot, shape (K,)."""

    value: float
    place_price: FloatArray
    push_price: FloatArray


def upper_bound(scenario: Scenario) -> float:
    """The linear program's value. With types it is the mean of theirs, as if the type were told."""
    return sum(share * each.value for share, _, each in relax_each(scenario))


@lru_cache(maxsize=4)
def relax_each(scenario: Scenario) -> list[tuple[float, Scenario, Solution]]:
    """Each type's share, its scenario of independent items, and its program."""
    limits.check_bound(scenario)
    with task("Solving the linear program"):  # HiGHS does not say how far it has got
        return [(share, each, _relax(each)) for share, each in by_type(scenario)]


def by_type(scenario: Scenario) -> list[tuple[float, Scenario]]:
    """Each type's share, and the scenario of its users alone. Without types there is one."""
    if not (scenario.types and scenario.mixture):
        return [(1.0, scenario)]
    delays = scenario.mixture.delays
    return [
        (float(share), scenario.replace(q=wanted[:, None] * delays, types=None, replays=None))
        for share, wanted in zip(*scenario.types, strict=True)
    ]


def _relax(scenario: Scenario) -> Solution:
    """Maximise `sum(hazard * x - cost * u)`; x is the chance of being cached, u of being pushed.

    The constraints are `x[i, 0] = 0`, `x[i, k+1] <= (1 - hazard[i, k]) (x[i, k] + u[i, k])`,
    `0 <= x <= survival`, `u >= 0`, and in each slot `sum(x) <= N` and `sum(u) <= 1`.
    """
    from scipy import optimize, sparse

    num_items, num_slots = scenario.q.shape
    entries = scenario.q.size
    carried = sparse.diags(1 - scenario.hazard.ravel())
    now, then = (
        sparse.kron(sparse.eye(num_items), sparse.eye(num_slots - 1, num_slots, k)) for k in (0, 1)
    )
    per_slot = sparse.kron(np.ones((1, num_items)), sparse.eye(num_slots))
    most = scenario.survival.copy()
    most[:, 0] = 0
    # HiGHS takes a gain below its tolerance for 0, so rare requests are counted in a smaller unit.
    unit = min(float(scenario.hazard.max()) / _LEAST_TOP_GAIN, 1.0) or 1.0
    costs = np.minimum(scenario.costs, MAX_COST * unit)
    result = optimize.linprog(
        np.append(-scenario.hazard, np.tile(costs, num_items)) / unit,
        A_ub=sparse.bmat(
            [[per_slot, None], [None, per_slot], [then - now @ carried, -now @ carried]]
        ),
        b_ub=np.repeat([scenario.capacity, 1, 0], [num_slots, num_slots, entries - num_items]),
        bounds=np.c_[np.zeros(2 * entries), np.append(most, np.full(entries, np.inf))],
        method="highs",
        options={"dual_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9},
    )
    if not result.success:
        raise RuntimeError(f"HiGHS could not solve the bound of {scenario}: {result.message}")
    duals = -unit * result.ineqlin.marginals[: 2 * num_slots].reshape(2, num_slots)
    return Solution(0.0 - unit * float(result.fun), *duals)


def item_values(scenario: Scenario, solution: Solution) -> FloatArray:
    """`prices.item_values` at the program's prices. Their sum is a rough value of a state."""
    push_price = solution.push_price + scenario.costs
    return prices.item_values(scenario.hazard.T.copy(), solution.place_price.copy(), push_price)


def values_by_type(scenario: Scenario, exact: bool) -> FloatArray:
    """`item_values` of each type, shape (T, K + 1, 2, L).

    If not `exact`, no program is solved: the prices are rough ones, or past their reach 0.
    """
    if exact:
        return np.array([item_values(each, duals) for _, each, duals in relax_each(scenario)])
    return _rough_values(scenario)


@lru_cache(maxsize=1)
def _rough_values(scenario: Scenario) -> FloatArray:
    values = []
    for _, each in by_type(scenario):
        duals = np.zeros((2, each.num_slots))
        if limits.of(scenario).prices:
            duals = prices.rough_prices(each.hazard.T.copy(), each.costs, each.capacity)
        values.append(item_values(each, Solution(0.0, *duals)))
    return np.array(values)
