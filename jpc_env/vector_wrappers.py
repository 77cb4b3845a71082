"""`jpc_env.wrappers` for the native vector environment, in every autoreset mode."""

from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from jpc_env import look_ahead, spaces
from jpc_env.types import BoolArray
from jpc_env.wrappers import problem_of

__all__ = ["DiscreteActions", "ExpectedReward", "LookAhead"]

Step = tuple[Any, Any, Any, Any, dict[str, Any]]


def masks_of(env: Any) -> BoolArray:
    """The outermost `action_masks()` in a stack of vector wrappers, which do not forward it."""
    while not hasattr(env, "action_masks"):
        env = env.env
    return env.action_masks()


class _Masked(VectorWrapper):
    def action_masks(self) -> BoolArray:
        """The masks of the wrapped env."""
        return masks_of(self.env)


class DiscreteActions(_Masked):
    """See `jpc_env.wrappers.DiscreteActions`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._num_items = int(env.single_action_space.nvec[0]) - 1  # type: ignore[attr-defined]
        self.single_action_space = Discrete((self._num_items + 1) ** 2)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def step(self, actions: Any) -> Step:
        """Play one slot."""
        return self.env.step(spaces.split_actions(actions, self._num_items, (self.num_envs,)))

    def action_masks(self) -> BoolArray:
        """Shape (num_envs, (L + 1) ** 2)."""
        return spaces.joint_masks(super().action_masks())


class LookAhead(_Masked):
    """See `jpc_env.wrappers.LookAhead`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._problem = problem_of(env, self)
        self.single_observation_space = look_ahead.feature_space(self._problem[0])
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode in every copy."""
        observations, info = self.env.reset(seed=seed, options=options)
        return look_ahead.features(observations, *self._problem), info

    def step(self, actions: Any) -> Step:
        """Play one slot."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        for copy, last in enumerate(info.get("final_obs", ())):
            info["final_obs"][copy] = look_ahead.features(last, *self._problem)
        observations = look_ahead.features(observations, *self._problem)
        return observations, rewards, terminated, truncated, info


class ExpectedReward(_Masked):
    """See `jpc_env.wrappers.ExpectedReward`."""

    def __init__(self, env: VectorEnv, early: bool = False) -> None:
        super().__init__(env)
        self._problem = problem_of(env, self)
        self._early = early
        self._due = np.zeros(env.num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode in every copy."""
        result = self.env.reset(seed=seed, options=options)
        self._due = np.zeros(self.num_envs)
        return result

    def step(self, actions: Any) -> Step:
        """Play one slot. Nothing is due in a first or a last observation, so resets are safe."""
        observations, _, terminated, truncated, info = self.env.step(actions)
        due, self._due = self._due, look_ahead.expected_hits(observations, *self._problem)
        return observations, self._due if self._early else due, terminated, truncated, info
