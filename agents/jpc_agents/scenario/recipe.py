"""How the agents of a scenario train: ours, and the stock ones on the plain observation."""

import math
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.wrappers.vector import TransformAction, TransformReward

from jpc_agents.core import inference, stock
from jpc_agents.core.network import ItemPolicy, only_for_room
from jpc_agents.core.recipes import Recipe, Trainer, idle_features
from jpc_agents.core.shared_requests import GROUP, SharedRequests
from jpc_agents.families import row_of
from jpc_agents.settings import Settings
from jpc_env import vector_wrappers
from jpc_env.core.checks import check_limit
from jpc_env.core.types import BoolArray, IntArray, Observation
from jpc_env.envs.base import check_replays
from jpc_env.scenario.envs import JPCVectorEnv
from jpc_env.scenario.features import batch_features, cost_features
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.spaces import Batch, action_masks

MAX_ENTRIES = 500_000
_SLOW_STEPS = 2_000_000
_SLOW_RATE = 3e-3  # at the table's pace, some seeds settle too soon


def _sizes(scenario: Scenario) -> tuple[float, int, int]:
    """A factor on the steps, the copies of the env, and the steps in a batch.

    Many items get fewer steps and smaller batches, since each step then costs and teaches more.
    """
    advice = "Use fewer items or longer slots, or start from the general agent."
    check_limit("training's L x K", scenario.q.size, MAX_ENTRIES, advice)
    batch = min(max(25_600 // scenario.num_items, 64), 512)
    count = GROUP * max(2, 8 * batch // scenario.num_slots // GROUP)
    return min(1, math.sqrt(12 / scenario.num_items)), count, batch


def _recipe(scenario: Scenario, settings: Settings, run_format: int) -> Recipe:
    row = row_of(scenario, settings.algo)
    factor, count, batch = _sizes(scenario)
    steps = round(_SLOW_STEPS * factor)
    rate = _SLOW_RATE
    entropy = 0.1
    if scenario.types or scenario.has_costs:
        steps = min(steps * 3 // 2, _SLOW_STEPS)
        rate = row.learning_rate
        entropy = 0.03
    elif scenario.num_items <= 12 and run_format > 1:
        steps = row.steps
        rate = row.learning_rate
    return Recipe(steps, rate, entropy, count, scenario.num_slots, batch)


def _network(scenario: Scenario, settings: Settings) -> tuple[Any, dict[str, Any]]:
    return ItemPolicy, {"width": settings.width, "num_extras": cost_features(scenario)}


def _env(scenario: Scenario, settings: Settings, count: int, trains: bool) -> VectorEnv:
    env = JPCVectorEnv(count, scenario, settings.rdi)
    env._use(SharedRequests())
    evicting = TransformAction(env, lambda actions: only_for_room(actions, scenario.num_items))
    paid = vector_wrappers.ExpectedReward(evicting if scenario.has_costs else env, early=True)
    unit = reward_unit(scenario)
    return vector_wrappers.LookAhead(TransformReward(paid, lambda rewards: rewards / unit))


def reward_unit(scenario: Scenario) -> float:
    """The critic cannot resolve returns far below 1, so rare requests are paid more."""
    return min(1.0, float(scenario.q.sum())) or 1.0


def _prepare(scenario: Scenario, settings: Settings, model: Any) -> None:
    plain = vector_wrappers.LookAhead(JPCVectorEnv(GROUP, scenario, settings.rdi))
    model.policy.network.calibrate(idle_features(plain, scenario))


def _actor(scenario: Scenario, settings: Settings, policy: ItemPolicy) -> Any:
    weights = inference.weights_of(policy.network)

    def act(batch: Batch) -> IntArray:
        best = inference.best_actions(weights, batch_features(batch, scenario, settings.rdi))
        return only_for_room(best, scenario.num_items) if scenario.has_costs else best

    return act


def _stock_recipe(scenario: Scenario, settings: Settings, run_format: int) -> Recipe:
    row = row_of(scenario, settings.algo)
    factor, count, batch = _sizes(scenario)
    stock.network(scenario, settings)  # which checks the size
    replays = check_replays(settings.algo == "replay-ppo", scenario)
    if settings.algo == "dqn":
        count = 4  # an update after each step of four is its stock rate
    steps = round(row.steps * factor)
    options = {"n_epochs": 4, "gamma": 1.0} if replays else {}
    return Recipe(steps, row.learning_rate, 0.1, count, scenario.num_slots, batch, options=options)


def _observe(batch: Batch, settings: Settings) -> tuple[Observation, BoolArray]:
    seen: dict[str, np.ndarray] = {
        "buffer": batch.cached.astype(np.int8),
        "outdated": (~(batch.cached | batch.waiting)).astype(np.int8),
        "timeslot": batch.slot,
    }
    if settings.rdi == "noncausal":
        seen["request_slot"] = batch.request_slot
    return seen, action_masks(batch.cached, ~batch.waiting)


TRAINER = Trainer(_recipe, _network, _env, _actor, _prepare)
STOCK = stock.trainer(_stock_recipe, _observe)
