"""The reference policies."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jpc_baselines.policies import rules
from jpc_baselines.policies.policy import Policy
from jpc_baselines.solvers import exact, planner, reach
from jpc_baselines.streams import Stream, generator
from jpc_env.presets import ScenarioLike, as_scenario
from jpc_env.scenario import Scenario
from jpc_env.spaces import Batch
from jpc_env.types import FloatArray, IntArray


class Noncausal(Policy):
    """Push the uncached item with the nearest request, if this slot's hits leave room.

    With `printed`, Eq. (3) as it stands: no push while the buffer is full.
    """

    rdi = "noncausal"

    def __init__(self, scenario: Scenario, printed: bool = False) -> None:
        super().__init__(scenario)
        self._printed = bool(printed)

    def act(self, batch: Batch) -> IntArray:
        return rules.nearest_request(
            batch.cached,
            batch.waiting,
            batch.slot,
            batch.request_slot,
            self.scenario.num_slots,
            self.scenario.capacity,
            not self._printed,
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
        self._replan = planner.Replanner(scenario, printed)

    def act(self, batch: Batch) -> IntArray:
        return self._replan(batch)


class Myopic(Policy):
    """Push the waiting item of highest next-slot hazard.

    If the buffer is full, evict the cached item of lowest next-slot hazard when that is lower;
    else push speculatively.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._scores = _next_slot(scenario.hazard)

    def act(self, batch: Batch) -> IntArray:
        return _greedy(self._scores, batch, self.scenario)


class Speculative(Policy):
    """`causal`, but when that would push nothing, push what `myopic` would, evicting nothing."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._causal, self._myopic = Causal(scenario), Myopic(scenario)

    def act(self, batch: Batch) -> IntArray:
        actions = self._causal.act(batch)
        idle = actions[:, 0] == self.scenario.num_items
        actions[:, 0] = np.where(idle, self._myopic.act(batch)[:, 0], actions[:, 0])
        return actions


class Optimal(Policy):
    """The best causal policy. Of equal actions it takes the one that does least."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._induction = exact.induction_of(scenario)

    def act(self, batch: Batch) -> IntArray:
        actions = np.full((len(batch.slot), 2), self.scenario.num_items)
        slots = np.flatnonzero(np.bincount(batch.slot)[: self.scenario.num_slots])
        for slot in slots.tolist():
            rows = slice(None) if (batch.slot == slot).all() else batch.slot == slot
            actions[rows], _ = self._induction.judge(
                slot, batch.cached[rows], batch.waiting[rows], actions[rows]
            )
        return actions


class Random(Policy):
    """Uniform over the masks, from a generator of its own. `score` seeds it afresh."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        super().__init__(scenario)
        self._rng = generator(seed, Stream.RANDOM_POLICY)

    def act(self, batch: Batch) -> IntArray:
        draws = self._rng.random((len(batch.slot), 2))
        return rules.uniform_choice(batch.cached, batch.waiting, draws)


_POLICIES: dict[str, Callable[..., Policy]] = {
    "noncausal": Noncausal,
    "optimal": Optimal,
    "speculative": Speculative,
    "causal": Causal,
    "myopic": Myopic,
    "random": Random,
    "statistical": Statistical,
}
BASELINES = tuple(_POLICIES)


def make(name: str, scenario: ScenarioLike, **options: Any) -> Policy:
    """The baseline of this name, one of `BASELINES`, for a scenario.

    `causal` and `noncausal` take `printed=True`, and `random` takes a `seed`.
    """
    if name not in _POLICIES:
        raise ValueError(f"unknown baseline {name!r}; the baselines are {', '.join(BASELINES)}")
    return _POLICIES[name](as_scenario(scenario), **options)


def practical(scenario: Scenario) -> list[str]:
    """The baselines that play thousands of episodes of this scenario in minutes at most."""
    able = reach.of(scenario)
    needs = {
        "optimal": able.optimum,
        "statistical": able.plan,
        "causal": able.replanning,
        "speculative": able.replanning,
    }
    return [name for name in BASELINES if needs.get(name, True)]


def _next_slot(table: FloatArray) -> FloatArray:
    """Row k holds `table[:, k + 1]`. After the last slot it holds -1: nothing is worth a push."""
    return np.vstack([table.T[1:], np.full((2, len(table)), -1.0)]).copy(order="C")


def _greedy(scores: FloatArray, batch: Batch, scenario: Scenario) -> IntArray:
    return rules.greedy(scores, batch.cached, batch.waiting, batch.slot, scenario.capacity)
