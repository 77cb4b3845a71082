"""What happens to each env at the bottom of a user's stack while a score borrows it.

The functions here take that env first, and run in whichever process it lives in.
"""

import gc
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import gymnasium
import numpy as np

from jpc_baselines.core.seeding import Stream, generator
from jpc_baselines.playing.wrapper_state import Restore, freeze
from jpc_env.core.problem import Problem
from jpc_env.core.requests import EpisodeLog, ScriptedRequests
from jpc_env.core.types import IntArray, Rdi

Key = tuple[int, int]

_BORROWED: dict[Key, tuple[list[Any], Restore]] = {}  # each env's stack, and its way back


@dataclass(frozen=True)
class Facts:
    """What a score needs to know of one env at the bottom of a stack."""

    key: Key
    copies: int
    scenario: Problem | None  # None if it draws a new one at each reset
    rdi: Rdi
    replays: bool
    truncates: bool
    ended: bool
    trained_on: int
    own_step: str | None  # its class's name, if a user has replaced its `step`
    layers: tuple[str, ...]  # its class, and its wrappers' if it is in a process of its own
    empty_normalisers: tuple[str, ...]  # among those wrappers


def class_name(layer: Any) -> str:
    """A class's package and name, which stay the same when a library moves it.

    A wrapper whose spaces do not show its arguments has another name, as if it were a subclass.
    """
    name = f"{type(layer).__module__.partition('.')[0]}.{type(layer).__name__}"
    return f"{name}WithOptions" if getattr(layer, "__dict__", {}).get("_hides_options") else name


def describe(env: Any, client: int) -> Facts:
    """`client` is the id of the scoring process."""
    stack = _stack(env, client)
    return Facts(
        _key(env),
        getattr(env, "num_envs", 1),
        getattr(env, "scenario", None),
        env.rdi,
        env.replays,
        getattr(env, "max_episode_steps", None) is not None,
        env._ended(),
        env._trained_on(),
        type(env).__name__ if env._has_own_step() else None,
        tuple(map(class_name, stack)),
        empty_normalisers(stack),
    )


def empty_normalisers(layers: Sequence[Any]) -> tuple[str, ...]:
    """The names of those normalisers of observations that have seen one reset at most."""
    return tuple(type(layer).__name__ for layer in layers if _is_empty_normaliser(layer))


def _is_empty_normaliser(layer: Any) -> bool:
    found = vars(layer).get("obs_rms")
    for statistics in found.values() if isinstance(found, dict) else [found]:
        if not hasattr(statistics, "count"):
            continue
        seen = int(statistics.count)
        was_set_by_hand = seen == 0 and np.any(statistics.mean)
        if seen in (0, getattr(layer, "num_envs", 1)) and not was_set_by_hand:
            return True
    return False


def borrow(env: Any, client: int, seed: int, numbers: dict[Key, int]) -> None:
    """Freeze the env's stack, and seed what its wrappers draw from the env's generator."""
    stack = _stack(env, client)
    _BORROWED[_key(env)] = stack, freeze(stack)
    env.np_random = generator(seed, Stream.WRAPPERS, numbers[_key(env)])


def script(env: Any, problem: Problem, requests: dict[Key, IntArray]) -> None:
    """Have the next reset start these episodes."""
    env._use(ScriptedRequests(problem, requests[_key(env)], then=env._source), keep_logs=True)


def follow(env: Any, taken: dict[Key, IntArray]) -> None:
    """Play these actions with no wrapper. If the env's `step` refuses them, its log stays short."""
    with suppress(Exception):
        env.reset()
        for actions in taken[_key(env)].astype(int):
            env.step(actions[0] if isinstance(env, gymnasium.Env) else actions)


def collect(env: Any) -> EpisodeLog:
    """The log since `script`, without the problem, which would be slow to send."""
    scripted = env._source
    env._source = env._source.then
    return replace(scripted.log, problem=None)


def stand_still(env: Any, ended: dict[Key, bool]) -> None:
    """Have the outermost wrapper's `step` play nothing, and say whether the episode has ended."""
    stack, _ = _BORROWED[_key(env)]
    inner = [vars(each).get("env") for each in stack]
    for outer in (each for each in stack if not any(each is other for other in inner)):
        result = outer.observation_space.sample(), 0.0, ended.get(_key(env), False), False
        outer.step = lambda _, result=result: (*result, {})


def give_back(env: Any) -> None:
    """Undo `borrow`."""
    _, restore = _BORROWED.pop(_key(env))
    restore()


def _key(env: Any) -> Key:
    return os.getpid(), id(env)


def _stack(env: Any, client: int) -> list[Any]:
    """An env does not know its wrappers, so in a worker they are looked up among its objects."""
    if os.getpid() == client:
        return [env]
    wrappers = (each for each in gc.get_objects() if gymnasium.Wrapper in type(each).__mro__)
    return [env, *(each for each in wrappers if "env" in vars(each) and each.unwrapped is env)]
