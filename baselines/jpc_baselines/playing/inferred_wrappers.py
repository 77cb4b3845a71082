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
from jpc_env.scenario import features as look_ahead

PASS_THE_ENV = (
    "pass the env that it was trained in, with its wrappers, in the scenario's place "
    "(--env module:factory)"
)


class View(NamedTuple):
    """`observe` turns the env's own observations into a model's. `joint` is `DiscreteActions`."""

    wrappers: list[str]
    observe: Callable[[Observation], Any]
    joint: bool


def view_for(model: Any, problem: Problem, rdi: Rdi) -> View:
    """The view that fits a model's spaces. One without spaces gets the env's own."""
    names, observe = _observer(getattr(model, "observation_space", None), problem, rdi)
    space = getattr(model, "action_space", None)
    if space is None or space == action_space(problem):
        return View(names, observe, False)
    joint = (problem.num_items + 1) ** (1 + problem.num_evictions)
    if isinstance(space, gymnasium.spaces.Discrete) and (int(space.n), space.start) == (joint, 0):
        return View([*names, "DiscreteActions"], observe, True)
    raise ValueError(f"the model's action space, {space}, does not fit {problem}; {PASS_THE_ENV}")


def single_env(model: Any, problem: Problem, rdi: Rdi) -> gymnasium.Env:
    """A single env behind the wrappers that a model's spaces stand for."""
    env = new_env(playable(problem), rdi)
    for name in view_for(model, problem, rdi).wrappers:
        env = getattr(wrappers if name in wrappers.__all__ else gymnasium.wrappers, name)(env)
    return env


def saw_requests(model: Any, problem: Problem) -> bool:
    """Whether the last observation that a model keeps is `LookAhead`'s under noncausal RDI."""
    last = getattr(model, "_last_obs", None)
    family = family_of(problem)
    if not isinstance(last, np.ndarray) or "noncausal" not in family.rdis:
        return False
    if last.shape[1:] != family.feature_space(problem).shape:
        return False
    items = last[:, : problem.num_items * look_ahead.ITEM_FEATURES]
    chances = items.reshape(-1, look_ahead.ITEM_FEATURES)[:, 2:]
    return bool(np.isin(chances, (0, 1)).all() and chances.any() and problem.hazard.max() < 1)


def _observer(space: Any, problem: Problem, rdi: Rdi) -> tuple[list[str], Callable[..., Any]]:
    own = families.observation_space(problem, rdi)
    if space is None or space == own:
        return [], lambda observations: observations
    if space == family_of(problem).feature_space(problem):
        check_known(problem, "a model with LookAhead's observations")
        return ["LookAhead"], lambda observations: families.features(observations, problem, rdi)
    if space == gymnasium.spaces.flatten_space(own):
        return ["FlattenObservation"], lambda observations: np.array(
            [gymnasium.spaces.flatten(own, each) for each in unbatch(observations)]
        )
    raise ValueError(
        f"the model's observation space does not fit {problem} under rdi={rdi!r}, plain or "
        f"behind LookAhead or FlattenObservation; {PASS_THE_ENV}"
    )
