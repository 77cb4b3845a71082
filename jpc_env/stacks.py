"""Looks through a stack of wrappers. Gymnasium's vector wrappers forward nothing by themselves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium.spaces import Dict
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from jpc_env.core.problem import Problem
from jpc_env.core.rules import check_known
from jpc_env.core.types import BoolArray, Rdi
from jpc_env.families import observation_space


def vector_layers(env: VectorEnv) -> Iterator[Any]:
    """A vector env's wrappers from the outside in, and then the env."""
    yield env
    if isinstance(env, VectorWrapper):
        yield from vector_layers(env.env)


def owner(env: VectorEnv, name: str) -> Any:
    """The outermost layer that has this attribute, or None."""
    return next((layer for layer in vector_layers(env) if hasattr(layer, name)), None)


def copies_have(env: VectorEnv, name: str) -> bool:
    """Whether this is a sync or async vector env whose copies all have this attribute."""
    call = getattr(env.unwrapped, "call", None)
    return call is not None and all(call("has_wrapper_attr", name))


def has(env: Any, name: str) -> bool:
    """Whether any layer of a single or a vector env has this attribute."""
    if not isinstance(env, VectorEnv):
        return env.has_wrapper_attr(name)
    return owner(env, name) is not None or copies_have(env, name)


def action_masks(env: VectorEnv) -> BoolArray:
    """The masks of a native, sync or async vector env behind any wrappers, a row for each copy."""
    if (layer := owner(env, "action_masks")) is not None:
        return layer.action_masks()
    if not copies_have(env, "action_masks"):
        raise ValueError(f"{env} has no action_masks()")
    return np.array(env.unwrapped.call("action_masks"))  # type: ignore[attr-defined]


def problem_under(env: Any, name: str) -> tuple[Problem, Rdi]:
    """The one scenario and rdi of the envs at the bottom, for the wrapper of this name."""
    base = env.unwrapped
    if hasattr(base, "scenario") and hasattr(base, "rdi"):
        problems = [(base.scenario, base.rdi)]
    elif copies_have(env, "scenario"):
        problems = list(zip(base.call("scenario"), base.call("rdi"), strict=True))
    else:
        raise ValueError(f"{name} needs a JPC env of one scenario, or a vector env of them")
    check_known(problems[0][0], name)
    if len({(scenario.fingerprint, rdi) for scenario, rdi in problems}) > 1:
        raise ValueError(f"{name} needs copies of one scenario and rdi; wrap each copy instead")
    return problems[0]


def problem_of(env: Any, wrapper: object) -> tuple[Problem, Rdi]:
    """The problem and rdi under a wrapper that needs the env's own dict observations."""
    name = type(wrapper).__name__
    problem = problem_under(env, name)
    given = getattr(env, "single_observation_space", env.observation_space)
    own = observation_space(*problem)
    if not isinstance(given, Dict) or any(given.spaces.get(key) != own[key] for key in own.spaces):
        raise ValueError(
            f"{name} needs the env's own dict observations; "
            "apply it before LookAhead, a frame stack or any other observation wrapper"
        )
    return problem


class Forwarding(VectorWrapper):
    """A vector wrapper that passes on what a single env's wrappers do."""

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """The wrapped env's."""
        return getattr(self.unwrapped, "autoreset_mode", None) or self.metadata["autoreset_mode"]

    def action_masks(self) -> BoolArray:
        """The masks of the wrapped env."""
        return action_masks(self.env)

    def get_wrapper_attr(self, name: str) -> Any:
        """The attribute of the outermost wrapper or env that has it."""
        return getattr(owner(self, name) or self, name)


def ended_copies(info: dict[str, Any]) -> list[int]:
    """The copies whose last observation is in `info["final_obs"]`."""
    return np.flatnonzero(info["_final_obs"]).tolist() if "_final_obs" in info else []
