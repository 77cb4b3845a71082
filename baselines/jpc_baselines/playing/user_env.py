"""A user's own env, wrappers and all, as a place for a policy to play given requests.

The env at the bottom is given the requests and logs the actions that reach it. The score is
of that log, so no wrapper needs to be understood and no reward wrapper can touch it.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import accumulate, chain
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AsyncVectorEnv, VectorEnv

from jpc_baselines.playing import base_envs, own_reward
from jpc_baselines.playing.policy_adapters import Adapter, checked
from jpc_baselines.playing.wrapper_state import freeze
from jpc_env import stacks
from jpc_env.core.env import BaseEnv
from jpc_env.core.problem import Problem
from jpc_env.core.progress import track_if_long
from jpc_env.core.requests import EpisodeLog
from jpc_env.core.types import BoolArray, IntArray
from jpc_env.families import FAMILIES

# Layers that keep no state which a policy sees, and whose effect the spaces show.
_TRANSPARENT = {
    "gymnasium": "AsyncVectorEnv FlattenObservation OrderEnforcing PassiveEnvChecker "
    "RecordEpisodeStatistics SyncVectorEnv",
    "jpc_agents": "VecEnvAdapter",
    "jpc_baselines": "RecordScore VectorRecordScore",
    "jpc_env": "DiscreteActions ExpectedReward LookAhead",
    "stable_baselines3": "DummyVecEnv Monitor SubprocVecEnv VecMonitor",
}
# Other layers that pass every action on as it is.
_LEAVE_ACTIONS = {
    "gymnasium": "ClipReward FrameStackObservation NormalizeObservation NormalizeReward "
    "TransformObservation TransformReward",
    "jpc_env": "CandidatesWithOptions MaskInObservation",
    "sb3_contrib": "ActionMasker",
    "stable_baselines3": "VecFrameStack VecNormalize",
}
_MOST_STEPS_A_SLOT = 1_000
_MOST_REPLAYED = 500  # episodes, to see what a user's own `step` pays for them


class ClosedError(ValueError):
    """The env's worker processes are gone."""


def is_env(value: Any) -> bool:
    """Whether this is a Gymnasium env or vector env, or a Stable-Baselines3 `VecEnv`."""
    return isinstance(value, gymnasium.Env | VectorEnv) or hasattr(value, "env_method")


def _steps(num_slots: int) -> Iterable[int]:
    """A wrapper may take several steps for a slot."""
    later = range(num_slots, _MOST_STEPS_A_SLOT * num_slots)
    return chain(track_if_long(range(num_slots)), later)


def _side_by_side(actions: Sequence[Any]) -> IntArray:
    """Those of several batches of episodes, as one. A single batch is not copied."""
    return np.asarray(actions[0]) if len(actions) == 1 else np.concatenate(actions, axis=1)


def _is_transparent(layer: str) -> bool:
    package, name = layer.split(".")
    kinds = chain(*((each.env, each.vector_env, *each.wrappers) for each in FAMILIES.values()))
    own = [kind.__name__ for kind in kinds if kind.__module__.partition(".")[0] == package]
    return name in own or name in _TRANSPARENT.get(package, "").split()


def _leaves_actions(layer: str) -> bool:
    package, name = layer.split(".")
    return _is_transparent(layer) or name in _LEAVE_ACTIONS.get(package, "").split()


class UserEnv:
    """A single env, a vector env or a `VecEnv`, with JPC envs at the bottom.

    Attributes:
        scenario, rdi, replays: Theirs. The scenario is None if they draw a new one at each reset.
        layers: The classes of all wrappers and envs, as `base_envs.class_name` gives them.
        transparent: Whether `inferred_wrappers` can stand in for the wrappers.
        leaves_actions: Whether its wrappers are known to change nothing of how actions play out.
        copies: How many episodes it plays at once.
        own_step: The names of the classes whose `step` a user has replaced, or "".
        trained_on: How many first requests of a recorded problem its random episodes have reached.
        empty_normalisers: The names of those that have no statistics from training.
    """

    def __init__(self, env: Any, checks_reward: bool = True) -> None:
        """With `checks_reward`, an env whose `step` pays a reward of its own is refused."""
        if not is_env(env):
            raise ValueError(f"env must be a Gymnasium env, a vector env or a VecEnv, not {env!r}")
        self._env = env
        self._local: list[Any] = []
        self._visitors = list(self._unwind(env))
        facts = self._visit(base_envs.describe, os.getpid())
        problems = {(each.scenario and each.scenario.fingerprint, each.rdi) for each in facts}
        if len(problems) > 1:
            raise ValueError("the env's copies differ in scenario or rdi; score each on its own")
        if len({each.key for each in facts}) < len(facts):
            raise ValueError("the env's copies are one and the same object; make each anew")
        self._facts: list[base_envs.Facts] = facts
        self.copies = sum(each.copies for each in facts)
        self.scenario = facts[0].scenario
        self.rdi = facts[0].rdi
        self.replays = facts[0].replays
        self.layers = {*map(base_envs.class_name, self._local)}.union(
            *(each.layers for each in facts)
        )
        self.own_step = " or ".join(sorted({each.own_step for each in facts if each.own_step}))
        self.trained_on = max(each.trained_on for each in facts)
        self._checks_reward = checks_reward
        self._has_played = False
        is_plain = not any(each.truncates or each.own_step for each in facts)
        self.transparent = is_plain and all(map(_is_transparent, self.layers))
        self.leaves_actions = is_plain and all(map(_leaves_actions, self.layers))
        self.empty_normalisers = {*base_envs.empty_normalisers(self._local)}.union(
            *(each.empty_normalisers for each in facts)
        )
        self.observation_space = getattr(env, "single_observation_space", env.observation_space)
        self.action_space = getattr(env, "single_action_space", env.action_space)

    def play(
        self,
        policy: Adapter,
        problem: Problem,
        requests: IntArray,
        seed: int,
        tick: Callable[[int], object],
    ) -> IntArray:
        """The actions at the bottom, shape (steps, episodes, width). `tick` gets the episodes done.

        A function of one observation meets its episodes in turn, so only the first copy counts.
        """
        taken = []
        runner = self._run_single if isinstance(self._env, gymnasium.Env) else self._run_copies
        run = partial(runner, policy, problem.num_slots)
        at_once = min(self.copies, len(requests)) if policy.takes_batches else 1
        paid: list[EpisodeLog] = []
        with self._borrowed(seed):
            for start in range(0, len(requests), at_once):
                part = requests[start : start + at_once]
                padded = np.resize(part, (self.copies, part.shape[1]))
                logs = self._play_round(problem, padded, run)[:at_once]
                if not all(log.full for log in logs):
                    raise ValueError(
                        f"the env ends its episodes before their {problem.num_slots} slots are "
                        "played; score it without the time limit or the wrapper that does so"
                    )
                paid += [log for log in logs if log.paid]
                taken.append(_side_by_side([log.actions for log in logs])[:, : len(part)])
                tick(start + len(part))
        self._has_played = True
        if self._checks_reward:
            own_reward.check(paid, self.rdi, self.own_step, "the policy")
        return _side_by_side(taken)

    def check_reward(self, name: str, requests: IntArray, taken: IntArray, seed: int) -> None:
        """Refuse an env that would pay another reward for what this policy played without it."""
        if not self.own_step or self.scenario is None:
            return
        logs: list[EpisodeLog] = []
        with self._borrowed(seed):
            for start in range(0, min(len(requests), _MOST_REPLAYED), self.copies):
                part = np.arange(start, start + self.copies) % len(requests)
                actions = {key: taken[:, rows] for key, rows in self._by_env(part).items()}
                run = partial(self._visit, base_envs.follow, actions)
                logs += self._play_round(self.scenario, requests[part], run)
        if all(log.full for log in logs):
            own_reward.check(logs, self.rdi, self.own_step, name)
        elif not self._has_played:
            raise ValueError(
                f"{self.own_step}.step cannot play the actions of {name}, so what it would pay "
                "for them is unknown. Score that on the problem, env.unwrapped.scenario, or after "
                "a policy that plays through the env"
            )

    def _unwind(self, layer: Any) -> Iterator[Callable[..., Sequence[Any]]]:
        """Note the layers in this process, and give a way to visit the envs at the bottom."""
        self._local.append(layer)
        inside = vars(layer)
        if isinstance(layer, BaseEnv):
            yield lambda *call: [layer._visit(*call)]
        elif is_env(inner := inside.get("venv", inside.get("env"))):
            yield from self._unwind(inner)
        elif "envs" in inside:
            for each in layer.envs:
                yield from self._unwind(each)
        elif inside.get("closed"):
            raise ClosedError(f"the env's {type(layer).__name__} is closed; make it again")
        elif hasattr(layer, "env_method") and layer.has_attr("_visit"):
            yield lambda *call: layer.env_method("_visit", *call)
        elif isinstance(layer, VectorEnv) and stacks.copies_have(layer, "_visit"):
            yield lambda *call: layer.call("_visit", *call)  # type: ignore[attr-defined]
        else:
            raise ValueError(f"the env must be a JPC env at the bottom, not {type(layer).__name__}")

    def _visit(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        return [result for visit in self._visitors for result in visit(function, *arguments)]

    @contextmanager
    def _borrowed(self, seed: int) -> Iterator[None]:
        numbers = {each.key: number for number, each in enumerate(self._facts)}
        with ExitStack() as undo:
            undo.callback(freeze(self._local))
            self._visit(base_envs.borrow, os.getpid(), seed, numbers)
            undo.callback(self._visit, base_envs.give_back)
            undo.callback(self._restore_autoreset)
            yield

    def _restore_autoreset(self) -> None:
        """An async worker's loop recalls whether its episode has ended, and only a step tells it.

        The first step here clears that memory, and the second sets it as it was.
        """
        for layer in self._local:
            if isinstance(layer, AsyncVectorEnv):
                for ended in {}, {each.key: each.ended for each in self._facts}:
                    layer.call("_visit", base_envs.stand_still, ended)
                    layer.step(layer.action_space.sample())

    def _by_env(self, rows: IntArray) -> dict[base_envs.Key, IntArray]:
        """A row for each copy, split among the envs at the bottom."""
        ends = accumulate(each.copies for each in self._facts)
        return {
            each.key: rows[end - each.copies : end]
            for each, end in zip(self._facts, ends, strict=True)
        }

    def _play_round(
        self, problem: Problem, requests: IntArray, run: Callable[[], object]
    ) -> list[EpisodeLog]:
        self._visit(base_envs.script, problem, self._by_env(requests))
        run()
        return [replace(log, problem=problem) for log in self._visit(base_envs.collect)]

    def _run_single(self, policy: Adapter, num_slots: int) -> None:
        env = self._env
        call = policy.for_one_episode(self.observation_space)
        observation, _ = env.reset()
        for step in _steps(num_slots):
            observation, _, over, cut, _ = env.step(call(observation, step == 0, self._masks))
            if over or cut:
                return

    def _run_copies(self, policy: Adapter, num_slots: int) -> None:
        env = self._env
        call = policy.for_batches()
        is_sb3 = hasattr(self._env, "env_method")
        observations = env.reset() if is_sb3 else env.reset()[0]
        first = np.ones(self.copies, bool)
        ended = np.zeros(self.copies, bool)
        for _ in _steps(num_slots):
            result = env.step(checked(call(observations, first, self._masks), self.copies))
            observations = result[0]
            first = result[2] if is_sb3 else result[2] | result[3]
            ended |= first
            counted = ended if policy.takes_batches else ended[:1]
            if counted.all():
                return

    def _masks(self) -> BoolArray:
        if hasattr(self._env, "env_method"):
            return np.array(self._env.env_method("action_masks"))
        if isinstance(self._env, VectorEnv):
            return stacks.action_masks(self._env)
        return self._env.get_wrapper_attr("action_masks")()
