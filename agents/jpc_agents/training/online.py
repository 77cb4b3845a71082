"""`forecast-ppo` in the envs of `score_algorithm`, which tell it nothing of the demand."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed

from jpc_agents.core.agent import Trained
from jpc_agents.core.rng_guard import isolated
from jpc_agents.forecast.env import Forecasting
from jpc_agents.forecast.view import view_of
from jpc_agents.saved.runs import Run
from jpc_agents.settings import FORECAST, Settings
from jpc_agents.training import models
from jpc_env.core.rules import playable

_LEAST_ROLLOUTS = 10
_LEAST_COPIES = 2


def forecast_ppo(
    make_env: Callable[..., Any], steps: int, seed: int, wrapper: type[Forecasting] = Forecasting
) -> Trained:
    """Train within the budget, and return the agent. A small budget gets fewer copies."""
    first = make_env()
    problem = playable(first.scenario)
    run = Run(problem, Settings(first.rdi, seed, FORECAST, steps), tensorboard=False)
    recipe = models.recipe_for(run)
    slots = problem.num_slots
    if steps < 2 * _LEAST_COPIES * slots:
        raise ValueError(f"{FORECAST} needs a budget of at least {2 * _LEAST_COPIES * slots} steps")
    count = min(recipe.num_envs, max(steps // (_LEAST_ROLLOUTS * slots), _LEAST_COPIES))
    recipe = replace(recipe, num_envs=count)
    rollouts = steps // (count * slots) - 1
    with isolated():
        set_random_seed(seed % 2**32)
        env = wrapper(make_env(num_envs=count), view_of(problem))
        model = models.make_model(run, recipe, env)
        model.set_logger(Logger(None, []))
        for done in range(rollouts):
            models.learn_once(model, recipe, left=1 - done / rollouts)
    return models.agent_of(run, model)
