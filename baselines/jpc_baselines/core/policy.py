"""What every policy of this project is: a rule from checked observations to actions."""

from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

import numpy as np

from jpc_env.cell import spaces as cell_spaces
from jpc_env.cell.model import Cell
from jpc_env.cell.spaces import CellBatch
from jpc_env.core.types import BoolArray, IntArray, Rdi
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.spaces import Batch, read_batch

Setting = TypeVar("Setting", Scenario, Cell)
Checked = TypeVar("Checked", Batch, CellBatch)


class BasePolicy(ABC, Generic[Setting, Checked]):
    """A policy for one `scenario` or cell, which sees what its `rdi` allows and keeps no memory."""

    rdi: Rdi = "causal"

    def __init__(self, scenario: Setting) -> None:
        self.scenario: Setting = scenario

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[IntArray, None]:
        """As in Stable-Baselines3: `(action, None)` for one observation or a batch.

        An action has shape (2,), or (1 + U,) in a cell. The other arguments are not used.
        """
        batch, cached = self._read(observation)
        filled = (cached @ np.ones(self.scenario.num_items, np.float32)).max(initial=0)
        if filled > self.scenario.capacity:
            raise ValueError(
                f"the observation has {filled:.0f} items cached, which does not fit {self.scenario}"
            )
        actions = self.act(batch)
        return (actions[0] if batch.single else actions), None

    @abstractmethod
    def act(self, batch: Checked) -> IntArray:
        """A row of actions for each observation of a batch that `predict` has checked."""

    @abstractmethod
    def _read(self, observation: Any) -> tuple[Checked, BoolArray]:
        """The checked batch, and a row of cached items for each buffer in it."""


class Policy(BasePolicy[Scenario, Batch]):
    """A policy for a scenario."""

    def _read(self, observation: Any) -> tuple[Batch, BoolArray]:
        batch = read_batch(observation, self.scenario, self.rdi)
        return batch, batch.cached


class CellPolicy(BasePolicy[Cell, CellBatch]):
    """A policy for a cell, which is its `scenario`."""

    def _read(self, observation: Any) -> tuple[CellBatch, BoolArray]:
        batch = cell_spaces.read_batch(observation, self.scenario)
        return batch, batch.users.cached
