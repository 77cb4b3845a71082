"""For each algorithm: the env that it trains in, its network and its hyperparameters."""

import math
from typing import Any

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from gymnasium.wrappers.vector import TransformReward
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy, MultiInputActorCriticPolicy
from stable_baselines3.dqn.policies import MultiInputPolicy as MultiInputQPolicy

from jpc_agents.adapter import VecEnvAdapter
from jpc_agents.network import ItemPolicy
from jpc_agents.settings import Settings
from jpc_agents.shared_requests import GROUP, GroupedBuffer, SharedRequestsEnv
from jpc_env import JPCVectorEnv, Scenario, look_ahead, vector_wrappers
from jpc_env.checks import check_limit

MAX_CELLS = 500_000
MAX_DQN_ITEMS = 300

_STEPS = {"maskable-ppo": 2_000_000, "ppo": 500_000, "dqn": 200_000}
_LEARNING_RATES = {"maskable-ppo": 3e-3, "ppo": 3e-4, "dqn": 1e-4}
_ENTROPY = 0.1


def check_size(scenario: Scenario, settings: Settings) -> None:
    """Refuse a scenario whose rollouts or network would not fit in memory."""
    advice = "Use fewer items or longer slots."
    check_limit("training's L x K", scenario.q.size, MAX_CELLS, advice)
    if settings.algo == "dqn":
        advice = "It needs an output for each of (L + 1)^2 actions."
        check_limit("DQN's number of items", scenario.num_items, MAX_DQN_ITEMS, advice)
    if settings.algo != "maskable-ppo":
        check_limit("stock training's K", scenario.num_slots, 2_000, "It one-hot encodes the slot.")


def num_envs(scenario: Scenario, settings: Settings) -> int:
    """Episodes in a rollout, which is one whole episode from each env."""
    if settings.algo == "dqn":
        return 4  # an update after every step of four envs is DQN's stock rate
    return GROUP * max(2, 8 * _batch_steps(scenario) // scenario.num_slots // GROUP)


def total_steps(scenario: Scenario, settings: Settings) -> int:
    """The steps asked for. By default fewer for many items, since each step then costs more."""
    if settings.steps:
        return settings.steps
    return round(_STEPS[settings.algo] * min(1, math.sqrt(12 / scenario.num_items)))


def make_env(scenario: Scenario, settings: Settings, count: int) -> VectorEnv:
    """The env to train in."""
    if settings.algo == "maskable-ppo":
        env = SharedRequestsEnv(count, scenario, settings.rdi)
        paid = vector_wrappers.ExpectedReward(env, early=True)
        # The critic cannot resolve returns far below 1, so rare requests are paid more.
        unit = min(1.0, float(scenario.q.sum())) or 1.0
        return vector_wrappers.LookAhead(TransformReward(paid, lambda rewards: rewards / unit))
    plain = JPCVectorEnv(count, scenario, settings.rdi)
    return vector_wrappers.DiscreteActions(plain) if settings.algo == "dqn" else plain


def make_network(scenario: Scenario, settings: Settings) -> BasePolicy:
    """An untrained network, like the one that `make_model` trains."""
    check_size(scenario, settings)
    env = make_env(scenario, settings, GROUP)
    kind, options = _network_of(scenario, settings)
    return kind(env.single_observation_space, env.single_action_space, lambda _: 0.0, **options)


def make_model(scenario: Scenario, settings: Settings) -> BaseAlgorithm:
    """An untrained Stable-Baselines3 model with its env."""
    env = VecEnvAdapter(make_env(scenario, settings, num_envs(scenario, settings)))
    kind, options = _network_of(scenario, settings)
    common: dict[str, Any] = {
        "learning_rate": _learning_rate(settings),
        "policy_kwargs": options,
        "device": "cpu",
    }
    if settings.algo == "dqn":
        return DQN(kind, env, buffer_size=100_000, train_freq=1, **common)
    common |= {"n_steps": scenario.num_slots, "batch_size": _batch_size(scenario, env.num_envs)}
    if settings.algo == "ppo":
        return PPO(kind, env, **common)
    model = MaskablePPO(
        kind,
        env,
        n_epochs=2,
        gamma=1.0,
        gae_lambda=0.9,
        rollout_buffer_class=GroupedBuffer,
        **common,
    )
    assert isinstance(model.policy, ItemPolicy)
    model.policy.network.calibrate(_idle_features(scenario, settings))
    return model


def anneal(model: BaseAlgorithm, settings: Settings, left: float) -> None:
    """Set what changes over a run, given the share of it that is `left`."""
    if isinstance(model, DQN):  # the stock schedule: from 1 to 0.05 over the first tenth
        model.exploration_schedule = lambda _: max(0.05, 1 - 9.5 * (1 - left))
    elif isinstance(model, MaskablePPO):
        rate = _learning_rate(settings)
        model.lr_schedule = lambda _: rate * left
        # Without early entropy, some seeds settle before they find the speculative push.
        model.ent_coef = _ENTROPY * left**2


def _learning_rate(settings: Settings) -> float:
    return settings.learning_rate or _LEARNING_RATES[settings.algo]


def _network_of(scenario: Scenario, settings: Settings) -> tuple[Any, dict[str, Any]]:
    if settings.algo == "maskable-ppo":
        return ItemPolicy, {
            "width": settings.width,
            "num_extras": look_ahead.cost_features(scenario),
        }
    return MultiInputQPolicy if settings.algo == "dqn" else MultiInputActorCriticPolicy, {}


def _batch_steps(scenario: Scenario) -> int:
    """Steps in a batch: fewer for many items, since each step then teaches more."""
    return min(max(25_600 // scenario.num_items, 64), 512)


def _batch_size(scenario: Scenario, count: int) -> int:
    """The size nearest to `_batch_steps` that divides a rollout of `count` episodes."""
    steps, about = count * scenario.num_slots, _batch_steps(scenario)
    return min((n for n in range(2, 2 * about) if steps % n == 0), key=lambda n: abs(n - about))


def _idle_features(scenario: Scenario, settings: Settings) -> torch.Tensor:
    """The features of a few episodes in which nothing is pushed."""
    env = vector_wrappers.LookAhead(JPCVectorEnv(GROUP, scenario, settings.rdi))
    idle = np.full((GROUP, 2), scenario.num_items)
    seen = [env.reset(seed=int(np.random.randint(2**62) + 2**62))[0]]  # noqa: NPY002
    seen += [env.step(idle)[0] for _ in range(scenario.num_slots - 1)]
    return torch.from_numpy(np.concatenate(seen))
