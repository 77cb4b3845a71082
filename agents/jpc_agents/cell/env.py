"""The env in which a cell's agent trains."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space

from jpc_agents.cell.features import Features, feature_space
from jpc_baselines.scenario.index import Numbers
from jpc_env import Cell, JPCCellVectorEnv, vector_wrappers
from jpc_env.cell.spaces import read_batch
from jpc_env.core.types import IntArray


class _SharedEpisodes(JPCCellVectorEnv):
    """Each run of `group` copies meets the same requests and channel; see `shared_requests`."""

    group = 1

    def _rows(self, given: Any, count: int) -> IntArray:
        return np.repeat(super()._rows(None, count // self.group), self.group, axis=0)


class CellTrainingEnv(VectorWrapper):
    """Gives the agent's features, and pays `ExpectedReward`'s early reward, for one user."""

    def __init__(self, num_envs: int, group: int, cell: Cell, numbers: Numbers) -> None:
        shared = _SharedEpisodes(num_envs, cell)
        shared.group = group
        super().__init__(vector_wrappers.ExpectedReward(shared, early=True))
        self._cell, self._features = cell, Features(cell, numbers)
        # The critic cannot resolve returns far below 1, so rare requests are paid more.
        self._unit = cell.users * (min(1.0, float(cell.scenario.q.sum())) or 1.0)
        self.single_observation_space = feature_space(cell)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode in every copy."""
        observations, _ = self.env.reset(seed=seed, options=options)
        return self._features(read_batch(observations, self._cell)), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Play one slot."""
        observations, rewards, terminated, truncated, _ = self.env.step(actions)
        features = self._features(read_batch(observations, self._cell))
        return features, rewards / self._unit, terminated, truncated, {}
