"""The env as the policy of `forecast-ppo` meets it."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from jpc_agents.forecast.features import ROWS, SIZE, ForecastFeatures
from jpc_agents.forecast.forecaster import Forecaster
from jpc_agents.forecast.view import View
from jpc_baselines import families as baselines
from jpc_env.core.types import FloatArray, Floats, IntArray, Observation
from jpc_env.families import family_of

_SCALE = 0.6  # of the rewards, which sets how finely the critic tells states apart


class Forecasting(VectorWrapper):
    """Shows a shortlist's forecasts, pays forecast hits, and teaches the forecaster each episode.

    The reward is the forecast value of the buffer that an action leads to, less the push's cost.
    Two baselines are subtracted. The value of the N best items does not depend on the actions, and
    takes out the luck of the requests. The mean over the copies keeps the returns near 0.

    It wraps a native vector env, which is reset after each episode.
    """

    def __init__(self, env: VectorEnv, view: View) -> None:
        super().__init__(env)
        self._view = view
        self._problem = view.problem
        self.single_observation_space = Box(-np.inf, np.inf, (SIZE,), np.float32)
        self.single_action_space = MultiDiscrete([ROWS + 1] * (1 + view.problem.num_evictions))
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def use(self, forecaster: Forecaster, teach: bool) -> None:
        """Call this before `reset`. Without `teach`, the forecaster stays as it is."""
        self._forecaster = forecaster
        self._teach = teach
        self._shortlist = ForecastFeatures(forecaster)

    def watch(self, seed: int) -> None:
        """Play an episode in every copy, and push nothing."""
        self.reset(seed=seed)
        for _ in range(self._problem.num_slots):
            self.step(np.full(self.action_space.shape or (), ROWS))

    def reset(
        self, *, seed: int | None = None, options: Any = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Start an episode in every copy."""
        observations, _ = self.env.reset(seed=seed, options=options)
        self._episode: list[Observation] = []
        return self._show(observations), {}

    def step(self, actions: IntArray) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Play one slot, with actions on the shortlist's rows."""
        view = self._view
        before = self._seen
        slot = len(self._episode) - 1
        actions = before.on_items(actions)
        observations, rewards, terminated, truncated, _ = self.env.step(actions)
        features = self._show(observations)
        costs = np.append(view.item_costs + view.slot_costs[slot], 0)[actions[:, 0]]
        can_be_hit = slot + view.lead < self._problem.num_slots
        hits = (self._seen if view.lead else before).hits * can_be_hit
        paid = self._reward(hits, observations["buffer"], costs, rewards)
        paid = _SCALE * (paid - paid.mean()) / float(self._forecaster.unit)
        if terminated.all() and self._teach:
            learning = baselines.learning_of(self._problem, "forecast-ppo")
            self._forecaster.learn(learning.requests_seen(self._episode))
        return features, paid, terminated, truncated, {}

    def _reward(
        self, hits: FloatArray, buffer: IntArray, costs: FloatArray, real: FloatArray
    ) -> FloatArray:
        """The `real` reward is there for a subclass that compares with it."""
        most = np.partition(hits, -self._problem.capacity)[:, -self._problem.capacity :].sum(axis=1)
        return (hits * buffer).sum(axis=1) - costs - most

    def _show(self, observations: Observation) -> Floats:
        self._episode.append(observations)
        batch = family_of(self._problem).read_batch(observations, self._problem, "causal")
        self._seen = self._shortlist(self._view.state(batch))
        return self._seen.features
