"""Decides where each policy plays: in the bare model, or through a user's env."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import gymnasium

from jpc_baselines.playing import compatibility, inferred_wrappers
from jpc_baselines.playing.inferred_wrappers import PASS_THE_ENV
from jpc_baselines.playing.policy_adapters import caller, check_policy
from jpc_baselines.playing.user_env import ClosedError, UserEnv, is_env
from jpc_baselines.policies.policy import Policy
from jpc_baselines.policies.reference import Random, make
from jpc_env import spaces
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
        compatibility.check_learnt(policy, env, scenario, truth)
    else:
        compatibility.check_made_for(policy, scenario)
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


def _through(env: UserEnv, policy: Any, scenario: Scenario, rdi: Rdi | None, seed: int) -> Actor:
    compatibility.rdi_of(policy, rdi, env)
    compatibility.check_same_rules("the policy's env plays", env.scenario, scenario)
    compatibility.check_spaces(policy, env)
    if env.transparent:
        compatibility.check_not_normalised(policy)
    env.warn_of_empty_statistics()
    batches = 0

    def start(requests: IntArray, tick: Tick) -> Act:
        nonlocal batches
        batches += 1  # so that random wrappers draw anew for each batch
        taken = env.play(policy, scenario, requests, (seed << 32) + batches, tick)
        return lambda observations: taken[observations["timeslot"][0]]

    return Actor(env.rdi, start)


def _with_its_env(
    env: UserEnv, policy: Any, scenario: Scenario, rdi: Rdi | None, seed: int
) -> Actor:
    moved = env.scenario is not None and env.scenario.fingerprint != scenario.fingerprint
    if env.transparent and not (moved and "jpc_env.LookAhead" in env.layers):
        compatibility.check_not_normalised(policy)
        return _bare(
            policy, scenario, compatibility.rdi_of(policy, rdi, env) or env.rdi
        )  # the same, and faster
    if moved and not env.replays:
        compatibility.check_same_rules("the policy's env plays", env.scenario, scenario)
        raise ValueError(
            f"the model's env shows it the demand of {env.scenario}, not of {scenario}. To keep "
            "that, add env=model.get_env(); to show it the new demand, pass a new env"
        )
    return _through(env, policy, scenario, rdi, seed)


def _with_no_env(policy: Any, scenario: Scenario, asked: Rdi | None) -> Actor:
    rdi, space = (
        compatibility.rdi_of(policy, asked, None),
        getattr(policy, "observation_space", None),
    )
    if space is None:
        return _bare(policy, scenario, rdi or "causal")
    compatibility.check_not_normalised(policy)
    if rdi is None and inferred_wrappers.saw_requests(policy, scenario):
        raise ValueError(
            "the model's last observation shows the requests to come, so it seems trained under "
            f"rdi='noncausal'; name its rdi, or {PASS_THE_ENV}"
        )
    informed = isinstance(space, gymnasium.spaces.Dict) and "request_slot" in space.spaces
    rdi = rdi or ("noncausal" if informed else "causal")
    wrappers = " and ".join(inferred_wrappers.view_for(policy, scenario, rdi).wrappers)
    warnings.warn(
        f"the model carries no open env, so it is assumed to be trained under rdi={rdi!r}, behind "
        f"{f'{wrappers} alone' if wrappers else 'no wrapper'}. If it was not, {PASS_THE_ENV}",
        stacklevel=2,
    )
    return _bare(policy, scenario, rdi)


def _bare(policy: Any, scenario: Scenario, rdi: Rdi) -> Actor:
    view = inferred_wrappers.view_for(policy, scenario, rdi)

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
