"""The baselines of a scenario."""

from collections.abc import Callable

import numpy as np

from jpc_baselines.core.optimum import OptimalPolicy
from jpc_baselines.core.policy import Policy, RandomPolicy
from jpc_baselines.scenario import flow, limits, planner, rules
from jpc_baselines.scenario.index import Index
from jpc_baselines.scenario.optimum import Induction
from jpc_baselines.scenario.replanner import replanner_of
from jpc_env.core import cores
from jpc_env.core.types import FloatArray, IntArray
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.spaces import Batch


class Noncausal(Policy):
    """Push the uncached item with the nearest request, if this slot's hits leave room.

    With `printed`, Eq. (3) as it stands: no push while the buffer is full. Where the cost of a push
    differs between slots, it solves the flow on the known requests instead.
    """

    rdi = "noncausal"

    def __init__(self, scenario: Scenario, printed: bool = False) -> None:
        super().__init__(scenario)
        self._printed = bool(printed)
        if printed and scenario.has_costs:
            raise ValueError("Eq. (3) as printed has no push_cost; leave out printed")
        if np.ndim(scenario.push_cost):
            limits.check_plan(scenario)
        self._tolls = planner.tolls(scenario)

    def act(self, batch: Batch) -> IntArray:
        scenario = self.scenario
        cached, waiting, slots, due, _ = batch
        if np.ndim(scenario.push_cost):

            def planned(rows: slice) -> IntArray:
                return flow.informed_moves(
                    self._tolls,
                    scenario.capacity,
                    cached[rows],
                    waiting[rows],
                    slots[rows],
                    due[rows],
                )

            return cores.by_rows(planned, len(slots), scenario.q.size * scenario.capacity)
        if scenario.costs[0] >= 1:  # each push is one hit
            return self._idle(batch)
        return rules.nearest_request(
            cached, waiting, slots, due, scenario.num_slots, scenario.capacity, not self._printed
        )


class Statistical(Policy):
    """Follow the optimal solution of problem (9), Eqs. (14) and (15); evict only for room."""

    rdi = "statistical"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._scores = _next_slot(np.where(planner.plan(scenario).cached, 1.0, -1.0))

    def act(self, batch: Batch) -> IntArray:
        return _greedy(self._scores, batch, self.scenario)


class Causal(Policy):
    """Solve problem (20) each slot and take its first move, Eqs. (21) to (23).

    It evicts only to make room, and never pushes speculatively. With `printed`, the weights are
    those printed in (20).
    """

    def __init__(self, scenario: Scenario, printed: bool = False) -> None:
        super().__init__(scenario)
        self._replan = replanner_of(scenario, bool(printed), False)

    def act(self, batch: Batch) -> IntArray:
        return self._replan(batch)


class Myopic(Policy):
    """Push the waiting item of highest next-slot hazard.

    If the buffer is full, evict the cached item of lowest next-slot hazard when that is lower;
    else push speculatively. Do neither if the push is not expected to pay for itself in that slot.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._scores = _next_slot(scenario.hazard)
        self._hazard = scenario.hazard.T[:, None].copy()

    def act(self, batch: Batch) -> IntArray:
        return self.if_it_pays(_greedy(self._scores, batch, self.scenario), batch)

    def extra_pushes(self, batch: Batch) -> IntArray:
        """The push that it would make with no eviction."""
        actions = _greedy(self._scores, batch, self.scenario)
        actions[:, 1] = self.scenario.num_items
        return self.if_it_pays(actions, batch)[:, 0]

    def if_it_pays(self, actions: IntArray, batch: Batch) -> IntArray:
        """These actions, less those whose push is not worth its cost."""
        if self.scenario.has_costs:
            certain = np.ones((len(actions), 1))
            _drop_unpaid(actions, self._hazard, certain, batch, self.scenario)
        return actions


class Speculative(Policy):
    """`causal`, but when that would push nothing, push what `myopic` would, evicting nothing."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._replan = replanner_of(scenario, False, False)
        self._myopic = Myopic(scenario)

    def act(self, batch: Batch) -> IntArray:
        actions = self._replan(batch)
        idle = actions[:, 0] == self.scenario.num_items
        if idle.any():
            actions[idle, 0] = self._extra_pushes(batch)[idle]
        return actions

    def _extra_pushes(self, batch: Batch) -> IntArray:
        return self._myopic.extra_pushes(batch)


class Bayesian(Speculative):
    """`speculative`, with weights and hazards averaged over the belief in the user's type."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._replan = replanner_of(scenario, False, scenario.types is not None)

    def _extra_pushes(self, batch: Batch) -> IntArray:
        scenario = self.scenario
        mixture = self.scenario.mixture
        if not mixture:
            return super()._extra_pushes(batch)
        belief = mixture.belief(batch.slot, ~(batch.cached | batch.waiting))
        scores = np.where(batch.waiting, mixture.hazards(batch.slot + 1, belief), -1)
        actions = self._idle(batch)
        useful = batch.waiting.any(axis=1) & (batch.slot + 1 < scenario.num_slots)
        actions[useful, 0] = scores.argmax(axis=1)[useful]
        _drop_unpaid(actions, mixture.hazard, belief, batch, scenario)
        return actions[:, 0]


class Popular(Policy):
    """Keep the most popular items that are not yet requested, whenever their demand comes.

    With costs, it pushes only what is sure to land and is likelier to be requested than it costs.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        q = scenario.q
        survival = scenario.survival
        later = np.cumsum(q[:, ::-1], axis=1)[:, ::-1] - q
        pays = (later > scenario.costs * survival) | (not scenario.has_costs)
        self._scores = _next_slot(np.broadcast_to(q.sum(axis=1, keepdims=True), q.shape))
        self._pays = np.vstack([pays.T, np.zeros(len(q), bool)])

    def act(self, batch: Batch) -> IntArray:
        scenario = self.scenario
        wanted = batch.waiting & self._pays[batch.slot]
        actions = _greedy(self._scores, batch._replace(waiting=wanted), scenario)
        if scenario.has_costs:
            full = batch.cached.sum(axis=1) >= scenario.capacity
            actions[full & (actions[:, 1] == scenario.num_items)] = scenario.num_items
        return actions


class Optimal(OptimalPolicy):
    solver = Induction


class Random(RandomPolicy):
    def act(self, batch: Batch) -> IntArray:
        draws = self._rng.random((len(batch.slot), 2))
        return rules.uniform_choice(batch.cached, batch.waiting, draws)


POLICIES: dict[str, Callable[..., Policy]] = {
    "noncausal": Noncausal,
    "optimal": Optimal,
    "speculative": Speculative,
    "causal": Causal,
    "myopic": Myopic,
    "random": Random,
    "statistical": Statistical,
    "bayesian": Bayesian,
    "index": Index,
    "popular": Popular,
}


def applicable(scenario: Scenario) -> list[str]:
    """Without types, `bayesian` is `speculative`."""
    return [name for name in POLICIES if name != "bayesian" or scenario.types]


def practical(scenario: Scenario) -> list[str]:
    """The `applicable` baselines that play thousands of episodes in minutes at most."""
    able = limits.of(scenario)
    needs = {
        "optimal": able.optimum,
        "statistical": able.plan,
        "causal": able.replanning,
        "speculative": able.replanning,
        "bayesian": able.replanning,
        "noncausal": able.noncausal,
    }
    return [name for name in applicable(scenario) if needs.get(name, True)]


def _next_slot(table: FloatArray) -> FloatArray:
    """Row k holds `table[:, k + 1]`. After the last slot it holds -1: nothing is worth a push."""
    return np.vstack([table.T[1:], np.full((2, len(table)), -1.0)]).copy(order="C")


def _greedy(scores: FloatArray, batch: Batch, scenario: Scenario) -> IntArray:
    return rules.greedy(scores, batch.cached, batch.waiting, batch.slot, scenario.capacity)


def _drop_unpaid(
    actions: IntArray, hazard: FloatArray, belief: FloatArray, batch: Batch, scenario: Scenario
) -> None:
    rules.drop_unpaid(
        actions, hazard, belief, scenario.costs, batch.cached, batch.slot, scenario.capacity
    )
