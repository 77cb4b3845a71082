"""How the agents of a scenario train: ours, and the stock ones on the plain observation."""

import math
from typing import Any

from gymnasium.vector import VectorActionWrapper, VectorEnv
from gymnasium.wrappers.vector import TransformReward
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.dqn.policies import MultiInputPolicy as MultiInputQPolicy

from jpc_agents.core import recipes
from jpc_agents.core.network import ItemPolicy, only_for_room
from jpc_agents.core.recipes import Recipe, Trainer, idle_features
from jpc_agents.core.shared_requests import GROUP, SharedRequests
from jpc_agents.settings import Settings
from jpc_env import vector_wrappers
from jpc_env.core.checks import check_limit
from jpc_env.core.types import IntArray
from jpc_env.envs.base import check_replays
from jpc_env.envs.vector import JPCVectorEnv
from jpc_env.scenario.features import cost_features
from jpc_env.scenario.model import Scenario

MAX_ENTRIES = 500_000
MAX_DQN_ITEMS = 300


def _recipe(scenario: Scenario, settings: Settings, run_format: int) -> Recipe:
    algo, items, slots = settings.algo, scenario.num_items, scenario.num_slots
    _check_size(scenario, settings)
    check_replays(algo == "replay-ppo", scenario)
    # Fewer steps, and smaller batches, for many items: each step then costs and teaches more.
    steps = round(recipes.STEPS[algo] * min(1, math.sqrt(12 / items)))
    batch = min(max(25_600 // items, 64), 512)
    rate, entropy = recipes.RATES[algo], 0.1
    if algo == "maskable-ppo" and (scenario.types or scenario.has_costs):
        steps, entropy = min(steps * 3 // 2, recipes.STEPS[algo]), 0.03
        rate = recipes.RATES["brisk"]
    elif algo == "maskable-ppo" and items <= 12 and run_format > 1:
        # With more items, some seeds settle too soon at this pace.
        steps, rate = recipes.STEPS["brisk"], recipes.RATES["brisk"]
    # An update after each step of four is DQN's stock rate.
    count = 4 if algo == "dqn" else GROUP * max(2, 8 * batch // slots // GROUP)
    chosen = settings.steps or steps, settings.learning_rate or rate
    return Recipe(*chosen, entropy, count, slots, batch)


def _check_size(scenario: Scenario, settings: Settings) -> None:
    """Refuse a scenario whose rollouts or network would not fit in memory."""
    advice = "Use fewer items or longer slots, or start from the general agent."
    check_limit("training's L x K", scenario.q.size, MAX_ENTRIES, advice)
    if settings.algo == "dqn":
        advice = "It needs an output for each of (L + 1)^2 actions."
        check_limit("DQN's number of items", scenario.num_items, MAX_DQN_ITEMS, advice)
    if settings.algo != "maskable-ppo":
        check_limit("stock training's K", scenario.num_slots, 2_000, "It one-hot encodes the slot.")


def _network(scenario: Scenario, settings: Settings) -> tuple[Any, dict[str, Any]]:
    _check_size(scenario, settings)
    if settings.algo == "maskable-ppo":
        return ItemPolicy, {"width": settings.width, "num_extras": cost_features(scenario)}
    stock = {"dqn": MultiInputQPolicy, "replay-ppo": MaskableMultiInputActorCriticPolicy}
    return stock.get(settings.algo, MultiInputActorCriticPolicy), {}


def _env(scenario: Scenario, settings: Settings, count: int, trains: bool) -> VectorEnv:
    replays = trains and settings.algo == "replay-ppo"
    env = JPCVectorEnv(count, scenario, settings.rdi, replays=replays)
    if settings.algo != "maskable-ppo":
        return vector_wrappers.DiscreteActions(env) if settings.algo == "dqn" else env
    env._use(SharedRequests())
    paid = vector_wrappers.ExpectedReward(
        _OnlyForRoom(env) if scenario.has_costs else env, early=True
    )
    unit = reward_unit(scenario)
    return vector_wrappers.LookAhead(TransformReward(paid, lambda rewards: rewards / unit))


def reward_unit(scenario: Scenario) -> float:
    """The critic cannot resolve returns far below 1, so rare requests are paid more."""
    return min(1.0, float(scenario.q.sum())) or 1.0


class _OnlyForRoom(VectorActionWrapper):
    def actions(self, actions: Any) -> IntArray:
        return only_for_room(actions, self.unwrapped.scenario.num_items)  # type: ignore[attr-defined]


def _prepare(scenario: Scenario, settings: Settings, policy: Any) -> None:
    if settings.algo == "maskable-ppo":
        plain = vector_wrappers.LookAhead(JPCVectorEnv(GROUP, scenario, settings.rdi))
        policy.network.calibrate(idle_features(plain, scenario))


TRAINER = Trainer(_recipe, _network, _env, _prepare)
