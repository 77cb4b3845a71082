"""The table of families, with what each provides to training and to saved agents."""

from collections.abc import Callable
from typing import Any, NamedTuple

from stable_baselines3.common.policies import BasePolicy

from jpc_agents.cell import agent as cell_agent
from jpc_agents.cell import recipe as cell_recipe
from jpc_agents.chain import agent as chain_agent
from jpc_agents.chain import recipe as chain_recipe
from jpc_agents.chain.view import ChainView
from jpc_agents.core.agent import Tensors, Trained
from jpc_agents.core.recipes import Trainer
from jpc_agents.forecast import recipe as forecast_recipe
from jpc_agents.general import recipe as general_recipe
from jpc_agents.scenario import agent, recipe
from jpc_agents.scenario.view import ScenarioView
from jpc_agents.settings import FORECAST, ROLLOUT, Settings
from jpc_env.core.checks import unsupported
from jpc_env.core.problem import Problem
from jpc_env.families import as_scenario


class Family(NamedTuple):
    """What a family provides.

    Attributes:
        unpack: Reads the problem in an agent's file.
        format: The first to have the family.
        view: What `forecast-ppo` needs, if it plays this family.
        rollouts: How `rollout-ppo` trains, if it does.
    """

    trainer: Trainer
    agent: Callable[[Any, Settings, BasePolicy], Trained]
    unpack: Callable[[dict[str, Any], Tensors], Problem]
    format: int
    view: forecast_recipe.MakeView | None = None
    rollouts: Trainer | None = None


FAMILIES = {
    "scenario": Family(recipe.TRAINER, agent.Agent, agent.unpack, 1, ScenarioView),
    "cell": Family(
        cell_recipe.TRAINER, cell_agent.CellAgent, cell_agent.unpack, 3, None, cell_recipe.ROLLOUTS
    ),
    "chain": Family(chain_recipe.TRAINER, chain_agent.ChainAgent, chain_agent.unpack, 4, ChainView),
}


def trainer_of(problem: Problem | None, settings: Settings, general: bool) -> Trainer:
    """The general agent needs no problem."""
    if not problem or general:
        if problem:
            as_scenario(problem, "the general agent, which plays one user,")
        return general_recipe.TRAINER
    family = FAMILIES[problem.family]
    if settings.forecasts:
        return forecast_recipe.trainer(view_of(problem))
    if settings.algo != ROLLOUT:
        return family.trainer
    if not family.rollouts:
        raise unsupported(problem.family, ROLLOUT, "that algorithm is for cells")
    return family.rollouts


def view_of(problem: Problem) -> forecast_recipe.MakeView:
    """What `forecast-ppo` needs of the problem's family."""
    if not (view := FAMILIES[problem.family].view):
        raise unsupported(problem.family, FORECAST, "that plays scenarios and chains")
    return view


def new_agent(problem: Any, settings: Settings, network: BasePolicy, general: bool) -> Trained:
    """The agent that has this network."""
    if not general:
        return FAMILIES[problem.family].agent(problem, settings, network)
    return (
        agent.Agent(problem, settings, network, True)
        if problem
        else agent.General(settings, network)
    )
