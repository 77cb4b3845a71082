"""What the backward inductions of all families share, and the policy that follows one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from jpc_baselines.core.policy import Policy
from jpc_env.core.problem import Problem
from jpc_env.core.types import FloatArray, IntArray

TIE = 1e-12  # a push or an eviction has to gain this much over the action before it


class BaseInduction(ABC):
    """The optimal values of every state and action of one problem."""

    @abstractmethod
    def optimum(self) -> float:
        """The value of an episode."""

    @abstractmethod
    def judge(self, batch: Any, taken: IntArray) -> tuple[IntArray, FloatArray]:
        """The best actions, and the regret `V(s) - Q(s, taken)`, for checked states of one slot."""

    @property
    @abstractmethod
    def fits_whole(self) -> bool:
        """Whether it can keep the tables of every slot, and so judge small batches quickly."""

    def add_regrets(self, episodes: Any, taken: IntArray, totals: FloatArray) -> None:
        """Add the regrets of the coming slot of these episodes to `totals`."""
        totals += self.judge(episodes.batch(), taken)[1]


@lru_cache(maxsize=1)
def solved(induction: Callable[[Any], BaseInduction], problem: Problem) -> BaseInduction:
    """One induction, for the optimal policy and the scores to share."""
    return induction(problem)


class OptimalPolicy(Policy):
    """The best causal policy. Of equal actions it takes the one that does least."""

    solver: ClassVar[type[BaseInduction]]

    def __init__(self, scenario: Problem) -> None:
        super().__init__(scenario)
        self._induction = solved(self.solver, scenario)

    def act(self, batch: Any) -> IntArray:
        actions = self._idle(batch)
        for slot in np.flatnonzero(np.bincount(batch.slot)[: self.scenario.num_slots]):
            rows = np.flatnonzero(batch.slot == slot)
            states = batch if len(rows) == len(actions) else batch.take(rows)
            actions[rows], _ = self._induction.judge(states, actions[rows])
        return actions
