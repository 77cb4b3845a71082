"""Decides where each policy plays: in the bare model, or through a user's env."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from jpc_baselines.policies.policy import Policy
from jpc_baselines.policies.reference import Random, make
from jpc_baselines.scoring import views
from jpc_baselines.scoring.callers import caller, check_policy
from jpc_baselines.scoring.user_env import ClosedError, UserEnv, is_env
from jpc_env import spaces
from jpc_env.checks import check_rdi
from jpc_env.scenario import Scenario
from jpc_env.types import BoolArray, IntArray, Observation, Rdi

Act = Callable[[Observation], Any]
Tick = Callable[[int], object]


@dataclass(frozen=True)
class Actor:
    """`start(requests, tick)` gives the function that plays these episodes from slot 0 to the end.

    A slow start calls `tick` with the number of episodes that it has done.
    """

    rdi: Rdi
    start: Callable[[IntArray, Tick], Act]


@dataclass(frozen=True)
class Placed:
    """A policy with its own setting.

    Attributes:
        env: The user's env to play through, if any.
        sample: All that it may know of the demand, if it was learnt from one.
    """

    policy: Any
    env: Any = None
    sample: Scenario | None = None


def as_actor(
    policy: Any, scenario: Scenario, rdi: Rdi | None, seed: int, env: UserEnv | None = None
) -> Actor:
    """Adapt a baseline or its name, a model with `predict`, or a function.

    With an `env`, all but a name play through it. Without, so does a model that carries one.
    """
    truth = None
    if isinstance(policy, Placed):
        env = env if policy.env is None else UserEnv(policy.env)
        if policy.sample:
            truth, scenario = scenario, policy.sample  # from here on, only requests are true
        policy = policy.policy
    if isinstance(policy, str):
        policy, env = make(policy, scenario), None
    if hasattr(policy, "for_scenario"):
        policy = policy.for_scenario(scenario)
    check_policy(policy)
    if truth:
        env = env or _carried_env(policy)
        _check_learnt(policy, env, scenario, truth)
    else:
        _check_made_for(policy, scenario)
    if isinstance(policy, Random):
        policy = Random(policy.scenario, seed)
    if env and isinstance(policy, Policy) and not _suits_ours(policy, env):
        env = None
    if env:
        return _through(env, policy, scenario, rdi, seed)
    if carried := _carried_env(policy):
        return _with_its_env(carried, policy, scenario, rdi, seed)
    return _with_no_env(policy, scenario, rdi)


def _carried_env(policy: Any) -> UserEnv | None:
    with suppress(ClosedError):
        if hasattr(policy, "get_env") and is_env(env := policy.get_env()):
            return UserEnv(env)
    return None


def _check_learnt(policy: Any, env: UserEnv | None, sample: Scenario, truth: Scenario) -> None:
    made_for = getattr(policy, "scenario", None)
    made_for = made_for if isinstance(made_for, Scenario) else None
    _check_same_rules("the policy was made for", made_for, truth)
    if sample.fingerprint == truth.fingerprint:
        return
    if env and env.scenario and env.scenario.fingerprint == truth.fingerprint:
        raise ValueError(
            "the learner's env holds the true scenario, so its wrappers could show the true "
            "demand; make the env from the sample"
        )
    if made_for and made_for.fingerprint == truth.fingerprint:
        warnings.warn("the learner's policy was made for the true scenario", stacklevel=2)


def _check_made_for(policy: Any, scenario: Scenario) -> None:
    made_for = getattr(policy, "scenario", None)
    if isinstance(made_for, Scenario) and made_for.fingerprint != scenario.fingerprint:
        same_size = _size(made_for) == _size(scenario)
        differs = "q differs" if same_size and (made_for.q != scenario.q).any() else ""
        differs = differs or "types or push_cost differ" * same_size
        raise ValueError(
            f"the policy was made for {made_for} and does not fit {scenario}"
            f"{f', whose {differs}' * same_size}; make or train one for this scenario"
        )


def _size(scenario: Scenario) -> tuple[int, int, int]:
    return scenario.num_items, scenario.num_slots, scenario.buffer_size


def _suits_ours(policy: Policy, env: UserEnv) -> bool:
    """Whether a baseline or an agent of this project is to play through the env."""
    if env.transparent:
        return False
    own = spaces.observation_space(policy.scenario, env.rdi), spaces.action_space(policy.scenario)
    if policy.rdi == env.rdi and own == (env.observation_space, env.action_space):
        return True
    warnings.warn(
        f"{type(policy).__name__} reads the plain {policy.rdi} observation, which the env does not "
        "give, so it plays without the env's wrappers",
        stacklevel=2,
    )
    return False


def _rdi_of(policy: Any, asked: Rdi | None, env: UserEnv | None) -> Rdi | None:
    """The one that the policy, the caller and the env agree on, if any of them names one."""
    own = getattr(policy, "rdi", None)
    if own and asked and own != asked:
        raise ValueError(f"the policy's rdi is {own!r}, so it cannot be scored under {asked!r}")
    if env and (own or asked or env.rdi) != env.rdi:
        raise ValueError(
            f"the env's rdi is {env.rdi!r}, so the policy cannot be scored under {own or asked!r}"
        )
    rdi = own or asked or (env and env.rdi)
    return check_rdi(rdi) if rdi else None


def _through(env: UserEnv, policy: Any, scenario: Scenario, rdi: Rdi | None, seed: int) -> Actor:
    _rdi_of(policy, rdi, env)
    _check_same_rules("the policy's env plays", env.scenario, scenario)
    for kind in "observation", "action":
        own, given = (getattr(each, f"{kind}_space", None) for each in (policy, env))
        if isinstance(own, gymnasium.Space) and _outline(own) != _outline(given):
            raise ValueError(
                f"the model's {kind} space, {own}, does not fit the env's, {given}; "
                "give the env the wrappers that the model was trained behind"
            )
    if env.transparent:
        _check_not_normalised(policy)
    env.warn_of_empty_statistics()
    batches = 0

    def start(requests: IntArray, tick: Tick) -> Act:
        nonlocal batches
        batches += 1  # so that random wrappers draw anew for each batch
        taken = env.play(policy, scenario, requests, (seed << 32) + batches, tick)
        return lambda observations: taken[observations["timeslot"][0]]

    return Actor(env.rdi, start)


def _outline(space: Any) -> Any:
    """A space without a `Box`'s bounds, which normalisers and frame stacks state loosely."""
    if isinstance(space, gymnasium.spaces.Dict):
        return {key: _outline(part) for key, part in space.spaces.items()}
    return space.shape if isinstance(space, gymnasium.spaces.Box) else space


def _check_same_rules(whose: str, own: Scenario | None, scenario: Scenario) -> None:
    if own and (_size(own) != _size(scenario) or (own.costs != scenario.costs).any()):
        raise ValueError(
            f"{whose} {own}, which does not fit {scenario}: "
            "their sizes and push_cost must be the same"
        )


def _with_its_env(
    env: UserEnv, policy: Any, scenario: Scenario, rdi: Rdi | None, seed: int
) -> Actor:
    moved = env.scenario is not None and env.scenario.fingerprint != scenario.fingerprint
    if env.transparent and not (moved and "jpc_env.LookAhead" in env.layers):
        _check_not_normalised(policy)
        return _bare(policy, scenario, _rdi_of(policy, rdi, env) or env.rdi)  # the same, and faster
    if moved and not env.replays:
        _check_same_rules("the policy's env plays", env.scenario, scenario)
        raise ValueError(
            f"the model's env shows it the demand of {env.scenario}, not of {scenario}. To keep "
            "that, add env=model.get_env(); to show it the new demand, pass a new env"
        )
    return _through(env, policy, scenario, rdi, seed)


def _with_no_env(policy: Any, scenario: Scenario, asked: Rdi | None) -> Actor:
    rdi, space = _rdi_of(policy, asked, None), getattr(policy, "observation_space", None)
    if space is None:
        return _bare(policy, scenario, rdi or "causal")
    _check_not_normalised(policy)
    if rdi is None and views.saw_requests(policy, scenario):
        raise ValueError(
            "the model's last observation shows the requests to come, so it seems trained under "
            f"rdi='noncausal'; name its rdi, or {views.PASS_THE_ENV}"
        )
    informed = isinstance(space, gymnasium.spaces.Dict) and "request_slot" in space.spaces
    rdi = rdi or ("noncausal" if informed else "causal")
    wrappers = " and ".join(views.view_for(policy, scenario, rdi).wrappers)
    warnings.warn(
        f"the model carries no open env, so it is assumed to be trained under rdi={rdi!r}, behind "
        f"{f'{wrappers} alone' if wrappers else 'no wrapper'}. If it was not, {views.PASS_THE_ENV}",
        stacklevel=2,
    )
    return _bare(policy, scenario, rdi)


def _check_not_normalised(model: Any) -> None:
    """Stable-Baselines3 keeps a model's last observation, and none of ours is ever negative."""
    last = getattr(model, "_last_obs", None)
    parts = last.values() if isinstance(last, dict) else [last]
    if any(isinstance(part, np.ndarray) and (part < 0).any() for part in parts):
        raise ValueError(
            "the model was trained behind VecNormalize or another normaliser, whose statistics "
            f"are not in it; {views.PASS_THE_ENV}"
        )


def _bare(policy: Any, scenario: Scenario, rdi: Rdi) -> Actor:
    view = views.view_for(policy, scenario, rdi)

    def start(_requests: IntArray, _tick: Tick) -> Act:
        call = caller(policy)

        def act(observations: Observation) -> Any:
            def masks() -> BoolArray:
                both = spaces.action_masks(observations["buffer"], observations["outdated"])
                return spaces.joint_masks(both) if view.joint else both

            first = observations["timeslot"] == 0
            actions = call(view.observe(observations), first, masks)
            if view.joint:
                return spaces.split_actions(actions, scenario.num_items, first.shape)
            return actions

        return act

    return Actor(rdi, start)
