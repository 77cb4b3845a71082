"""For each algorithm: the env that it trains in, its network and its hyperparameters."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from gymnasium.wrappers.vector import TransformReward
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy, MultiInputActorCriticPolicy
from stable_baselines3.dqn.policies import MultiInputPolicy as MultiInputQPolicy

from jpc_agents.adapter import VecEnvAdapter
from jpc_agents.cell.env import CellTrainingEnv
from jpc_agents.cell.features import PER_ITEM, layout_of
from jpc_agents.cell.network import CellItemPolicy
from jpc_agents.core.network import ItemPolicy
from jpc_agents.core.shared_requests import GROUP, GroupedBuffer, SharedRequestsEnv
from jpc_agents.general.env import BLOCK, GeneralEnv
from jpc_agents.general.network import GeneralPolicy
from jpc_agents.saved.runs import Run
from jpc_agents.settings import GENERAL, GENERATED, Settings
from jpc_baselines.scenario.index import best_numbers
from jpc_env import Cell, JPCVectorEnv, Scenario, vector_wrappers
from jpc_env.cell.spaces import check_supported
from jpc_env.core.checks import check_limit
from jpc_env.core.env import check_replays
from jpc_env.families import Problem
from jpc_env.scenario import features as look_ahead

MAX_CELLS = 500_000
MAX_CELL_FEATURES = 5_000_000
MAX_DQN_ITEMS = 300

_STEPS = {"maskable-ppo": 2_000_000, "ppo": 500_000, "dqn": 200_000, "replay-ppo": 200_000}
_STEPS |= {"brisk": 800_000, GENERATED: 14_000_000, GENERAL: 300_000, "cell": 400_000}
_LEARNING_RATES = {"maskable-ppo": 3e-3, "ppo": 3e-4, "dqn": 1e-4, "replay-ppo": 1e-3}
_LEARNING_RATES |= {"brisk": 6e-3, GENERATED: 3e-3, GENERAL: 1e-3, "cell": 3e-3}
_GENERAL_ENVS, _GENERAL_SLOTS = 16 * BLOCK, 32
_CELL_BATCH, _CELL_ROLLOUT = 256, 2_560


@dataclass(frozen=True)
class Recipe:
    """What a run's settings and scenario come to.

    Attributes:
        scenario: None for the generated training set.
        general: Whether the network is the general agent's.
        num_envs, rollout_slots: A rollout's size. Without `general`, it is of whole episodes.
        entropy: The entropy bonus of maskable-ppo at the start.
        temperature: That of a cell's policy at the end. It falls from 1.
    """

    scenario: Problem | None
    settings: Settings
    general: bool
    steps: int
    learning_rate: float
    entropy: float
    num_envs: int
    rollout_slots: int
    temperature: float = 1.0


def recipe_for(run: Run) -> Recipe:
    """Fill in the defaults, or refuse a run that cannot be done."""
    scenario, settings, algo = run.scenario, run.settings, run.settings.algo
    if isinstance(scenario, Cell):
        return _cell_recipe(scenario, settings)
    if scenario is None or settings.start:
        _check_general(settings)
        kind = GENERAL if scenario else GENERATED
        steps = settings.steps or _STEPS[kind]
        rate = settings.learning_rate or _LEARNING_RATES[settings.start or kind]
        entropy = 0.005 if settings.start else 0.02
        return Recipe(scenario, settings, True, steps, rate, entropy, _GENERAL_ENVS, _GENERAL_SLOTS)
    _check_size(scenario, settings)
    # Fewer steps for many items, since each step then costs more and teaches more.
    steps = round(_STEPS[algo] * min(1, math.sqrt(12 / scenario.num_items)))
    rate, entropy = _LEARNING_RATES[algo], 0.1
    if algo == "maskable-ppo" and (scenario.types or scenario.has_costs):
        steps, entropy = min(steps * 3 // 2, _STEPS[algo]), 0.03
        rate = _LEARNING_RATES["brisk"]
    elif algo == "maskable-ppo" and scenario.num_items <= 12 and run.format > 1:
        # With more items, some seeds settle too soon at this pace.
        steps, rate = _STEPS["brisk"], _LEARNING_RATES["brisk"]
    count = GROUP * max(2, 8 * _batch_steps(scenario) // scenario.num_slots // GROUP)
    count = 4 if algo == "dqn" else count  # an update after each step of four is DQN's stock rate
    chosen = settings.steps or steps, settings.learning_rate or rate
    return Recipe(scenario, settings, False, *chosen, entropy, count, scenario.num_slots)


def _cell_recipe(cell: Cell, settings: Settings) -> Recipe:
    """A small cell needs more exploration to leave the rule of `index`."""
    check_supported(settings.rdi)
    if settings.start:
        raise ValueError(f"the general agent plays one user, so a cell takes no start={GENERAL!r}")
    if settings.algo != "maskable-ppo":
        raise ValueError(
            f"a cell's agent has algo='maskable-ppo', not {settings.algo!r}; for stock algorithms "
            "in a cell, use score_algorithm or jpc bench --budget"
        )
    size, what = (cell.users + PER_ITEM) * cell.scenario.q.size, f"(U + {PER_ITEM}) x L x K"
    check_limit(f"training's {what}", size, MAX_CELL_FEATURES, "The baseline 'index' has no limit.")
    # The temperature falls because gains that suit a noisy policy do not suit the agent, which
    # plays without noise. In a small cell with free pushes, exploring to the end matters more.
    steps, entropy, temperature = _STEPS["cell"], 0.03, 0.2
    if cell.users * cell.num_items <= 12:
        steps, entropy, temperature = (steps // 2, 0.1, 0.2) if cell.has_costs else (steps, 0.4, 1)
    chosen = settings.steps or steps, settings.learning_rate or _LEARNING_RATES["cell"]
    count = GROUP * max(2, _CELL_ROLLOUT // cell.num_slots // GROUP)
    return Recipe(cell, settings, False, *chosen, entropy, count, cell.num_slots, temperature)


def make_network(scenario: Problem | None, settings: Settings) -> BasePolicy:
    """An untrained network, like the one that `make_model` trains. With no scenario, general."""
    env: VectorEnv = GeneralEnv(BLOCK, None)
    if isinstance(scenario, Cell):
        env = CellTrainingEnv(GROUP, GROUP, scenario, (0, 0))  # for its spaces alone
    elif scenario:
        _check_size(scenario, settings, trains=False)
        env = _make_env(scenario, settings, GROUP, replays=False)
    kind, options = _network_of(scenario, settings)
    return kind(env.single_observation_space, env.single_action_space, lambda _: 0.0, **options)


def make_model(recipe: Recipe) -> BaseAlgorithm:
    """An untrained Stable-Baselines3 model with its env."""
    own, settings = None if recipe.general else recipe.scenario, recipe.settings
    kind, options = _network_of(own, settings)
    common: dict[str, Any] = {"learning_rate": recipe.learning_rate, "policy_kwargs": options}
    common |= {"policy": kind, "device": "cpu"}
    if own:
        env = _make_env(own, settings, recipe.num_envs, replays=settings.algo == "replay-ppo")
    else:
        assert not isinstance(recipe.scenario, Cell)
        env = GeneralEnv(recipe.num_envs, recipe.scenario)
    common["env"] = VecEnvAdapter(env)
    if settings.algo == "dqn":
        return DQN(buffer_size=100_000, train_freq=1, **common)
    common["n_steps"] = recipe.rollout_slots
    common["batch_size"] = _batch_size(own, recipe.num_envs) if own else 512
    if settings.algo == "ppo":
        return PPO(**common)
    if settings.algo == "replay-ppo":
        return MaskablePPO(n_epochs=4, gamma=1.0, **common)
    model = MaskablePPO(
        n_epochs=2, gamma=1.0, gae_lambda=0.9, rollout_buffer_class=GroupedBuffer, **common
    )
    assert isinstance(model.policy, ItemPolicy)
    if isinstance(own, Cell):
        assert isinstance(model.policy, CellItemPolicy)
        typical = _idle_features(_make_env(own, settings, GROUP, replays=False), own)
        model.policy.start_from(best_numbers(own), typical)
    elif own:
        plain = vector_wrappers.LookAhead(JPCVectorEnv(GROUP, own, settings.rdi))
        model.policy.network.calibrate(_idle_features(plain, own))
    return model


def learn_once(model: BaseAlgorithm, recipe: Recipe, left: float) -> None:
    """Train on one rollout, given the share of the run that is `left`."""
    options: dict[str, Any] = {"reset_num_timesteps": False, "log_interval": None}
    if isinstance(model, DQN):  # the stock schedule: from 1 to 0.05 over the first tenth
        model.exploration_schedule = lambda _: max(0.05, 1 - 9.5 * (1 - left))
    elif isinstance(model, MaskablePPO) and recipe.settings.algo == "maskable-ppo":
        model.lr_schedule = lambda _: recipe.learning_rate * left
        # Without early entropy, some seeds settle before they find the speculative push.
        model.ent_coef = recipe.entropy * left**2
        if isinstance(model.policy, GeneralPolicy):
            model.policy.exploration, model.ent_coef = model.ent_coef, 1.0
        if isinstance(model.policy, CellItemPolicy):
            model.policy.temperature = recipe.temperature ** (1 - left)
        options["use_masking"] = False  # the network reads the masks off its features
    model.learn(recipe.num_envs * recipe.rollout_slots, **options)


def _check_general(settings: Settings) -> None:
    for field in ("algo", "rdi", "width")[: 3 if settings.start else 2]:
        needed, asked = getattr(Settings(), field), getattr(settings, field)
        if asked != needed:
            raise ValueError(f"the general agent has {field}={needed!r}, and cannot take {asked!r}")


def _check_size(scenario: Scenario, settings: Settings, trains: bool = True) -> None:
    """Refuse a scenario whose rollouts or network would not fit in memory."""
    advice = "Use fewer items or longer slots, or start from the general agent."
    check_limit("training's L x K", scenario.q.size, MAX_CELLS, advice)
    if settings.algo == "dqn":
        advice = "It needs an output for each of (L + 1)^2 actions."
        check_limit("DQN's number of items", scenario.num_items, MAX_DQN_ITEMS, advice)
    if settings.algo != "maskable-ppo":
        check_limit("stock training's K", scenario.num_slots, 2_000, "It one-hot encodes the slot.")
    check_replays(trains and settings.algo == "replay-ppo", scenario)


def _make_env(scenario: Problem, settings: Settings, count: int, replays: bool) -> VectorEnv:
    if isinstance(scenario, Cell):
        return CellTrainingEnv(count, GROUP, scenario, best_numbers(scenario))
    if settings.algo == "maskable-ppo":
        env = SharedRequestsEnv(count, scenario, settings.rdi)
        paid = vector_wrappers.ExpectedReward(env, early=True)
        # The critic cannot resolve returns far below 1, so rare requests are paid more.
        unit = min(1.0, float(scenario.q.sum())) or 1.0
        return vector_wrappers.LookAhead(TransformReward(paid, lambda rewards: rewards / unit))
    plain = JPCVectorEnv(count, scenario, settings.rdi, replays=replays)
    return vector_wrappers.DiscreteActions(plain) if settings.algo == "dqn" else plain


def _network_of(scenario: Problem | None, settings: Settings) -> tuple[Any, dict[str, Any]]:
    if scenario is None:
        return GeneralPolicy, {"width": settings.width}
    if isinstance(scenario, Cell):
        return CellItemPolicy, {"width": settings.width, "layout": layout_of(scenario)}
    if settings.algo == "maskable-ppo":
        extras = look_ahead.cost_features(scenario)
        return ItemPolicy, {"width": settings.width, "num_extras": extras}
    stock = {"dqn": MultiInputQPolicy, "replay-ppo": MaskableMultiInputActorCriticPolicy}
    return stock.get(settings.algo, MultiInputActorCriticPolicy), {}


def _batch_steps(scenario: Problem) -> int:
    """Steps in a batch: fewer for many items, since each step then teaches more."""
    if isinstance(scenario, Cell):
        return _CELL_BATCH
    return min(max(25_600 // scenario.num_items, 64), 512)


def _batch_size(scenario: Problem, count: int) -> int:
    """The size nearest to `_batch_steps` that divides a rollout of `count` episodes."""
    steps, about = count * scenario.num_slots, _batch_steps(scenario)
    return min((n for n in range(2, 2 * about) if steps % n == 0), key=lambda n: abs(n - about))


def _idle_features(env: VectorEnv, scenario: Problem) -> torch.Tensor:
    """The features of a few episodes in which nothing is pushed."""
    idle = np.full_like(env.action_space.sample(), scenario.num_items)
    seen = [env.reset(seed=int(np.random.randint(2**62) + 2**62))[0]]  # noqa: NPY002
    seen += [env.step(idle)[0] for _ in range(scenario.num_slots - 1)]
    return torch.from_numpy(np.concatenate(seen))
