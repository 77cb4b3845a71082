"""The native vector environment."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Space
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from jpc_env import families as problems
from jpc_env.core.checks import check_count, check_integers, check_limit, check_rdi
from jpc_env.core.env import NOT_STARTED, Base, check_replays
from jpc_env.core.types import BoolArray, FloatArray, IntArray, Observation, Rdi
from jpc_env.scenario import spaces
from jpc_env.scenario.dynamics import Episodes
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.presets import ScenarioLike

MAX_ENVS = 2_000_000
MAX_ENV_CELLS = 50_000_000


class LockstepVectorEnv(Base, VectorEnv):  # type: ignore[misc]
    """Copies that start and end together, in every autoreset mode. A subclass makes episodes."""

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    max_episode_steps: int | None = None

    def __init__(
        self,
        num_envs: int,
        observation_space: Space,
        action_space: Space,
        autoreset_mode: AutoresetMode | str,
        render_mode: None,
        max_episode_steps: int | None,
    ) -> None:
        if render_mode is not None:
            raise ValueError("the native vector env does not render; use vectorization_mode='sync'")
        if max_episode_steps not in (None, -1):  # Gymnasium's two ways to say no limit
            self.max_episode_steps = check_count("max_episode_steps", max_episode_steps)
        self.num_envs = check_count("num_envs", num_envs)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = ", ".join(mode.value for mode in AutoresetMode)
            raise ValueError(
                f"autoreset_mode must be one of {modes}, not {autoreset_mode!r}"
            ) from None
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = observation_space
        self.single_action_space = action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._episodes: Episodes | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode in every copy."""
        options = dict(options or {})
        if not np.all(options.pop("reset_mask", True)):
            raise ValueError("all copies start and end together, so reset_mask must be all True")
        given = self._given(options)
        super().reset(seed=None if seed is None else check_count("seed", seed, least=0))
        return self._start(given).observe(), {}

    def step(
        self, actions: Any
    ) -> tuple[Observation, FloatArray, BoolArray, BoolArray, dict[str, Any]]:
        """Play one slot in every copy. `actions` has shape (num_envs, 2)."""
        episodes = self._episodes
        if episodes is None:
            raise ResetNeeded(NOT_STARTED)
        limit = self.max_episode_steps or episodes.num_slots + 1
        if self.autoreset_mode is AutoresetMode.NEXT_STEP and (
            episodes.over or episodes.slot >= limit
        ):
            episodes.check_actions(actions)
            episodes, rewards = self._start(), np.zeros(self.num_envs)
        else:
            rewards = episodes.step(actions)
            if self._recording:
                self._note(episodes.in_scenario(actions))
        over, cut = episodes.over, episodes.slot >= limit
        info: dict[str, Any] = {}
        if episodes.paid is not None:
            info = {"push_cost": episodes.paid, "_push_cost": self._flags(True)}
        if (over or cut) and self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = {
                "final_obs": np.fromiter(spaces.unbatch(episodes.observe()), object),
                "_final_obs": self._flags(True),
                "final_info": info,
                "_final_info": self._flags(True),
            }
            episodes = self._start()
        return episodes.observe(), rewards, self._flags(over), self._flags(cut), info

    def get_wrapper_attr(self, name: str) -> Any:
        """An attribute, as a single env gives it."""
        return getattr(self, name)

    def action_masks(self) -> BoolArray:
        """`JPCEnv.action_masks` of every copy, shape (num_envs, 2 (L + 1))."""
        if self._episodes is None:
            raise ResetNeeded(NOT_STARTED)
        return problems.action_masks(self._episodes)

    def _start(self, requests: Any = None) -> Episodes:
        self._episodes = self._new_episodes(requests)
        return self._episodes

    def _new_episodes(self, requests: Any) -> Episodes:
        raise NotImplementedError

    def _ended(self) -> bool:
        return self._episodes is not None and self._episodes.over

    def _flags(self, value: bool) -> BoolArray:
        return np.ones(self.num_envs, bool) if value else np.zeros(self.num_envs, bool)


class JPCVectorEnv(LockstepVectorEnv):
    """`num_envs` copies of `JPCEnv`, stepped by one kernel call. Arrays gain a leading axis.

    Every episode lasts K slots, so all copies start and end together. One generator serves them
    all: after `reset(seed=s)`, copy j meets the requests of the j-th episode of a single env
    with that seed. `options={"request_slots": ...}` takes shape (num_envs, L); a row that is
    None is drawn as usual.

    `autoreset_mode` is a `gymnasium.vector.AutoresetMode` or its value: `"NextStep"` (the
    default), `"SameStep"` (the last observations are in `info["final_obs"]`) or `"Disabled"`.
    `max_episode_steps` truncates as Gymnasium's `TimeLimit` does.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        rdi: Rdi = "causal",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        max_episode_steps: int | None = None,
        replays: bool = False,
    ) -> None:
        self.scenario: Scenario = self._problem(scenario)
        self.rdi = check_rdi(rdi)
        self.replays = check_replays(replays, self.scenario)
        check_limit("num_envs", check_count("num_envs", num_envs), MAX_ENVS)
        check_limit("num_envs x num_items", num_envs * self.scenario.num_items, MAX_ENV_CELLS)
        single = (
            problems.observation_space(self.scenario, rdi),
            problems.action_space(self.scenario),
        )
        super().__init__(num_envs, *single, autoreset_mode, render_mode, max_episode_steps)

    def _new_episodes(self, requests: Any) -> Episodes:
        rows = tape.requests if (tape := self._cued()) else self._rows(requests, self.num_envs)
        self._record(self.scenario, rows, drawn=requests is None)
        return problems.start(self.scenario, self.rdi, rows)

    def _rows(self, given: Any, count: int) -> IntArray:
        if given is None:
            return self._draw(self.scenario, self.np_random, count)
        if isinstance(given, list) and any(row is None for row in given):
            spare = self._draw(self.scenario, self.np_random, len(given))
            given = [spare[n] if row is None else row for n, row in enumerate(given)]
        shape = count, self.scenario.num_items
        return check_integers("request_slots", given, shape, self.scenario.num_slots).copy()
