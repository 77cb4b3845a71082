"""How `maskable-ppo` and `hindsight-ppo` train: on windows of the warm-up, behind `Candidates`."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger

import jpc_baselines
from jpc_agents.adapter import VecEnvAdapter
from jpc_agents.settings import Settings
from jpc_agents.trace.choosing import ChoosingPolicy, Network
from jpc_env import vector_wrappers
from jpc_env.stacks import Forwarding
from jpc_env.trace.layout import EXTENDED_STATE
from jpc_env.trace.model import Trace

COPIES = 8
_ROLLOUT = 128
PPO: dict[str, Any] = {"n_steps": _ROLLOUT, "batch_size": 256, "n_epochs": 3, "gae_lambda": 0.8}
_GAMMA = 0.9
_ENTROPY_BONUS = {"maskable-ppo": 0.02, "hindsight-ppo": 0.1}  # or pushes end before any is learnt
_LEAST_COPIES = 2
_WANTED_ROLLOUTS = 10  # a small budget has fewer copies, so as to leave each this many
_LEAST_WINDOW = 32_768  # guesses come from the window's own past, and in a short one seldom pay
_FILLS = 12  # a window is so many times as long as the buffer is large
_LEAST_FILLS = 4  # a large buffer has fewer copies, so that each has steps enough to fill it
_LEAST_CHECKED = 50_000  # requests, for a point of the learning curve
_IS_OPEN = EXTENDED_STATE.index("is_open") - len(EXTENDED_STATE)  # from an observation's end


class CentredReward(Forwarding):
    """For a trace with sizes: each slot pays its reward minus the mean since the last reset.

    A step that leaves its slot open pays 0. With discounting it would otherwise put off all later
    rewards, and the policy would learn to admit nothing that needs several evictions.
    """

    def __init__(self, env: Any, unit: float) -> None:
        """Rewards are divided by `unit`."""
        super().__init__(env)
        self._unit = unit
        self._total = 0.0
        self._slots = 0

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        """Start an episode."""
        self._total = 0.0
        self._slots = 0
        return self.env.reset(seed=seed, options=options)

    def step(self, actions: Any) -> Any:
        """Play one step."""
        observations, rewards, *rest = self.env.step(actions)
        has_ended = observations[:, _IS_OPEN] == 0
        self._total += rewards.sum()
        self._slots += has_ended.sum()
        mean = self._total / max(self._slots, 1)
        return observations, (rewards - mean * has_ended) / self._unit, *rest


class Choosing:
    """A round of MaskablePPO plays a window in each copy."""

    def __init__(
        self, make_env: Callable[..., Any], rules: Any, settings: Settings, steps: int, rate: float
    ) -> None:
        least_steps = _LEAST_COPIES * _ROLLOUT
        if steps < least_steps:
            raise ValueError(f"{settings.algo} needs a budget of at least {least_steps} steps")
        held = _items_held(rules)
        copies, rollout = _rollout_shape(steps, min(_LEAST_FILLS * held, rules.warmup - 1))
        longest_window = min(max(_LEAST_WINDOW, _FILLS * held), rules.warmup - 1)
        rollouts = steps // (copies * rollout)
        rollouts_a_window = max(longest_window // rollout, 1)
        self.rounds = math.ceil(rollouts / rollouts_a_window)
        slots = rollouts // self.rounds * rollout
        self.round_steps = copies * slots

        env = make_env(num_envs=copies, num_slots=min(slots, longest_window))
        env = vector_wrappers.Candidates(env)
        gamma = _GAMMA
        if settings.algo == "hindsight-ppo":
            env = vector_wrappers.HindsightReward(env)
            gamma = 0.0
        elif rules.item_sizes is not None:
            env = CentredReward(env, rules.item_sizes.mean() if rules.objective == "bytes" else 1)
        options: Any = PPO | {"learning_rate": rate, "gamma": gamma, "n_steps": rollout}
        options["ent_coef"] = _ENTROPY_BONUS[settings.algo]
        options["policy_kwargs"] = {"optimizer_kwargs": {"eps": 1e-5, "fused": True}}
        self._model = MaskablePPO(Network, VecEnvAdapter(env), device="cpu", **options)
        self._model.set_logger(Logger(None, []))
        self.network = self._model.policy
        self.optimizer = self._model.policy.optimizer

    def learn(self, seed: int) -> Iterator[int]:
        """One round. It yields the steps done after each rollout."""
        model: Any = self._model
        model.set_random_seed(seed % 2**32)
        model.env.seed(seed)
        model.set_env(model.env)  # the next rollout starts with a reset
        rollout = model.n_envs * model.n_steps
        for done in range(rollout, self.round_steps + 1, rollout):
            model.learn(rollout, reset_num_timesteps=False, log_interval=None)
            yield done

    def rounds_of_format_6(self) -> int:
        """The whole rounds that such a checkpoint has done. Its own were shorter, of 5 epochs."""
        batches = int(next(iter(self.optimizer.state.values()))["step"]) // 5
        return batches * PPO["batch_size"] // self.round_steps

    def lead_on(self, trace: Trace) -> float:
        """The network's reward minus LRU's at the start of the warm-up, over that of all hits."""
        length = min(max(_LEAST_CHECKED, _LEAST_FILLS * _items_held(trace)), trace.warmup)
        part = trace.head(length, warmup=0)
        result = jpc_baselines.score(ChoosingPolicy(part, self.network), part, against=["lru"])
        worth = length
        if part.objective == "bytes" and part.item_sizes is not None:
            worth = int(part.item_sizes[part.requests].sum())
        return result.differences["lru"].mean / worth


def _rollout_shape(steps: int, wanted_each: int) -> tuple[int, int]:
    """The copies, and the steps of each in a rollout, which is a whole number of batches."""
    copies = steps // (_WANTED_ROLLOUTS * _ROLLOUT)
    if copies < COPIES:
        return max(copies - copies % 2, _LEAST_COPIES), _ROLLOUT
    copies = COPIES
    while copies > _LEAST_COPIES and steps // copies < wanted_each:
        copies //= 2
    return copies, _ROLLOUT * COPIES // copies


def _items_held(rules: Any) -> int:
    """About how many items fill the buffer."""
    if rules.item_sizes is None:
        return rules.capacity
    return min(rules.capacity, math.ceil(rules.buffer_size / np.mean(rules.item_sizes)))
