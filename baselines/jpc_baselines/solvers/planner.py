"""The best plan without feedback, problem (9), and re-planning with it, problem (20)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from jpc_baselines.solvers import flow, reach
from jpc_env.presets import ScenarioLike, as_scenario
from jpc_env.scenario import Scenario
from jpc_env.spaces import Batch
from jpc_env.types import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Plan:
    """A solution of problem (9).

    `cached[i, k]`, shape (L, K), says whether item i is in the buffer in slot k. `throughput` is
    the expected number of hits, Eq. (16).
    """

    cached: BoolArray
    throughput: float


def plan(scenario: ScenarioLike) -> Plan:
    """Solve problem (9) exactly: the best that can be done under statistical RDI."""
    return _plan(as_scenario(scenario))


@lru_cache(maxsize=8)
def _plan(scenario: Scenario) -> Plan:
    reach.check_plan(scenario)
    weight = np.rint(scenario.q.T * flow.SCALE).astype(np.int64, order="C")
    flow.solve(weight, np.zeros(scenario.num_items, bool), scenario.capacity)
    cached = weight.T < 0
    cached.flags.writeable = False
    return Plan(cached, float(scenario.q[cached].sum()))


class Replanner:
    """Solves problem (20) from each state of a batch, and gives the first moves.

    In slot k the weight of (i, j) is `q[i, j] / survival[i, k]`. The divisor counts "never", so
    that an unpopular item stays unpopular. The `printed` divisor is `q[i, k+1:].sum()`.
    """

    def __init__(self, scenario: Scenario, printed: bool = False) -> None:
        reach.check_plan(scenario)
        later = demand_after(scenario)
        divisor = later if printed else scenario.survival
        scale = np.zeros_like(later)
        np.divide(flow.SCALE, divisor, out=scale, where=later > 1e-290)  # finite in a float
        _, kinds = np.unique(scenario.q, axis=0, return_inverse=True)
        salts = np.random.default_rng(0).integers(-(2**63), 2**63, (2, scenario.num_items))
        self._tables = scenario.q.T.copy(), scale.T.copy(), kinds.ravel(), salts
        self._capacity = scenario.capacity

    def __call__(self, batch: Batch) -> IntArray:
        """Actions, shape (n, 2)."""
        return flow.first_moves(
            *self._tables, batch.cached, batch.waiting, batch.slot, self._capacity
        )


def demand_after(scenario: Scenario) -> FloatArray:
    """`q[i, k+1:].sum()`, shape (L, K)."""
    later = np.zeros_like(scenario.q)
    later[:, :-1] = np.cumsum(scenario.q[:, :0:-1], axis=1)[:, ::-1]
    return later
