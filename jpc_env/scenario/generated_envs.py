"""The envs that draw a new scenario at each reset."""

from functools import cached_property
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from gymnasium.vector import AutoresetMode

from jpc_env.core.checks import check_count, check_integers, check_limit
from jpc_env.core.env import BaseEnv
from jpc_env.core.episodes import BaseEpisodes
from jpc_env.core.requests import Given, RequestSource
from jpc_env.core.types import BoolArray, Floats, IntArray
from jpc_env.core.vector import LockstepVectorEnv
from jpc_env.envs.reset_options import given_options
from jpc_env.scenario import features as look_ahead
from jpc_env.scenario import generated
from jpc_env.scenario.dynamics import Episodes
from jpc_env.scenario.features import ITEM_FEATURES, WINDOWS
from jpc_env.scenario.generated_demand import Demand, drawn, scripted
from jpc_env.scenario.model import Scenario

MAX_ITEMS = 1_000
MAX_GENERATED_ENTRIES = 500_000
_TAIL = len(WINDOWS) + 5
_PER_SLOT_LEFT, _PER_PLACE, _SHARE_LEFT, _SHARE_IN_USE, _IS_FULL = range(-5, 0)  # the last columns


class PaddedEpisodes(Episodes):
    """An episode of each of several scenarios of one K, with `size` rows for their items.

    Demand does not depend on actions, so what each slot will show of it is worked out at the start.
    """

    def __init__(self, demand: Demand, size: int) -> None:
        count, num_slots = demand.costs.shape
        place = (demand.copy, demand.row)
        padded = np.full((count, size), num_slots)
        self._unused = np.ones((count, size + 1), bool)
        padded[place] = demand.requests
        self._unused[place] = False
        self._unused[:, -1] = False
        self.items = np.repeat(demand.num_items[:, None], size + 1, 1)  # of each action
        self.items[place] = demand.item
        super().__init__(Scenario(np.zeros((size, num_slots)), 1), "causal", padded)
        self.outdated[:] = self._unused[:, :-1].ravel()
        self._room[:] = self._capacity = demand.capacity
        self.costs = demand.costs.T

        self._demand = flat = np.zeros(
            (num_slots + 1, count, size * ITEM_FEATURES + _TAIL), np.float32
        )
        flat[..., :-_TAIL].reshape(-1, count, size, ITEM_FEATURES)[:, *place] = demand.features
        slots = np.arange(num_slots + 1)[:, None]
        flat[..., -_TAIL:_PER_SLOT_LEFT] = look_ahead.cheapest_pushes(demand.costs)
        flat[..., _PER_SLOT_LEFT] = 1 / (1 + num_slots - slots)
        flat[..., _PER_PLACE] = 1 / self._capacity
        flat[..., _SHARE_LEFT] = 1 - slots / num_slots

    def check_actions(self, actions: Any) -> IntArray:
        """Checked actions, shape (episodes, 2). A row that has no item becomes "none"."""
        checked = super().check_actions(actions)
        return np.where(np.take_along_axis(self._unused, checked, 1), self.shape[1], checked)

    def in_problem(self, actions: Any) -> IntArray:
        """Actions on rows, as actions on each scenario's items."""
        return np.take_along_axis(self.items, np.asarray(actions), 1)

    def observe(self) -> Any:
        """`JPCGeneratedEnv`'s observation for each episode, shape (episodes, features)."""
        flat = self._demand[self.slot].copy()
        cached, outdated = self.flags()
        items = flat[:, :-_TAIL].reshape(*self.shape, ITEM_FEATURES)
        items[..., 0] = cached
        items[..., 1] = ~(cached | outdated)
        flat[:, _SHARE_IN_USE] = 1 - self._room / self._capacity
        flat[:, _IS_FULL] = self._room == 0
        return flat

    def observe_one(self) -> Any:
        return self.observe()[0]


class _NoRequests(RequestSource):
    """The env draws the requests with each scenario."""

    def draw(self, problem: None, rng: np.random.Generator, count: int) -> IntArray:
        return np.empty((count, 0), np.int64)


class _Generated(BaseEnv):
    rdi = "causal"
    np_random: np.random.Generator
    _source = _NoRequests()
    _seeds: list[int]

    @cached_property
    def scenarios(self) -> list[Scenario]:
        """The scenario of each copy's episode."""
        return [generated.scenario("training", seed) for seed in self._seeds]

    def _spaces(self, max_items: int) -> tuple[gymnasium.Space, gymnasium.Space]:
        self.max_items = check_count("max_items", max_items, generated.TRAINING_ITEMS[0])
        check_limit("max_items", self.max_items, MAX_ITEMS)
        size = self.max_items * ITEM_FEATURES + _TAIL
        return Box(0, 1, (size,), np.float32), MultiDiscrete([self.max_items + 1] * 2)

    def _given(self, options: dict[str, Any] | None) -> None:
        if given_options(options or {}, ["request_slots"], "scenario"):
            raise ValueError("request_slots cannot be given, since the scenario is drawn at reset")

    def _new_episodes(self, count: int, given: Given | None) -> BaseEpisodes:
        log = self._begin(None, count, given)
        rng = self.np_random
        size = self.max_items
        if log.problem:
            self.scenarios = [log.problem] * count
            return PaddedEpisodes(scripted(log.problem, log.requests, size), size)
        self._log = None
        num_slots = int(rng.choice(generated.TRAINING_SLOTS))
        self._seeds = generated.training_seeds(rng, num_slots, size, count)
        vars(self).pop("scenarios", None)
        return PaddedEpisodes(drawn(self._seeds, rng), size)


class JPCGeneratedEnv(_Generated, gymnasium.Env[Floats, Any]):  # type: ignore[misc]
    """`JPCEnv` under causal RDI, on a new scenario of `generated`'s training set at each reset.

    ## Actions
    `(push, evict)`, in `MultiDiscrete([M + 1, M + 1])`, where M is `max_items` and means none. So
    does a row with no item.

    ## Observations
    One float32 vector in [0, 1], with the demand in it.

    | part | holds |
    |---|---|
    | `[: 10 * M]` | A row for each item, as in `wrappers.LookAhead`; zeros if there is no item. |
    | the next 8 | The cheapest push in each of that wrapper's windows. |
    | the next 2 | `1 / (1 + slots left)` and `1 / N`. |
    | the last 3 | The shares of slots left and of the buffer in use, and whether that is full. |

    `info["push_cost"]` is what a step paid. `scenarios[0]` is the episode's scenario.

    ## Arguments
    - `max_items`: M. Only scenarios of so many items or fewer are drawn. When a score has it play
      a larger one, the M items of most demand are shown, and the others are never pushed.
    """

    def __init__(self, max_items: int = 12, render_mode: None = None) -> None:
        if render_mode is not None:
            raise ValueError("this env does not render; draw one of its scenarios with jpc show")
        self.observation_space, self.action_space = self._spaces(max_items)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Draw a scenario, and start an episode of it."""
        self._given(options)
        super().reset(seed=seed)
        self._episodes = self._new_episodes(1, None)
        return self._episodes.observe_one(), {}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Play one slot."""
        episode = self._started()
        actions = check_integers("action", action, (2,), self.max_items)[None]
        reward = episode.step(actions).item()
        if self._keeps_logs:
            self._record(episode.in_problem(actions))
        assert episode.paid is not None
        info = {"push_cost": episode.paid.item()}
        return episode.observe_one(), reward, episode.over, False, info

    def action_masks(self) -> BoolArray:
        """The useful pushes and then evictions, shape (2 (M + 1),). A row with no item is not."""
        return self._started().action_masks()[0]


class JPCGeneratedVectorEnv(_Generated, LockstepVectorEnv):  # type: ignore[misc]
    """`num_envs` copies of `JPCGeneratedEnv`, each with a scenario of its own, in `scenarios`.

    The scenarios of one reset share K, so that all copies end together. The other arguments are
    `JPCVectorEnv`'s.
    """

    def __init__(
        self,
        num_envs: int = 1,
        max_items: int = 12,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        max_episode_steps: int | None = None,
    ) -> None:
        single = self._spaces(max_items)
        size = check_count("num_envs", num_envs) * max_items
        check_limit("num_envs x max_items", size, MAX_GENERATED_ENTRIES)
        super().__init__(num_envs, *single, autoreset_mode, render_mode, max_episode_steps)
