"""What every native vector env shares."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Space
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from jpc_env.core.checks import check_count
from jpc_env.core.env import BaseEnv
from jpc_env.core.episodes import BaseEpisodes
from jpc_env.core.requests import Given
from jpc_env.core.spaces import unbatch
from jpc_env.core.types import BoolArray, FloatArray, Observation


class LockstepVectorEnv(BaseEnv, VectorEnv):  # type: ignore[misc]
    """Copies that start and end together, in every autoreset mode."""

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    max_episode_steps: int | None = None
    _given: Callable[[dict[str, Any]], Given | None]  # a subclass has these two methods
    _new_episodes: Callable[[int, Given | None], BaseEpisodes]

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
        """Play one slot in every copy. `actions` has a row for each."""
        episodes = self._episodes or self._started()
        limit = self.max_episode_steps or episodes.num_slots + 1
        if self.autoreset_mode is AutoresetMode.NEXT_STEP and (
            episodes.over or episodes.slot >= limit
        ):
            episodes.check_actions(actions)
            episodes = self._start()
            rewards = np.zeros(self.num_envs)
        else:
            rewards = episodes.step(actions)
            # For ExpectedReward. A subclass or a wrapper may change `rewards` in place.
            self._last_slot = rewards.copy(), episodes.paid
            if self._keeps_logs:
                self._record(episodes.in_problem(actions))
        over = episodes.over and not self._ends_by_truncation
        cut = episodes.slot >= limit or (episodes.over and self._ends_by_truncation)
        info: dict[str, Any] = {}
        if episodes.paid is not None:
            info = {"push_cost": episodes.paid, "_push_cost": self._flags(True)}
        if (over or cut) and self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = {
                "final_obs": np.fromiter(unbatch(episodes.observe()), object),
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
        """The single env's `action_masks`, with a row for each copy."""
        return self._started().action_masks()

    def _start(self, given: Given | None = None) -> BaseEpisodes:
        self._episodes = self._new_episodes(self.num_envs, given)
        return self._episodes

    def _flags(self, value: bool) -> BoolArray:
        return np.ones(self.num_envs, bool) if value else np.zeros(self.num_envs, bool)
