"""Turns any kind of policy into one function from a batch of observations to actions."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from jpc_baselines.policies.policy import Policy
from jpc_baselines.policies.reference import Random, make
from jpc_env import look_ahead, spaces
from jpc_env.checks import check_rdi
from jpc_env.scenario import Scenario
from jpc_env.types import Observation, Rdi

Act = Callable[[Observation], Any]


@dataclass(frozen=True)
class Actor:
    """`start()` gives the function that plays one batch of episodes from slot 0 to the end."""

    rdi: Rdi
    start: Callable[[], Act]


def as_actor(policy: Any, scenario: Scenario, rdi: Rdi | None, seed: int) -> Actor:
    """Adapt a baseline or its name, a model with `predict`, or a function of one observation."""
    if isinstance(policy, str):
        policy = make(policy, scenario)
    if isinstance(policy, type) or not (hasattr(policy, "predict") or callable(policy)):
        raise ValueError(
            "a policy is a baseline's name, an object with predict() or a function of the "
            f"observation, not {policy!r}"
        )
    made_for = getattr(policy, "scenario", None)
    if isinstance(made_for, Scenario) and made_for.fingerprint != scenario.fingerprint:
        sizes = [(each.q.shape, each.buffer_size) for each in (made_for, scenario)]
        raise ValueError(
            f"the policy was made for {made_for} and does not fit {scenario}"
            f"{', whose q differs' * (sizes[0] == sizes[1])}; make or train one for this scenario"
        )
    if isinstance(policy, Random):
        policy = Random(scenario, seed)
    rdi = rdi_of(policy, rdi)
    if hasattr(policy, "predict"):
        return Actor(rdi, _model_starter(policy, scenario, rdi))

    def act(observations: Observation) -> list[Any]:
        return [policy(observation) for observation in spaces.unbatch(observations)]

    return Actor(rdi, lambda: act)


def rdi_of(policy: Any, rdi: Rdi | None) -> Rdi:
    """The policy's own `rdi`; else the given one; else what its observation space shows."""
    own = getattr(policy, "rdi", None)
    if own and rdi and own != rdi:
        raise ValueError(f"the policy's rdi is {own!r}, so it cannot be scored under {rdi!r}")
    space = getattr(policy, "observation_space", None)
    informed = isinstance(space, gymnasium.spaces.Dict) and "request_slot" in space.spaces
    return check_rdi(own or rdi or ("noncausal" if informed else "causal"))


def _model_starter(model: Any, scenario: Scenario, rdi: Rdi) -> Callable[[], Act]:
    view = _view_for(getattr(model, "observation_space", None), scenario, rdi)
    joint = _takes_joint_actions(getattr(model, "action_space", None), scenario)
    accepted = inspect.signature(model.predict).parameters
    open_ended = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    masked = "action_masks" in accepted and not isinstance(model, Policy)  # ours need none

    def start() -> Act:
        state = None

        def act(observations: Observation) -> Any:
            nonlocal state
            first = observations["timeslot"] == 0
            offered = {"state": state, "episode_start": first, "deterministic": True}
            extras = {key: offered[key] for key in offered if open_ended or key in accepted}
            if masked:
                masks = spaces.action_masks(observations["buffer"], observations["outdated"])
                extras["action_masks"] = spaces.joint_masks(masks) if joint else masks
            result = model.predict(view(observations), **extras)
            if not (isinstance(result, tuple) and len(result) == 2):
                raise ValueError("predict() must return (actions, state), as in Stable-Baselines3")
            actions, state = result
            if joint:
                return spaces.split_actions(actions, scenario.num_items, first.shape)
            return actions

        return act

    return start


def _view_for(space: Any, scenario: Scenario, rdi: Rdi) -> Callable[[Observation], Any]:
    """Redo the observation wrapper that a model was trained behind."""
    own = spaces.observation_space(scenario, rdi)
    if space is None or space == own:
        return lambda observations: observations
    if space == look_ahead.feature_space(scenario):
        return lambda observations: look_ahead.features(observations, scenario, rdi)
    if space == gymnasium.spaces.flatten_space(own):
        return lambda observations: np.array(
            [gymnasium.spaces.flatten(own, each) for each in spaces.unbatch(observations)]
        )
    raise ValueError(
        f"the model's observation space does not fit {scenario} under rdi={rdi!r}, plain or "
        "behind LookAhead or FlattenObservation. Name the rdi that it was trained under, or "
        "pass a function that prepares the observation and calls the model"
    )


def _takes_joint_actions(space: Any, scenario: Scenario) -> bool:
    if space is None or space == spaces.action_space(scenario):
        return False
    if space == gymnasium.spaces.Discrete((scenario.num_items + 1) ** 2):
        return True
    raise ValueError(f"the model's action space, {space}, does not fit {scenario}")
