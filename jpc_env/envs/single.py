"""The single environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from jpc_env import families as problems
from jpc_env.core.checks import check_integers, check_rdi
from jpc_env.core.env import NOT_STARTED, Base, check_replays
from jpc_env.core.types import BoolArray, IntArray, Observation, Rdi
from jpc_env.pictures.rendering import RENDER_FPS, RENDER_MODES, Viewer
from jpc_env.scenario.dynamics import INT64, Episodes
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.presets import ScenarioLike


class JPCEnv(Base, gymnasium.Env[Observation, Any]):  # type: ignore[misc]
    """Joint pushing and caching (Chen and Poor, arXiv 1602.04500).

    A base station pushes one of L items a slot into a user's buffer of N items, so that items
    are there when the user requests them. One step is one slot.

    ## Actions
    `(push, evict)`, in `MultiDiscrete([L + 1, L + 1])`, where L means none. In slot k:

    1. The reward is the number of this slot's requests that were cached when the slot began,
       less the scenario's `push_cost`, if it has one and `push` is not none.
    2. `evict` leaves.
    3. With feedback (`rdi` causal or noncausal), the items requested in this slot become outdated
       and leave. Under `statistical` nobody is told: they stay, and are never hit again.
    4. `push` arrives, unless it is outdated by now or the buffer is still full.

    So a push can be hit from slot k + 1. A push into a full buffer with no eviction is
    *speculative*: it lands only if a hit has just made room. Evicting an item that is not cached,
    or pushing one that is, changes nothing. An action outside the space raises `ValueError`.

    ## Observations
    | key | space | meaning |
    |---|---|---|
    | `buffer` | `MultiBinary(L)`, int8 | cached at the start of the slot |
    | `outdated` | `MultiBinary(L)`, int8 | requested earlier; all 0 under `statistical` |
    | `timeslot` | `Discrete(K + 1)` | k; K in the last observation |
    | `request_slot` | `Box(0, K, (L,))`, int64 | under `noncausal` only; K means never |

    Arrays are fresh and safe to keep. The info is empty, unless the scenario has costs: then a
    step's `push_cost` is what it paid. Nothing shows a user's type.

    ## Start and end
    The buffer starts empty. Requests are drawn at `reset`, so a seed gives the same requests
    under every policy and every `rdi`; `reset(options={"request_slots": ...})` replays given
    ones. The K-th step returns `terminated=True`, and nothing truncates.

    ## Arguments
    - `scenario`: a `Scenario`, a preset's name or a path.
    - `rdi`: the request delay information. A policy sees each request after its slot
      (`"causal"`), none (`"statistical"`) or all in advance (`"noncausal"`).
    - `render_mode`: `"ansi"`, `"rgb_array"`, `"human"` or None. Each shows the timeline so far.
    - `replays`: draw each episode from the scenario's recorded ones, all alike, and not from `q`.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}  # noqa: RUF012
    _action_shape: Any = (2,)

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        rdi: Rdi = "causal",
        render_mode: str | None = None,
        replays: bool = False,
    ) -> None:
        self.scenario: Scenario = self._problem(scenario)
        self.rdi = check_rdi(rdi)
        self.replays = check_replays(replays, self.scenario)
        self.render_mode = render_mode
        self.observation_space = problems.observation_space(self.scenario, rdi)
        self.action_space = problems.action_space(self.scenario)
        self._viewer = None if render_mode is None else Viewer(render_mode, self.scenario, rdi)
        self._episode: Episodes | None = None
        self._none = self.scenario.num_items
        self._hits = np.zeros(1)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode."""
        given = self._given(options)
        super().reset(seed=seed)
        requests = tape.requests if (tape := self._cued()) else self._rows(given, 1)
        self._episode = problems.start(self.scenario, self.rdi, requests)
        self._record(self.scenario, requests, drawn=given is None)
        if self._viewer:
            self._viewer.start(requests[0])
        return self._observe(self._episode), {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Play one slot."""
        episode = self._episode
        if episode is None:
            raise ResetNeeded(NOT_STARTED)
        # The full check costs more than the slot, so what is plainly right skips it.
        plain = type(action) is np.ndarray and action.dtype is INT64 and action.shape == (2,)
        if plain := plain and self._action_shape == (2,):
            push, evict = action.tolist()
            plain = 0 <= push <= self._none and 0 <= evict <= self._none
        if not plain:
            action = check_integers("action", action, self._action_shape, self._none)
        episode.play(action, self._hits)
        if self._viewer:
            self._viewer.add(action)
        if self._recording:
            self._note(action)
        terminated = episode.slot == episode.num_slots
        info = {} if episode.paid is None else {"push_cost": episode.paid.item()}
        return self._observe(episode), self._hits.item(), terminated, False, info

    def action_masks(self) -> BoolArray:
        """Useful actions, shape (2 (L + 1),): the push mask, then the evict mask.

        Push what is neither cached nor outdated, evict what is cached; none is always allowed.
        """
        if self._episode is None:
            raise ResetNeeded(NOT_STARTED)
        return problems.action_masks(self._episode)[0]

    def render(self) -> Any:
        """The episode so far, as `render_mode` asks."""
        if self._episode is None:
            raise ResetNeeded(NOT_STARTED)
        return self._viewer.render() if self._viewer else None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer:
            self._viewer.close()

    def _rows(self, given: Any, count: int) -> IntArray:
        if given is None:
            return self._draw(self.scenario, self.np_random, count)
        checked = check_integers("request_slots", given, (self._none,), self.scenario.num_slots)
        return checked[None].copy()

    def _ended(self) -> bool:
        return self._episode is not None and self._episode.over

    def _observe(self, episode: Episodes) -> Observation:
        observation = {
            "buffer": episode.buffer.copy(),
            "outdated": episode.outdated.copy(),
            "timeslot": np.int64(episode.slot),
        }
        if self.rdi == "noncausal":
            observation["request_slot"] = episode.request_slots[0].copy()
        return observation
