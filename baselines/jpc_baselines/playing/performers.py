"""Decides where each policy plays: in the bare model, or through a user's env."""

import inspect
import warnings
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from itertools import count
from typing import Any

import gymnasium
import numpy as np

from jpc_baselines.core.policy import Policy, RandomPolicy
from jpc_baselines.core.seeding import Stream, generator, own_globals
from jpc_baselines.families import make
from jpc_baselines.playing import compatibility, inferred_wrappers
from jpc_baselines.playing.inferred_wrappers import PASS_THE_ENV, infer
from jpc_baselines.playing.players import Player, as_player
from jpc_baselines.playing.policy_adapters import Adapter
from jpc_baselines.playing.user_env import ClosedError, UserEnv, is_env
from jpc_env import families
from jpc_env.core.problem import Problem
from jpc_env.core.progress import track_if_long
from jpc_env.core.rules import playable
from jpc_env.core.spaces import action_space, joint_masks, split_actions
from jpc_env.core.step_log import StepLog
from jpc_env.core.types import BoolArray, IntArray, Rdi
from jpc_env.families import as_scenario

Tick = Callable[[int], object]


@dataclass(frozen=True)
class Performer:
    """`play(requests, tick)` gives these episodes' checked actions, shape (steps, episodes, width).

    A slow one calls `tick` with the number of episodes that it has done. `alone` is the policy, if
    it is one of ours and no env has a part in its play.
    """

    rdi: Rdi
    play: Callable[[IntArray, Tick], IntArray]
    alone: Policy | None = None


def as_performer(
    source: Any, problem: Problem, seed: int, env: UserEnv | None = None, replays: bool = False
) -> Performer:
    """The performer of a `Player`, or of anything that one may hold.

    It plays through its own env, else through `env`, else through one that its model carries.
    A baseline that is given by name plays through none. `replays` says that the requests will be
    the problem's recorded episodes.
    """
    player = as_player(source).resolve(problem, seed, env.rdi if env else None)
    policy = player.policy
    known = player.sample or problem
    name = policy if isinstance(policy, str) else "the policy"
    given = env = env if player.env is None else UserEnv(player.env)
    if isinstance(policy, str):
        policy = make(policy, known)
        env = None
    if isinstance(policy, RandomPolicy):
        policy = make("random", policy.scenario, seed=seed)
    if player.sample:
        compatibility.check_learnt(policy, env or _carried_env(policy), known, problem)
    else:
        compatibility.check_made_for(policy, problem)
    if leak := compatibility.leak_of(policy, problem, replays):
        raise ValueError(leak)
    if problem.is_recorded and not isinstance(player.policy, str):
        compatibility.check_windows(env, problem)
        compatibility.check_windows(_carried_env(policy), problem)
    env, rdi = _place(policy, env, known, player)
    families.check_options(problem, rdi)
    adapter = Adapter(policy, player.deterministic)
    batches = count(1)
    samples = _samples(player, adapter)
    # In turn, so that a function or a wrapper may keep state.
    if env is None and not (adapter.takes_batches and infer(policy, known, rdi).observe):
        env = UserEnv(inferred_wrappers.single_env(policy, known, rdi))
    elif env and env.transparent and env.copies > 1 and not adapter.takes_batches:
        env = UserEnv(inferred_wrappers.single_env(env, env.scenario, rdi))  # the same, and faster

    def play(requests: IntArray, tick: Tick) -> IntArray:
        batch = next(batches)  # so that random wrappers and policies draw anew for each
        unchecked = batch == 1

        def after_round(done: int) -> None:
            nonlocal unchecked
            if env and unchecked and (adapter.has_seen_enough or done == len(requests)):
                unchecked = False
                compatibility.check_first_episodes(adapter, env)
            tick(done)

        with own_globals(generator(seed, Stream.SAMPLING, batch)) if samples else nullcontext():
            if env is not None:
                return env.play(adapter, known, requests, (seed << 32) + batch, after_round)
            taken = _play_bare(adapter, known, rdi, requests)
        shown = given and given.scenario
        if batch == 1 and given and shown and shown.fingerprint == known.fingerprint:
            given.check_reward(name, requests, taken, seed)
        return taken

    order = player.order
    if order is None or problem.is_recorded:
        is_alone = _is_ours(policy) and env is None and not (given and given.own_step)
        return Performer(rdi, play, policy if is_alone else None)
    own_items = np.append(order, len(order)).astype(np.int32)  # no item stays no item
    return Performer(rdi, lambda rows, tick: own_items[play(problem.relabel(rows, order), tick)])


def _samples(player: Player, adapter: Adapter) -> bool:
    """Whether the policy is to draw its actions, and can."""
    if not (player.deterministic or adapter.can_sample or isinstance(player.policy, str)):
        warnings.warn(
            f"{getattr(player.policy, '__name__', type(player.policy).__name__)} cannot be asked "
            "to sample its actions, so it plays as it always does",
            stacklevel=2,
        )
    return not player.deterministic and adapter.can_sample


def _place(
    policy: Any, env: UserEnv | None, problem: Problem, player: Player
) -> tuple[UserEnv | None, Rdi]:
    """The env to play through, or None for the bare model; and the rdi there."""
    asked = player.rdi
    if env and isinstance(policy, Policy) and not _suits_ours(policy, env):
        env = None
    if env is None:
        env = _carried_env(policy)
        if env is None:
            return None, _rdi_with_no_env(policy, problem, asked)
        moved = env.scenario is not None and env.scenario.fingerprint != problem.fingerprint
        if env.transparent and not (moved and "jpc_env.LookAhead" in env.layers):
            compatibility.check_not_normalised(policy)
            return None, compatibility.rdi_of(policy, asked, env) or env.rdi  # the same, and faster
        if moved and not (env.replays or player.sample):
            compatibility.check_same_rules("the policy's env plays", env.scenario, problem)
            raise ValueError(
                f"the model's env shows it the demand of {env.scenario}, not of {problem}. To "
                "keep that, add env=model.get_env(); to show it the new demand, pass a new env"
            )
    if env.scenario is None:
        as_scenario(playable(problem), "the generated env, which has one user,")
    compatibility.rdi_of(policy, asked, env)
    compatibility.check_same_rules("the policy's env plays", env.scenario, problem)
    compatibility.check_spaces(policy, env)
    compatibility.check_statistics(policy, env)
    return env, env.rdi


def _carried_env(policy: Any) -> UserEnv | None:
    """The env that a model trains in. The reward that is asked for is not this env's."""
    with suppress(ClosedError):
        if hasattr(policy, "get_env") and is_env(env := policy.get_env()):
            return UserEnv(env, checks_reward=False)
    return None


def _suits_ours(policy: Policy, env: UserEnv) -> bool:
    """Whether a baseline or an agent of this project is to play through the env."""
    if env.transparent:
        return False
    own = families.observation_space(policy.scenario, env.rdi), action_space(policy.scenario)
    if policy.rdi == env.rdi and own == (env.observation_space, env.action_space):
        return True
    if env.leaves_actions:
        return False
    raise ValueError(
        f"{type(policy).__name__} reads the plain {policy.rdi} observation and gives plain "
        "actions, so it cannot play through this env, whose wrappers may change its score. Score "
        "it on the problem, without the env"
    )


def _rdi_with_no_env(policy: Any, problem: Problem, asked: Rdi | None) -> Rdi:
    rdi = compatibility.rdi_of(policy, asked, None)
    space = getattr(policy, "observation_space", None)
    if space is None:
        return rdi or "causal"
    compatibility.check_not_normalised(policy)
    if rdi is None and inferred_wrappers.saw_requests(policy, problem):
        raise ValueError(
            "the model's last observation shows the requests to come, so it seems trained under "
            f"rdi='noncausal'; name its rdi, or {PASS_THE_ENV}"
        )
    informed = isinstance(space, gymnasium.spaces.Dict) and "request_slot" in space.spaces
    rdi = rdi or ("noncausal" if informed else "causal")
    wrappers = " and ".join(infer(policy, problem, rdi).wrappers)
    warnings.warn(
        f"the model carries no open env, so it is assumed to be trained under rdi={rdi!r}, behind "
        f"{f'{wrappers} alone' if wrappers else 'no wrapper'}. If it was not, {PASS_THE_ENV}",
        stacklevel=2,
    )
    return rdi


def _is_ours(policy: Any) -> bool:
    """Whether it is a `Policy` whose `predict` nobody has replaced."""
    return (
        isinstance(policy, Policy) and inspect.getattr_static(policy, "predict") is Policy.predict
    )


def _play_bare(adapter: Adapter, problem: Problem, rdi: Rdi, requests: IntArray) -> IntArray:
    policy = adapter.policy
    if _is_ours(policy) and (whole := policy.act_throughout(requests)) is not None:
        return whole
    _, observe, joint, _ = infer(policy, problem, rdi)
    call = adapter.for_batches()
    assert observe
    episodes = families.start(problem, rdi, requests)
    taken = StepLog()

    def masks() -> BoolArray:
        own = episodes.action_masks()
        return joint_masks(own, episodes.width) if joint else own

    for slot in track_if_long(range(problem.num_slots)):
        while episodes.slot == slot:  # which may take several steps
            actions = call(observe(episodes.observe()), np.full(len(requests), slot == 0), masks)
            if joint:
                actions = split_actions(
                    actions, problem.num_items, episodes.width, (len(requests),)
                )
            actions = episodes.check_actions(actions)
            taken.append(actions)
            episodes.step(actions)
    return np.asarray(taken)
