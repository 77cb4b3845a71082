"""What every policy of this project is: a rule from checked observations to actions."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from jpc_env.scenario import Scenario
from jpc_env.spaces import Batch, read_batch
from jpc_env.types import IntArray, Rdi


class Policy(ABC):
    """A policy for one `scenario`, which sees what its `rdi` allows and keeps no memory."""

    rdi: Rdi = "causal"

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[IntArray, None]:
        """As in Stable-Baselines3: `(action, None)` for one observation or a batch.

        An action has shape (2,), and a batch of them (n, 2). The other arguments are not used.
        """
        batch = read_batch(observation, self.scenario, self.rdi)
        filled = (batch.cached @ np.ones(self.scenario.num_items, np.float32)).max(initial=0)
        if filled > self.scenario.capacity:
            raise ValueError(
                f"the observation has {filled:.0f} items cached, which does not fit {self.scenario}"
            )
        actions = self.act(batch)
        return (actions[0] if batch.single else actions), None

    @abstractmethod
    def act(self, batch: Batch) -> IntArray:
        """Actions, shape (n, 2), for a batch that `predict` has checked."""
