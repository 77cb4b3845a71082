"""Calls any kind of policy in one way: observations in, actions out."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from jpc_baselines.core.policy import Policy
from jpc_baselines.playing.players import parameters
from jpc_env.core.spaces import unbatch

Call = Callable[[Any, Any, Callable[[], Any]], Any]
"""Takes observations, whether each begins an episode, and a way to get their masks."""

_NOTED_CALLS = 256


def batched(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a function as taking a batch of observations, and giving an action for each."""

    @functools.wraps(function)
    def marked(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **keywords)

    marked.batched = True  # type: ignore[attr-defined]
    return marked


class Adapter:
    """A model with `predict`, a `batched` function, or a function of one observation.

    Attributes:
        takes_batches: False for the last kind.
        can_sample: Whether it can be told to draw its actions.
        saw_negative: Whether any of its first observations in a batch held a negative number.
    """

    def __init__(self, policy: Any, deterministic: bool) -> None:
        self.policy = policy
        self._deterministic = deterministic
        self._is_model = hasattr(policy, "predict")
        self.takes_batches = self._is_model or getattr(policy, "batched", False)
        self._asked = set(parameters(policy)[1:]) - {"state"}
        if self._is_model:
            accepted = inspect.signature(policy.predict).parameters
            self._asked = set(accepted)
            if isinstance(policy, Policy):  # ours need no masks, and never sample
                self._asked &= {"state", "episode_start"}
            if any(each.kind is each.VAR_KEYWORD for each in accepted.values()):
                self._asked |= {"state", "episode_start", "deterministic"}
        elif deterministic and _has_default(policy, "deterministic"):
            self._asked.remove("deterministic")  # the function's own default holds
        self.can_sample = "deterministic" in self._asked
        self.saw_negative = False
        self._calls = 0

    @property
    def has_seen_enough(self) -> bool:
        """Whether `saw_negative` has all that it will go by."""
        return self._calls >= _NOTED_CALLS

    def for_batches(self) -> Call:
        """A `Call` for one batch of episodes. It carries a recurrent model's state.

        A function of one observation may keep state, so it plays the first episode alone, and the
        others copy its actions.
        """
        state = None

        def call(observations: Any, first: Any, masks: Callable[[], Any]) -> Any:
            nonlocal state
            self._calls += 1
            if self._calls <= _NOTED_CALLS and not isinstance(self.policy, Policy):
                self.saw_negative |= has_negative(observations)
            rows = self._rows(first, masks)
            fixed = self._fixed(state)
            if not self.takes_batches:
                return self._follow_first(observations, rows, fixed)
            if not self._is_model:
                return self.policy(observations, **rows, **fixed)
            result = self.policy.predict(observations, **rows, **fixed)
            if not (isinstance(result, tuple) and len(result) == 2):
                raise ValueError("predict() must return (actions, state), as in Stable-Baselines3")
            actions, state = result
            return actions

        return call

    def for_one_episode(self, space: gymnasium.Space) -> Call:
        """A `Call` that takes one observation of this space, and gives one action."""
        if not self.takes_batches:
            if not self._asked:
                return lambda seen, first, masks: self.policy(seen)
            fixed = self._fixed(None)
            return lambda seen, first, masks: self.policy(seen, **self._rows(first, masks), **fixed)
        call = self.for_batches()
        is_array = isinstance(space, gymnasium.spaces.Box)

        def as_a_batch(observation: Any, first: bool, masks: Callable[[], Any]) -> Any:
            batch: Any
            if is_array:  # the same, and several times as fast
                batch = np.array(observation, space.dtype)[None]
            else:
                empty: Any = create_empty_array(space, 1)
                batch = concatenate(space, [observation], empty)
            return checked(call(batch, np.array([first]), lambda: np.array(masks())[None]), 1)[0]

        return as_a_batch

    def _rows(self, first: Any, masks: Callable[[], Any]) -> dict[str, Any]:
        """The keywords that have a row for each observation."""
        rows = {"episode_start": first} if "episode_start" in self._asked else {}
        if "action_masks" in self._asked:
            rows["action_masks"] = masks()
        return rows

    def _fixed(self, state: Any) -> dict[str, Any]:
        offered = {"state": state, "deterministic": self._deterministic}
        return {key: offered[key] for key in offered if key in self._asked}

    def _follow_first(self, observations: Any, rows: dict[str, Any], fixed: dict[str, Any]) -> Any:
        each = list(unbatch(observations))
        extras = {key: values[0] for key, values in rows.items()}
        return [self.policy(each[0], **extras, **fixed)] * len(each)


def has_negative(observation: Any) -> bool:
    """Whether any number in an observation or a batch is below 0."""
    if isinstance(observation, dict | tuple):
        parts = observation.values() if isinstance(observation, dict) else observation
        return any(map(has_negative, parts))
    array = np.asarray(observation)
    return array.dtype.kind in "fi" and bool((array < 0).any())


def checked(actions: Any, count: int) -> Any:
    """`actions`, if there is one for each of `count` observations."""
    if isinstance(actions, dict):
        return actions
    actions = np.asarray(actions)
    if actions.shape[:1] != (count,):
        raise ValueError(f"{count} observations got actions of shape {actions.shape}")
    return actions


def _has_default(function: Any, name: str) -> bool:
    if name not in parameters(function):
        return False
    return inspect.signature(function).parameters[name].default is not inspect.Parameter.empty
