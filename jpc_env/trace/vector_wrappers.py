"""`trace.wrappers` for native, sync and async vector envs, in every autoreset mode."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from jpc_env.core.env import BaseEnv
from jpc_env.core.types import BoolArray, Floats, IntArray
from jpc_env.stacks import Forwarding, ended_copies
from jpc_env.trace.candidates import Chooser
from jpc_env.trace.dynamics import WIDTH
from jpc_env.trace.hindsight_reward import Future, episodes_of
from jpc_env.trace.layout import USUAL_ROWS
from jpc_env.trace.wrappers import Features, Showing, candidates_in, started, step_and_tell


class Candidates(Forwarding, Showing):
    """See `jpc_env.wrappers.Candidates`."""

    def __init__(
        self,
        env: VectorEnv,
        pushes: int = USUAL_ROWS,
        cached: int = USUAL_ROWS,
        features: Features | None = None,
        extended: bool | None = None,
    ) -> None:
        super().__init__(env)
        self._set_up(env, pushes, cached, features, extended)
        self._choosers: list[Chooser | None] = [None] * env.num_envs
        self.single_observation_space = self._layout.observation_space()
        self.single_action_space = self._layout.action_space()
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        """Start an episode in every copy."""
        observations, info = self.env.reset(seed=seed, options=options)
        return self._show_all(observations, info), info

    def step(self, actions: Any) -> Any:
        """Play one slot, or with sizes one step of it."""
        choices = self._checked("actions", actions, (self.num_envs, 2))
        choosers = list(map(started, self._choosers))
        if self._on_choice:
            self._on_choice(choosers, choices)
        own_actions = np.empty((self.num_envs, WIDTH), np.int64)
        for chooser, (push, evict), own in zip(choosers, choices, own_actions, strict=True):
            chooser.act(push, evict, own)
        observations, rewards, terminated, truncated, info = self.env.step(own_actions)
        if ended := ended_copies(info):
            for copy in ended:
                last = info["final_obs"][copy]
                seen = last["buffer"], last["request"], last["timeslot"], last.get("remaining", 0)
                info["final_obs"][copy] = self._shown(choosers[copy], *seen)
            self._add_ids(info["final_info"], info["_final_obs"].copy())
        return self._show_all(observations, info), rewards, terminated, truncated, info

    def action_masks(self) -> BoolArray:
        """Shape (num_envs, 14)."""
        return np.array([started(each).masks for each in self._choosers])

    def _show_all(self, observations: dict[str, Any], info: dict[str, Any]) -> Floats:
        slots = observations["timeslot"].tolist()
        if 0 in slots:
            for copy, (requests, start) in enumerate(_episodes_under(self)):
                if slots[copy] == 0:
                    num_slots = len(requests) - 1
                    self._choosers[copy] = Chooser(self._trace, self._layout, num_slots, start)
            self._borrow_buffer(self.unwrapped)
        shown = map(
            self._shown,
            map(started, self._choosers),
            observations["buffer"],
            observations["request"].tolist(),
            slots,
            observations.get("remaining", [0] * self.num_envs),
        )
        features = np.array(list(shown))
        self._add_ids(info, np.ones(self.num_envs, bool))
        return features

    def _add_ids(self, info: dict[str, Any], copies: BoolArray) -> None:
        info["candidates"] = np.array([started(each).items for each in self._choosers])
        info["_candidates"] = copies


class HindsightReward(Forwarding):
    """See `jpc_env.wrappers.HindsightReward`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._candidates = candidates_in(env)
        self.training = True
        self._futures: list[Future | None] = [None] * env.num_envs
        self._ended = np.zeros(env.num_envs, bool)
        self._rewards = np.zeros(env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        """Start an episode in every copy."""
        is_reset = np.asarray((options or {}).get("reset_mask", True))
        self._ended = self._ended & ~is_reset
        return self.env.reset(seed=seed, options=options)

    def step(self, actions: Any) -> Any:
        """Play one step."""
        if not self.training:
            return self.env.step(actions)
        self._rewards = np.zeros(self.num_envs)
        observations, _, terminated, truncated, info = step_and_tell(self, actions, self._pay)
        if self.autoreset_mode is AutoresetMode.NEXT_STEP:
            self._ended = terminated | truncated
        return observations, self._rewards, terminated, truncated, info

    def _pay(self, choosers: list[Chooser], choices: list[list[int]]) -> None:
        episodes = None
        for copy in np.flatnonzero(~self._ended).tolist():  # for the others this step only resets
            future = self._futures[copy]
            if future is None or future.chooser is not choosers[copy]:
                episodes = episodes or _episodes_under(self)
                future = Future(choosers[copy], self._candidates._trace, *episodes[copy])
                self._futures[copy] = future
            self._rewards[copy] += future.reward(*choices[copy])


def _episodes_under(env: VectorEnv) -> list[tuple[IntArray, int]]:
    """`episodes_of`, with one for each copy."""
    base: Any = env.unwrapped
    if isinstance(base, BaseEnv):
        return episodes_of(base)
    return [own[0] for own in base.call("_visit", episodes_of)]
