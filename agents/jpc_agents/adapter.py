"""Stable-Baselines3's `VecEnv` interface over the native vector environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from jpc_env.spaces import unbatch
from jpc_env.vector_wrappers import masks_of


class VecEnvAdapter(VecEnv):
    """Lets any Stable-Baselines3 algorithm train on `gymnasium.make_vec("jpc_env:JPC-v0", ...)`.

    It takes every autoreset mode and `jpc_env.vector_wrappers`, and passes masks on.
    """

    def __init__(self, env: VectorEnv) -> None:
        self.env = env
        self._actions = np.empty(0)
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        """Start an episode in every copy. One generator serves all, so the first seed counts."""
        options = {key: [each[key] for each in self._options] for key in self._options[0]}
        observations, _ = self.env.reset(seed=self._seeds[0], options=options)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Play a slot. After the last, start anew and put the last observations in the infos."""
        observations, rewards, terminated, _, info = self.env.step(self._actions)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if terminated[0]:
            if self.env.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
                last = info["final_obs"]
            else:
                last, (observations, _) = unbatch(observations), self.env.reset()
            infos = [{"terminal_observation": each, "TimeLimit.truncated": False} for each in last]
        return observations, rewards.astype(np.float32), terminated, infos

    def close(self) -> None:
        """Close the env."""
        self.env.close()

    def has_attr(self, attr_name: str) -> bool:
        """Whether the env has this attribute."""
        return hasattr(self.env.unwrapped, attr_name)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The attribute, once for each copy: they share it."""
        return [getattr(self.env.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set the attribute that all copies share."""
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError("the copies of a native vector env share their attributes")
        setattr(self.env.unwrapped, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call `action_masks`, the one method that each copy answers on its own."""
        if method_name != "action_masks":
            raise AttributeError(f"a native vector env has no {method_name!r} for single copies")
        masks = masks_of(self.env)
        return [masks[index] for index in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        """No copy is a wrapped single env."""
        return [False for _ in self._get_indices(indices)]
