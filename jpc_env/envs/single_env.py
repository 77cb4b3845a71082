"""What the single envs of all families share."""

from typing import Any

import gymnasium
import numpy as np

from jpc_env.core.checks import check_integers
from jpc_env.core.episodes import INT64
from jpc_env.core.problem import ProblemLike
from jpc_env.core.types import BoolArray, Observation, Rdi
from jpc_env.envs.base import ProblemEnv
from jpc_env.pictures.rendering import RENDER_FPS, RENDER_MODES, Viewer


class SingleEnv(ProblemEnv, gymnasium.Env[Observation, Any]):  # type: ignore[misc]
    """Plays one episode at a time. A family's subclass has the manual, and names the problem."""

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}  # noqa: RUF012
    _action_shape: Any = (2,)

    def __init__(
        self, problem: ProblemLike, rdi: Rdi, render_mode: str | None, replays: bool = False
    ) -> None:
        self.observation_space, self.action_space = self._set_up(problem, rdi, replays)
        self.render_mode = render_mode
        self._viewer = None if render_mode is None else Viewer(render_mode, self.scenario, rdi)
        self._action_shape = self.action_space.shape
        self._no_item = self.scenario.num_items
        self._hits = np.zeros(1)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode."""
        given = self._given(options)
        super().reset(seed=seed)
        self._episodes = self._new_episodes(1, given)
        if self._viewer and self._log:
            self._viewer.start(self._log.requests[0])
        return self._episodes.observe_one(), {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Play one slot."""
        episode = self._episodes or self._started()
        # The full check costs more than the slot, so what is plainly right skips it.
        plain = type(action) is np.ndarray and action.dtype is INT64 and action.ndim == 1
        if plain := plain and action.shape == self._action_shape:
            for part in action.tolist():
                if not 0 <= part <= self._no_item:
                    plain = False
        if not plain:
            action = check_integers("action", action, self._action_shape, self._no_item)
        episode.play(action, self._hits)
        self._last_slot = self._hits, episode.paid  # for ExpectedReward
        if self._viewer:
            self._viewer.add(action)
        if self._keeps_logs:
            self._record(action)
        is_over = episode.slot == episode.num_slots
        truncated = is_over and self._ends_by_truncation
        info = {} if episode.paid is None else {"push_cost": episode.paid.item()}
        return episode.observe_one(), self._hits.item(), is_over and not truncated, truncated, info

    def action_masks(self) -> BoolArray:
        """Useful actions: L + 1 flags for the push, and then as many for each eviction.

        Push what is neither cached nor of no use, evict what is cached; none is always allowed.
        """
        return self._started().action_masks()[0]

    def render(self) -> Any:
        """The episode so far, as `render_mode` asks."""
        self._started()
        return self._viewer.render() if self._viewer else None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer:
            self._viewer.close()
