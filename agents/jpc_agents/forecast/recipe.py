"""How `forecast-ppo` trains. It has one set of settings for all problems."""

from typing import Any

from gymnasium.vector import VectorEnv

from jpc_agents.core import recipes
from jpc_agents.core.recipes import Recipe, Trainer
from jpc_agents.families import row_of
from jpc_agents.forecast.env import Forecasting
from jpc_agents.forecast.network import Actor, ForecastPolicy
from jpc_agents.forecast.view import view_of
from jpc_agents.settings import FORECAST_REPLAYS, Settings
from jpc_env.core.checks import check_limit
from jpc_env.core.problem import Problem
from jpc_env.envs.base import check_replays
from jpc_env.families import check_options
from jpc_env.registration import new_env

MAX_TABLE = 1_100_000
MAX_SLOTS = 2_000
_ENTROPY = 0.15
_ROLLOUT = 896
_BATCH = 256
_PPO = {"n_epochs": 3, "gamma": 0.98, "gae_lambda": 0.8, "clip_range": 0.4, "vf_coef": 0.3}


def _recipe(problem: Problem, settings: Settings, run_format: int) -> Recipe:
    algo = settings.algo
    slots = problem.num_slots
    check_options(problem, settings.rdi)
    if settings.rdi != "causal":
        raise ValueError(
            f"{algo} learns from the requests that causal RDI shows, not {settings.rdi}"
        )
    check_replays(algo == FORECAST_REPLAYS, problem)
    check_limit(f"{algo}'s K", slots, MAX_SLOTS, "A rollout holds whole episodes.")
    entries = view_of(problem).num_contexts * problem.num_items
    check_limit(
        f"the entries in {algo}'s table of forecasts", entries, MAX_TABLE, "Use fewer items."
    )
    row = row_of(problem, algo)
    count = 4 * max(1, round(_ROLLOUT / slots / 4))
    return Recipe(row.steps, row.learning_rate, _ENTROPY, count, slots, _BATCH, options=_PPO)


def _network(problem: Problem, settings: Settings) -> tuple[Any, dict[str, Any]]:
    return ForecastPolicy, {"width": settings.width, "view": view_of(problem)}


def _env(problem: Problem, settings: Settings, count: int, trains: bool) -> VectorEnv:
    replays = trains and settings.algo == FORECAST_REPLAYS
    return Forecasting(new_env(problem, "causal", count, replays=replays), view_of(problem))


def _prepare(problem: Problem, settings: Settings, model: Any) -> None:
    """Give the forecaster its first episodes. With none, the policy learns never to push.

    Replays are learnt here, once each. Met again in play, none of them would be held out.
    """
    env = model.env.env
    forecaster = model.policy.forecaster
    env.use(forecaster, teach=settings.algo != FORECAST_REPLAYS)
    if settings.algo == FORECAST_REPLAYS:
        forecaster.learn(problem.replays, passes=10)
    else:
        env.watch(seed=recipes.training_seed())


TRAINER = Trainer(_recipe, _network, _env, lambda _, __, policy: Actor(policy), _prepare)
