"""Wrappers that make the environment easier to learn in, with any RL library.

`jpc_env.vector_wrappers` has the same three for vector environments.
"""

from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.utils import RecordConstructorArgs

from jpc_env import look_ahead, spaces
from jpc_env.scenario import Scenario
from jpc_env.types import BoolArray, IntArray, Rdi

__all__ = ["DiscreteActions", "ExpectedReward", "LookAhead"]


class DiscreteActions(gymnasium.ActionWrapper, RecordConstructorArgs):
    """One `Discrete((L + 1) ** 2)` action, `push * (L + 1) + evict`, for DQN and its kin."""

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._num_items = env.get_wrapper_attr("scenario").num_items
        self.action_space = Discrete((self._num_items + 1) ** 2)

    def action(self, action: Any) -> IntArray:
        """The pair (push, evict)."""
        return spaces.split_actions(action, self._num_items, ())

    def action_masks(self) -> BoolArray:
        """True where both the push and the eviction are useful, shape ((L + 1) ** 2,)."""
        return spaces.joint_masks(self.env.get_wrapper_attr("action_masks")())


class LookAhead(gymnasium.ObservationWrapper, RecordConstructorArgs):
    """Observations as one float32 vector in [0, 1], which tells no more than `rdi` allows.

    `observation[:-3].reshape(L, 10)` has a row for each item: cached, waiting, and its chance of
    a request 0, 1, 2, 3, 4-5, 6-9, 10-17 and 18 or more slots from now. The last three numbers
    are the share of slots left, the share of the buffer in use, and whether it is full.
    """

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._problem = problem_of(env, self)
        self.observation_space = look_ahead.feature_space(self._problem[0])

    def observation(self, observation: Any) -> np.ndarray:
        """The features of an observation."""
        return look_ahead.features(observation, *self._problem)


class ExpectedReward(gymnasium.Wrapper, RecordConstructorArgs):
    """Pay each slot its expected hits instead of its real ones. Mean returns do not change.

    That is the sum of the cached items' hazards (of their `q` under `statistical`; the real hits
    under `noncausal`). With `early=True` it is paid one step sooner, to the action that made
    that buffer. Use this for training only, and put it inside `LookAhead`.
    """

    def __init__(self, env: gymnasium.Env, early: bool = False) -> None:
        RecordConstructorArgs.__init__(self, early=early)
        super().__init__(env)
        self._problem = problem_of(env, self)
        self._early = early
        self._due = 0.0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode."""
        result = self.env.reset(seed=seed, options=options)
        self._due = 0.0
        return result

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Play one slot."""
        observation, _, terminated, truncated, info = self.env.step(action)
        due, self._due = self._due, look_ahead.expected_hits(observation, *self._problem).item()
        return observation, self._due if self._early else due, terminated, truncated, info


def problem_of(env: Any, wrapper: object) -> tuple[Scenario, Rdi]:
    """The scenario and rdi under a wrapper that needs the env's own observations."""
    if not isinstance(env.observation_space, gymnasium.spaces.Dict):
        raise ValueError(
            f"{type(wrapper).__name__} needs the env's own dict observations; "
            "apply it before LookAhead or any other observation wrapper"
        )
    if not hasattr(env.unwrapped, "scenario"):
        raise ValueError(f"{type(wrapper).__name__} needs a JPC env or the native JPC vector env")
    return env.unwrapped.scenario, env.unwrapped.rdi
