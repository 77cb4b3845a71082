"""Redoes, for whole batches, the few wrappers that a model's spaces can stand for."""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from jpc_env import families, wrappers
from jpc_env.core.problem import Problem
from jpc_env.core.rules import check_known, playable
from jpc_env.core.spaces import action_space, unbatch
from jpc_env.core.types import Observation, Rdi
from jpc_env.families import family_of
from jpc_env.registration import new_env

PASS_THE_ENV = (
    "pass the env that it was trained in, with its wrappers, in the scenario's place "
    "(--env module:factory)"
)


class Inferred(NamedTuple):
    """The wrappers' names. `joint` says that `DiscreteActions` is the last of them.

    `observe` turns the env's own observations into a model's. It is None if that takes memory.
    """

    wrappers: list[str]
    observe: Callable[[Observation], Any] | None
    joint: bool
    options: dict[str, Any] | None = None  # the first wrapper's arguments


def infer(model: Any, problem: Problem, rdi: Rdi) -> Inferred:
    """The wrappers that fit a model's spaces. One without spaces gets none."""
    seen, space = (getattr(model, f"{kind}_space", None) for kind in ("observation", "action"))
    for wrapper, options_for in family_of(problem).wrappers.items():
        if options_for and (options := options_for(seen, space)) is not None:
            last = ["DiscreteActions"] if isinstance(space, gymnasium.spaces.Discrete) else []
            return Inferred([wrapper.__name__, *last], None, bool(last), options)
    names, observe = _observer(seen, problem, rdi)
    if space is None or space == action_space(problem):
        return Inferred(names, observe, False)
    joint = (problem.num_items + 1) ** (1 + problem.num_evictions)
    if isinstance(space, gymnasium.spaces.Discrete) and (int(space.n), space.start) == (joint, 0):
        return Inferred([*names, "DiscreteActions"], observe, True)
    raise ValueError(f"the model's action space, {space}, does not fit {problem}; {PASS_THE_ENV}")


def single_env(model: Any, problem: Problem, rdi: Rdi) -> gymnasium.Env:
    """A single env behind the wrappers that a model's spaces stand for."""
    env = new_env(playable(problem), rdi)
    inferred = infer(model, problem, rdi)
    options = inferred.options or {}
    for name in inferred.wrappers:
        wrapper = getattr(wrappers if name in wrappers.__all__ else gymnasium.wrappers, name)
        env = wrapper(env, **options)
        options = {}
    return env


def saw_requests(model: Any, problem: Problem) -> bool:
    """Whether the last observation that a model keeps is `LookAhead`'s under noncausal RDI."""
    last = getattr(model, "_last_obs", None)
    features = family_of(problem).features
    if not (features and isinstance(last, np.ndarray)):
        return False
    fits = last.shape[1:] == features.space(problem).shape
    return fits and features.shows_requests(last, problem)


def _observer(space: Any, problem: Problem, rdi: Rdi) -> tuple[list[str], Callable[..., Any]]:
    own = families.observation_space(problem, rdi)
    if space is None or space == own:
        return [], lambda observations: observations
    features = family_of(problem).features
    if features and space == features.space(problem):
        check_known(problem, "a model with LookAhead's observations")
        return ["LookAhead"], lambda observations: features.of(observations, problem, rdi)
    if space == gymnasium.spaces.flatten_space(own):
        return ["FlattenObservation"], lambda observations: np.array(
            [gymnasium.spaces.flatten(own, each) for each in unbatch(observations)]
        )
    raise ValueError(
        f"the model's observation space does not fit {problem} under rdi={rdi!r}, plain or "
        f"behind LookAhead or FlattenObservation; {PASS_THE_ENV}"
    )
