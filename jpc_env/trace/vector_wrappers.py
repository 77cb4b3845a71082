"""`trace.wrappers` for native, sync and async vector envs, in every autoreset mode."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from jpc_env.core.checks import check_integers
from jpc_env.core.env import BaseEnv
from jpc_env.core.types import BoolArray, Floats
from jpc_env.stacks import Forwarding, ended_copies
from jpc_env.trace import candidates
from jpc_env.trace.candidates import EACH, Chooser, next_chooser
from jpc_env.trace.hindsight_reward import Future, requests_of
from jpc_env.trace.wrappers import candidates_in, started, trace_under

_KEYS = "buffer", "request", "timeslot"


class Candidates(Forwarding):
    """See `jpc_env.wrappers.Candidates`."""

    FEATURES = candidates.FEATURES
    STATE = candidates.STATE

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._trace = trace_under(env)
        self._choosers: list[Chooser | None] = [None] * env.num_envs
        self.single_observation_space = candidates.OBSERVATION_SPACE
        self.single_action_space = candidates.action_space()
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        """Start an episode in every copy."""
        observations, info = self.env.reset(seed=seed, options=options)
        return self._show_all(observations), info

    def step(self, actions: Any) -> Any:
        """Play one slot."""
        chosen = check_integers("actions", actions, (self.num_envs, 2), EACH).tolist()
        own = [
            started(each).action(*pair) for each, pair in zip(self._choosers, chosen, strict=True)
        ]
        observations, rewards, terminated, truncated, info = self.env.step(np.array(own))
        for copy in ended_copies(info):
            last = info["final_obs"][copy]
            info["final_obs"][copy] = self._show(copy, *(last[key] for key in _KEYS))
        return self._show_all(observations), rewards, terminated, truncated, info

    def action_masks(self) -> BoolArray:
        """Shape (num_envs, 14)."""
        return np.array([started(each).masks() for each in self._choosers], bool)

    def _show_all(self, observations: dict[str, Any]) -> Floats:
        buffers, requests, slots = (observations[key] for key in _KEYS)
        copies = range(self.num_envs)
        return np.array(list(map(self._show, copies, buffers, requests.tolist(), slots.tolist())))

    def _show(self, copy: int, buffer: Any, request: int, slot: int) -> Floats:
        self._choosers[copy] = chooser = next_chooser(self._choosers[copy], self._trace, slot)
        return chooser.show(buffer, request, slot)


class HindsightReward(Forwarding):
    """See `jpc_env.wrappers.HindsightReward`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._candidates = candidates_in(env, Candidates)
        self.training = True
        self._futures: list[tuple[Chooser, Future] | None] = [None] * env.num_envs
        self._ended = np.zeros(env.num_envs, bool)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        """Start an episode in every copy."""
        self._ended = self._ended & ~np.asarray((options or {}).get("reset_mask", True))
        return self.env.reset(seed=seed, options=options)

    def step(self, actions: Any) -> Any:
        """Play one slot."""
        if not self.training:
            return self.env.step(actions)
        chosen = check_integers("actions", actions, (self.num_envs, 2), EACH).tolist()
        choosers = self._candidates._choosers
        cost = self._candidates._trace.costs.item()
        rewards = np.zeros(self.num_envs)
        rows = None
        for copy in np.flatnonzero(~self._ended).tolist():  # for the others this step only resets
            known = self._futures[copy]
            chooser = started(choosers[copy])
            if known is None or known[0] is not chooser:
                rows = self._requests() if rows is None else rows
                known = self._futures[copy] = chooser, Future(rows[copy])
            push, evict = chosen[copy]
            rewards[copy] = known[1].reward(chooser, push, evict, cost)
        observations, _, terminated, truncated, info = self.env.step(actions)
        self._ended = (terminated | truncated) & (self.autoreset_mode is AutoresetMode.NEXT_STEP)
        return observations, rewards, terminated, truncated, info

    def _requests(self) -> Any:
        base: Any = self.unwrapped
        if isinstance(base, BaseEnv):
            return requests_of(base)
        return [rows[0] for rows in base.call("_visit", requests_of)]
