"""Redoes, for whole batches, the few wrappers that a model's spaces can stand for."""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from jpc_env import Cell, JPCCellEnv, JPCEnv, wrappers
from jpc_env import families as problems
from jpc_env.core.rules import check_known
from jpc_env.core.types import Observation, Rdi
from jpc_env.families import Problem
from jpc_env.scenario import features as look_ahead
from jpc_env.scenario import spaces

PASS_THE_ENV = (
    "pass the env that it was trained in, with its wrappers, in the scenario's place "
    "(--env module:factory)"
)


class View(NamedTuple):
    """`observe` turns the env's own observations into a model's. `joint` is `DiscreteActions`."""

    wrappers: list[str]
    observe: Callable[[Observation], Any]
    joint: bool


def view_for(model: Any, scenario: Problem, rdi: Rdi) -> View:
    """The view that fits a model's spaces. One without spaces gets the env's own."""
    names, observe = _observer(getattr(model, "observation_space", None), scenario, rdi)
    space = getattr(model, "action_space", None)
    if space is None or space == problems.action_space(scenario):
        return View(names, observe, False)
    alone = problems.action_space(scenario).shape == (2,)
    if alone and space == gymnasium.spaces.Discrete((scenario.num_items + 1) ** 2):
        return View([*names, "DiscreteActions"], observe, True)
    raise ValueError(f"the model's action space, {space}, does not fit {scenario}; {PASS_THE_ENV}")


def single_env(model: Any, scenario: Problem, rdi: Rdi) -> gymnasium.Env:
    """A single env behind the wrappers that a model's spaces stand for."""
    own = problems.playable(scenario)
    env: gymnasium.Env = JPCCellEnv(own, rdi) if isinstance(own, Cell) else JPCEnv(own, rdi)
    for name in view_for(model, scenario, rdi).wrappers:
        env = getattr(wrappers if name in wrappers.__all__ else gymnasium.wrappers, name)(env)
    return env


def saw_requests(model: Any, scenario: Problem) -> bool:
    """Whether the last observation that a model keeps is `LookAhead`'s under noncausal RDI."""
    last = getattr(model, "_last_obs", None)
    if (
        not isinstance(last, np.ndarray)
        or isinstance(scenario, Cell)
        or last.shape[1:] != look_ahead.feature_space(scenario).shape
    ):
        return False
    items = last[:, : scenario.num_items * look_ahead.ITEM_FEATURES]
    chances = items.reshape(-1, look_ahead.ITEM_FEATURES)[:, 2:]
    return bool(np.isin(chances, (0, 1)).all() and chances.any() and scenario.hazard.max() < 1)


def _observer(space: Any, scenario: Problem, rdi: Rdi) -> tuple[list[str], Callable[..., Any]]:
    own = problems.observation_space(scenario, rdi)
    if space is None or space == own:
        return [], lambda observations: observations
    if space == problems.feature_space(scenario):
        check_known(scenario, "a model with LookAhead's observations")
        return ["LookAhead"], lambda observations: problems.features(observations, scenario, rdi)
    if space == gymnasium.spaces.flatten_space(own):
        return ["FlattenObservation"], lambda observations: np.array(
            [gymnasium.spaces.flatten(own, each) for each in spaces.unbatch(observations)]
        )
    raise ValueError(
        f"the model's observation space does not fit {scenario} under rdi={rdi!r}, plain or "
        f"behind LookAhead or FlattenObservation; {PASS_THE_ENV}"
    )
