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
        own_actions = [
            started(chooser).action(push, evict)
            for chooser, (push, evict) in zip(self._choosers, chosen, strict=True)
        ]
        observations, rewards, terminated, truncated, info = self.env.step(np.array(own_actions))
        for copy in ended_copies(info):
            last = info["final_obs"][copy]
            shown = self._show(copy, last["buffer"], last["request"], last["timeslot"])
            info["final_obs"][copy] = shown
        return self._show_all(observations), rewards, terminated, truncated, info

    def action_masks(self) -> BoolArray:
        """Shape (num_envs, 14)."""
        return np.array([started(each).masks() for each in self._choosers], bool)

    def _show_all(self, observations: dict[str, Any]) -> Floats:
        buffers = observations["buffer"]
        requests = observations["request"].tolist()
        slots = observations["timeslot"].tolist()
        shown = [
            self._show(copy, buffers[copy], requests[copy], slots[copy])
            for copy in range(self.num_envs)
        ]
        return np.array(shown)

    def _show(self, copy: int, buffer: Any, request: int, slot: int) -> Floats:
        chooser = next_chooser(self._choosers[copy], self._trace, slot)
        self._choosers[copy] = chooser
        return chooser.show(buffer, request, slot)


class HindsightReward(Forwarding):
    """See `jpc_env.wrappers.HindsightReward`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._candidates = candidates_in(env, Candidates)
        self.training = True
        self._futures: list[Future | None] = [None] * env.num_envs
        self._ended = np.zeros(env.num_envs, bool)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        """Start an episode in every copy."""
        is_reset = np.asarray((options or {}).get("reset_mask", True))
        self._ended = self._ended & ~is_reset
        return self.env.reset(seed=seed, options=options)

    def step(self, actions: Any) -> Any:
        """Play one slot."""
        if not self.training:
            return self.env.step(actions)
        chosen = check_integers("actions", actions, (self.num_envs, 2), EACH).tolist()
        choosers = self._candidates._choosers
        cost = self._candidates._trace.costs.item()
        rewards = np.zeros(self.num_envs)
        requests = None
        for copy in np.flatnonzero(~self._ended).tolist():  # for the others this step only resets
            future = self._futures[copy]
            chooser = started(choosers[copy])
            if future is None or future.chooser is not chooser:
                if requests is None:
                    requests = self._requests()
                future = Future(chooser, requests[copy])
                self._futures[copy] = future
            push, evict = chosen[copy]
            rewards[copy] = future.reward(push, evict, cost)
        observations, _, terminated, truncated, info = self.env.step(actions)
        if self.autoreset_mode is AutoresetMode.NEXT_STEP:
            self._ended = terminated | truncated
        return observations, rewards, terminated, truncated, info

    def _requests(self) -> Any:
        base: Any = self.unwrapped
        if isinstance(base, BaseEnv):
            return requests_of(base)
        return [rows[0] for rows in base.call("_visit", requests_of)]
