"""The env in which the general agent trains: many scenarios at once, seen through shortlists."""

from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from gymnasium.vector import AutoresetMode, VectorEnv

from jpc_agents.core.shared_requests import GROUP
from jpc_agents.general import distillation
from jpc_agents.general.network import LESSON
from jpc_agents.general.shortlist import ROWS, SIZE, Shortlist
from jpc_baselines.scenario import limits
from jpc_baselines.scenario.optimum import Induction
from jpc_env import Scenario
from jpc_env.core.types import FloatArray, IntArray
from jpc_env.scenario import generated
from jpc_env.scenario.dynamics import Episodes

BLOCK = 2 * GROUP
_RETURN = 10  # of a whole episode, in any scenario, so that each counts alike


@lru_cache(maxsize=1)
def _study(scenario: Scenario) -> tuple[Shortlist, Induction | None]:
    small = scenario.num_items <= distillation.MOST_ITEMS and limits.of(scenario).optimum
    return Shortlist(scenario), Induction(scenario) if small else None


class _Block:
    """Copies that play one scenario. With no optimum to teach them, groups share their requests."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._shortlist, self._optimum = _study(scenario)
        group = 1 if self._optimum else GROUP
        requests = np.repeat(scenario.draw(rng, BLOCK // group), group, axis=0)
        self.episodes = Episodes(scenario, "causal", requests)
        self._look()

    def step(self, actions: IntArray) -> FloatArray:
        """Expected hits less costs, shaped by the potential, which sums to 0 over an episode."""
        before = self._seen
        self.episodes.step(before.in_scenario(actions))
        self._look()
        paid = 0 if self.episodes.paid is None else self.episodes.paid
        rewards = before.hits - paid + self._seen.potential - before.potential
        return rewards * (0 if self._optimum else _RETURN / self._shortlist.unit)

    def _look(self) -> None:
        batch = self.episodes.batch()
        self._seen = self._shortlist(batch)
        lessons = np.zeros((BLOCK, LESSON), np.float32)
        if self._optimum and not self.episodes.over:
            lessons = distillation.lessons(self._optimum, batch, self._seen, self._shortlist.unit)
        self.observations = np.concatenate([self._seen.features, lessons], axis=1)


class GeneralEnv(VectorEnv):
    """Each block of copies plays `scenario`, or if that is None a new one of the training set.

    Blocks end at different times, and `VecEnvAdapter` resets them by mask.
    """

    metadata = {"autoreset_mode": AutoresetMode.DISABLED}  # noqa: RUF012

    def __init__(self, num_envs: int, scenario: Scenario | None) -> None:
        self.num_envs = num_envs
        self._scenario = scenario
        self.single_observation_space = Box(-np.inf, np.inf, (SIZE + LESSON,), np.float32)
        self.single_action_space = MultiDiscrete([ROWS + 1] * 2)
        self._blocks: dict[int, _Block] = {}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start the blocks in `options["reset_mask"]` anew, or all."""
        super().reset(seed=seed)
        rng = self.np_random
        mask = (options or {}).get("reset_mask", np.ones(self.num_envs))
        for block in np.flatnonzero(mask[::BLOCK]).tolist():
            num_slots = int(rng.choice(generated.TRAINING_SLOTS))
            (drawn,) = generated.training_seeds(rng, num_slots, generated.TRAINING_ITEMS[-1], 1)
            scenario = self._scenario or generated.scenario("training", drawn)
            self._blocks[block] = _Block(scenario, rng)
        return self._observe(), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Play one slot in every copy."""
        blocks = self._blocks.values()
        parts = zip(blocks, actions.reshape(-1, BLOCK, 2), strict=True)
        rewards = np.concatenate([block.step(part) for block, part in parts])
        over = np.repeat([block.episodes.over for block in blocks], BLOCK)
        return self._observe(), rewards, over, np.zeros_like(over), {}

    def _observe(self) -> np.ndarray:
        return np.concatenate([block.observations for block in self._blocks.values()])
