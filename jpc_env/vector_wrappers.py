"""`jpc_env.wrappers` for native, sync and async vector environments, in every autoreset mode."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete, flatdim
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from jpc_env import families
from jpc_env.core.mask_styles import style_of
from jpc_env.core.spaces import digits_of, joint_masks, split_actions
from jpc_env.core.types import BoolArray
from jpc_env.expected_reward import Expectation
from jpc_env.stacks import Forwarding, action_masks, ended_copies, problem_of
from jpc_env.trace.vector_wrappers import Candidates, HindsightReward

__all__ = [
    "Candidates",
    "DiscreteActions",
    "ExpectedReward",
    "HindsightReward",
    "LookAhead",
    "MaskInObservation",
    "action_masks",
]

Step = tuple[Any, Any, Any, Any, dict[str, Any]]


class _Observing(Forwarding):
    """Changes each observation, those in `info["final_obs"]` too."""

    _changed: Callable[[Any, bool], Any]  # of a batch, or of one copy's final observation

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode in every copy."""
        observations, info = self.env.reset(seed=seed, options=options)
        return self._changed(observations, False), info

    def step(self, actions: Any) -> Step:
        """Play one slot."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        for copy in ended_copies(info):
            info["final_obs"][copy] = self._changed(info["final_obs"][copy], True)
        return self._changed(observations, False), rewards, terminated, truncated, info


class DiscreteActions(Forwarding):
    """One `Discrete` action for each copy, numbered as in `jpc_env.wrappers.DiscreteActions`."""

    _width = 2

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._num_items, self._width = digits_of(env.single_action_space)
        self.single_action_space = Discrete((self._num_items + 1) ** self._width)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def step(self, actions: Any) -> Step:
        """Play one slot."""
        return self.env.step(split_actions(actions, self._num_items, self._width, (self.num_envs,)))

    def action_masks(self) -> BoolArray:
        """Shape (num_envs, actions)."""
        return joint_masks(super().action_masks(), self._width)


class LookAhead(_Observing):
    """A float32 row in [0, 1] for each copy, laid out as in `jpc_env.wrappers.LookAhead`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._problem = problem, _ = problem_of(env, self)
        self.single_observation_space = families.features_of(problem, "LookAhead").space(problem)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    def _changed(self, observations: Any, is_final: bool) -> Any:
        return families.features(observations, *self._problem)


class ExpectedReward(Forwarding):
    """See `jpc_env.wrappers.ExpectedReward`."""

    def __init__(self, env: VectorEnv, early: bool = False) -> None:
        super().__init__(env)
        self._expectation = Expectation(env, self, early)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode in every copy."""
        is_reset = (options or {}).get("reset_mask", True)  # read first: the env takes it out
        observations, info = self.env.reset(seed=seed, options=options)
        self._expectation.start(observations, is_reset)
        return observations, info

    def step(self, actions: Any) -> Step:
        """Play one slot."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if ended := ended_copies(info):
            before_reset = {key: rows.copy() for key, rows in observations.items()}
            for key, rows in before_reset.items():
                rows[ended] = [final[key] for final in info["final_obs"][ended]]
            paid = self._expectation.pay(before_reset, rewards)
            self._expectation.start(observations, info["_final_obs"])
        else:
            paid = self._expectation.pay(observations, rewards)
        return observations, paid, terminated, truncated, info


class MaskInObservation(_Observing):
    """A dict of the observations and their masks, under the keys that a `library` reads.

    `jpc_env.wrappers.MaskInObservation` lists those. The masks in `info["final_obs"]` allow all.
    """

    def __init__(self, env: VectorEnv, library: str) -> None:
        super().__init__(env)
        self._style = style_of(library)
        self.single_observation_space = self._style.space(
            env.single_observation_space, env.single_action_space
        )
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    def _changed(self, observations: Any, is_final: bool) -> Any:
        masks = (
            np.ones(flatdim(self.single_action_space), bool) if is_final else self.action_masks()
        )
        return self._style.join(observations, masks)
