"""What every policy of this project is: a rule from checked observations to actions."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from jpc_baselines.core.seeding import Stream, generator
from jpc_env.core.problem import Problem
from jpc_env.core.types import IntArray, Rdi
from jpc_env.families import family_of


class Policy(ABC):
    """A policy for one problem, which is its `scenario`. It sees what its `rdi` allows."""

    rdi: Rdi = "causal"

    def __init__(self, scenario: Problem) -> None:
        self.scenario: Any = scenario

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[IntArray, Any]:
        """As in Stable-Baselines3: `(action, state)` for one observation or a batch.

        An action is a push and then the evictions. The state is None, unless the policy has
        memory: then pass it to the next call. The last two arguments are not used.
        """
        if predicted := self._predict_quickly(observation, state):
            return predicted
        batch = family_of(self.scenario).read_batch(observation, self.scenario, self.rdi)
        filled = (batch.cached @ np.ones(batch.cached.shape[1], np.float32)).max(initial=0)
        if filled > self.scenario.capacity:
            raise ValueError(
                f"the observation has {filled:.0f} items cached, which does not fit {self.scenario}"
            )
        actions, state = self.act_with_memory(batch, state, episode_start)
        return (actions[0] if batch.single else actions), state

    def act_with_memory(self, batch: Any, state: Any, first: Any) -> tuple[IntArray, Any]:
        """`act` and the next state. `first` may say which observations begin an episode."""
        return self.act(batch), None

    def act_throughout(self, rows: IntArray) -> IntArray | None:
        """The actions of whole episodes, shape (K, episodes, width), if it has a quick way to them.

        They must be those that `predict` gives slot by slot.
        """
        return None

    @abstractmethod
    def act(self, batch: Any) -> IntArray:
        """A row of actions for each observation of a batch that `predict` has checked."""

    def _predict_quickly(self, observation: Any, state: Any) -> tuple[IntArray, Any] | None:
        """What `predict` returns, if this observation can do without the checks of a batch."""
        return None

    def _idle(self, batch: Any) -> IntArray:
        """No push and no eviction, for each observation."""
        return np.full((len(batch.slot), 1 + self.scenario.num_evictions), self.scenario.num_items)


class RandomPolicy(Policy):
    """Uniform over the masks, from a generator of its own. `score` seeds it afresh."""

    def __init__(self, scenario: Problem, seed: int = 0) -> None:
        super().__init__(scenario)
        self._rng = generator(seed, Stream.RANDOM_POLICY)
