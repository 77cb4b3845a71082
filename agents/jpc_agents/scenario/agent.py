"""Trained agents: one for a scenario, and the general one for any."""

from typing import Any

import torch
from stable_baselines3.common.policies import BasePolicy

from jpc_agents.core.agent import NetworkAgent, Tensors, Trained
from jpc_agents.general import validity
from jpc_agents.settings import Settings
from jpc_env import Scenario
from jpc_env.core.problem import Problem, ProblemLike
from jpc_env.families import as_problem, as_scenario
from jpc_env.scenario import file as scenario_file


class General(Trained):
    """One agent for scenarios of any size, under causal RDI. `score` takes it as it is."""

    def __init__(self, settings: Settings, network: BasePolicy) -> None:
        super().__init__(settings, network, general=True)

    def for_scenario(self, scenario: ProblemLike) -> "Agent":
        """The policy for one scenario. Nothing is trained."""
        return self._for(as_problem(scenario))

    def _remade(self, problem: Problem | None) -> Trained:
        if problem is None:
            return General(self.settings, self._network)
        scenario = as_scenario(problem, "the general agent, which plays one user,")
        validity.warn_if_outside(scenario)
        return Agent(scenario, self.settings, self._network, general=True)


class Agent(NetworkAgent):
    """A policy like the baselines, which always takes its most likely action.

    Attributes:
        scenario: The only one that it fits.
        general: Whether it has the general agent's network, so that `load` can move it to another.
    """

    def _remade(self, problem: Any) -> Trained:
        if problem.fingerprint != self.scenario.fingerprint:
            return General(self.settings, self._network)._remade(problem)
        return Agent(problem, self.settings, self._network, self.general)

    @classmethod
    def _new(cls, problem: Any, settings: Settings, network: Any, general: bool) -> Trained:
        return Agent(problem, settings, network, general) if problem else General(settings, network)

    def _packed(self) -> tuple[dict[str, Any], Tensors]:
        return pack(self.scenario)

    @staticmethod
    def _unpack(header: dict[str, Any], tensors: Tensors) -> Scenario | None:
        has_none = header.get("general") and not header["scenario"]
        return None if has_none else unpack(header, tensors)


def pack(scenario: Scenario) -> tuple[dict[str, Any], Tensors]:
    """A scenario in an agent's file: `q` is a tensor, and the rest is in the header."""
    fields = scenario_file.as_record(scenario._fields() | {"q": None})
    return {"scenario": fields}, {"q": torch.tensor(scenario.q)}


def unpack(header: dict[str, Any], tensors: Tensors) -> Scenario:
    """The inverse of `pack`."""
    return Scenario(tensors["q"].numpy(), **header["scenario"])
