"""The env in which a cell's agent trains."""

from typing import Any

from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space

from jpc_agents.cell.features import Features, feature_space
from jpc_agents.core.shared_requests import SharedRequests
from jpc_agents.scenario.recipe import reward_unit
from jpc_baselines.scenario.index import Numbers
from jpc_env import Cell, JPCCellVectorEnv, vector_wrappers
from jpc_env.cell.spaces import CellBatch, read_batch
from jpc_env.core.types import Floats


class CellTrainingEnv(VectorWrapper):
    """Gives the agent's features, and pays `ExpectedReward`'s early reward, for one user."""

    def __init__(self, num_envs: int, cell: Cell, numbers: Numbers) -> None:
        shared = JPCCellVectorEnv(num_envs, cell)
        shared._use(SharedRequests())
        super().__init__(vector_wrappers.ExpectedReward(shared, early=True))
        self._cell = cell
        self._features = Features(cell, numbers)
        self._unit = cell.users * reward_unit(cell.scenario)
        self.single_observation_space = feature_space(cell)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode in every copy."""
        observations, _ = self.env.reset(seed=seed, options=options)
        return self._observe(read_batch(observations, self._cell, "causal")), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Play one slot."""
        observations, rewards, terminated, truncated, _ = self.env.step(actions)
        features = self._observe(read_batch(observations, self._cell, "causal"))
        return features, rewards / self._unit, terminated, truncated, {}

    def _observe(self, batch: CellBatch) -> Floats:
        return self._features(batch)
