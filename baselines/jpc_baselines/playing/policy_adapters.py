"""Calls any kind of policy in one way: a batch of observations in, a batch of actions out."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from jpc_baselines.policies.policy import Policy
from jpc_env.spaces import unbatch
from jpc_env.types import BoolArray

Call = Callable[[Any, BoolArray, Callable[[], BoolArray]], Any]
"""Takes observations, which of them begin an episode, and a way to get their masks."""


def batched(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a function as taking a batch of observations, and giving an action for each."""

    @functools.wraps(function)
    def marked(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **keywords)

    marked.batched = True  # type: ignore[attr-defined]
    return marked


def check_policy(policy: Any) -> None:
    """Refuse what cannot be called as a policy."""
    if isinstance(policy, type) or not (hasattr(policy, "predict") or callable(policy)):
        raise ValueError(
            "a policy is a baseline's name, an object with predict() or a function of the "
            f"observation, not {policy!r}"
        )


def caller(policy: Any) -> Call:
    """A `Call` for one batch of episodes. It carries a recurrent model's state between slots."""
    return _model_caller(policy) if hasattr(policy, "predict") else _function_caller(policy)


def _model_caller(model: Any) -> Call:
    accepted = inspect.signature(model.predict).parameters
    open_ended = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    masked = "action_masks" in accepted and not isinstance(model, Policy)  # ours need none
    state = None

    def call(observations: Any, first: BoolArray, masks: Callable[[], BoolArray]) -> Any:
        nonlocal state
        offered = {"state": state, "episode_start": first, "deterministic": True}
        extras = {key: offered[key] for key in offered if open_ended or key in accepted}
        if masked:
            extras["action_masks"] = masks()
        result = model.predict(observations, **extras)
        if not (isinstance(result, tuple) and len(result) == 2):
            raise ValueError("predict() must return (actions, state), as in Stable-Baselines3")
        actions, state = result
        return actions

    return call


def _function_caller(function: Callable[..., Any]) -> Call:
    try:
        asked = list(inspect.signature(function).parameters)[1:]
    except (TypeError, ValueError):  # a compiled function may have no signature
        asked = []

    def call(observations: Any, first: BoolArray, masks: Callable[[], BoolArray]) -> Any:
        extras = {"episode_start": first} if "episode_start" in asked else {}
        if "action_masks" in asked:
            extras["action_masks"] = masks()
        if getattr(function, "batched", False):
            return function(observations, **extras)
        return [
            function(observation, **{key: values[row] for key, values in extras.items()})
            for row, observation in enumerate(unbatch(observations))
        ]

    return call
