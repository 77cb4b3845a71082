"""The native vector environment."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from jpc_env import spaces
from jpc_env.checks import check_count, check_limit, check_rdi
from jpc_env.dynamics import Episodes, draw_requests
from jpc_env.env import NOT_STARTED, given_requests
from jpc_env.presets import ScenarioLike, as_scenario
from jpc_env.types import BoolArray, FloatArray, Observation, Rdi

MAX_ENVS = 2_000_000
MAX_ENV_CELLS = 50_000_000


class JPCVectorEnv(VectorEnv):
    """`num_envs` copies of `JPCEnv`, stepped by one kernel call. Arrays gain a leading axis.

    Every episode lasts K slots, so all copies start and end together. One generator serves them
    all: after `reset(seed=s)`, copy j meets the requests of the j-th episode of a single env
    with that seed. `options={"request_slots": ...}` takes shape (num_envs, L).

    `autoreset_mode` is a `gymnasium.vector.AutoresetMode` or its value: `"NextStep"` (the
    default), `"SameStep"` (the last observations are in `info["final_obs"]`) or `"Disabled"`.
    """

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        rdi: Rdi = "causal",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise ValueError("the native vector env does not render; use vectorization_mode='sync'")
        self.scenario = as_scenario(scenario)
        self.rdi = check_rdi(rdi)
        self.num_envs = check_count("num_envs", num_envs)
        check_limit("num_envs", self.num_envs, MAX_ENVS)
        check_limit("num_envs x num_items", self.num_envs * self.scenario.num_items, MAX_ENV_CELLS)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = ", ".join(mode.value for mode in AutoresetMode)
            raise ValueError(
                f"autoreset_mode must be one of {modes}, not {autoreset_mode!r}"
            ) from None
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = spaces.observation_space(self.scenario, rdi)
        self.single_action_space = spaces.action_space(self.scenario)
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
        given = given_requests(options)
        super().reset(seed=None if seed is None else check_count("seed", seed, least=0))
        return self._start(given).observe(), {}

    def step(
        self, actions: Any
    ) -> tuple[Observation, FloatArray, BoolArray, BoolArray, dict[str, Any]]:
        """Play one slot in every copy. `actions` has shape (num_envs, 2)."""
        episodes = self._episodes
        if episodes is None:
            raise ResetNeeded(NOT_STARTED)
        if episodes.over and self.autoreset_mode is AutoresetMode.NEXT_STEP:
            episodes.check_actions(actions)
            episodes, rewards = self._start(), np.zeros(self.num_envs)
        else:
            rewards = episodes.step(actions)
        terminated = np.full(self.num_envs, episodes.over)
        info: dict[str, Any] = {}
        if episodes.over and self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = {
                "final_obs": np.array(spaces.unbatch(episodes.observe()), object),
                "_final_obs": terminated.copy(),
                "final_info": {},
                "_final_info": terminated.copy(),
            }
            episodes = self._start()
        return episodes.observe(), rewards, terminated, np.zeros(self.num_envs, bool), info

    def action_masks(self) -> BoolArray:
        """`JPCEnv.action_masks` of every copy, shape (num_envs, 2 (L + 1))."""
        if self._episodes is None:
            raise ResetNeeded(NOT_STARTED)
        return spaces.action_masks(*self._episodes.flags())

    def _start(self, requests: Any = None) -> Episodes:
        if requests is None:
            requests = draw_requests(self.scenario, self.np_random, self.num_envs)
        self._episodes = Episodes(self.scenario, self.rdi, requests, self.num_envs)
        return self._episodes
