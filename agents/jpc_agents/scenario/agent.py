"""Trained agents: one for a scenario, and the general one for any."""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy

from jpc_agents.core import inference, stock
from jpc_agents.core.agent import Tensors, Trained
from jpc_agents.core.network import only_for_room
from jpc_agents.forecast.network import Actor
from jpc_agents.general import validity
from jpc_agents.general.shortlist import Shortlist
from jpc_agents.settings import Settings
from jpc_baselines.core.policy import Policy
from jpc_env import Scenario
from jpc_env.core.problem import Problem, ProblemLike
from jpc_env.core.types import IntArray
from jpc_env.families import as_problem, as_scenario
from jpc_env.scenario import features as look_ahead
from jpc_env.scenario import file as scenario_file
from jpc_env.scenario import spaces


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


class Agent(Trained, Policy):
    """A policy like the baselines, which always takes its most likely action.

    Attributes:
        scenario: The only one that it fits.
        general: Whether it has the general agent's network, so that `load` can move it to another.
    """

    def __init__(
        self, scenario: Scenario, settings: Settings, network: BasePolicy, general: bool = False
    ) -> None:
        Trained.__init__(self, settings, network, general)
        Policy.__init__(self, scenario.replace(items=None, replays=None))

    def act(self, batch: spaces.Batch) -> IntArray:
        """The network's choice for each observation."""
        if self.general:
            seen = self._shortlist(batch)
            return seen.in_scenario(inference.best_actions(self._weights, seen.features))
        if self.settings.forecasts:
            return self._actor(batch)
        if self.settings.algo == "maskable-ppo":
            features = look_ahead.batch_features(batch, self.scenario, self.rdi)
            best = inference.best_actions(self._weights, features)
            return only_for_room(best, self.scenario.num_items) if self.scenario.has_costs else best
        observations: dict[str, np.ndarray] = {
            "buffer": batch.cached.astype(np.int8),
            "outdated": (~(batch.cached | batch.waiting)).astype(np.int8),
            "timeslot": batch.slot,
        }
        if self.rdi == "noncausal":
            observations["request_slot"] = batch.request_slot
        masks = spaces.action_masks(batch.cached, ~batch.waiting)
        return stock.best_actions(self._network, self.scenario, observations, masks)

    def _remade(self, problem: Any) -> Trained:
        if problem.fingerprint != self.scenario.fingerprint:
            return General(self.settings, self._network)._remade(problem)
        return Agent(problem, self.settings, self._network, self.general)

    def _packed(self) -> tuple[dict[str, Any], Tensors]:
        header, tensors = pack(self.scenario)
        return header | {"format": 2} if self.general else header, tensors

    @cached_property
    def _weights(self) -> inference.Weights:
        return inference.weights_of(self._network.get_submodule("network"))  # type: ignore[arg-type]

    @cached_property
    def _actor(self) -> Actor:
        return Actor(self._network)

    @cached_property
    def _shortlist(self) -> Shortlist:
        return Shortlist(self.scenario)


def pack(scenario: Scenario) -> tuple[dict[str, Any], Tensors]:
    """A scenario in an agent's file: `q` is a tensor, and the rest is in the header."""
    fields = scenario_file.as_record(scenario._fields() | {"q": None})
    header = {"format": scenario_file.format_of(fields), "scenario": fields}
    return header, {"q": torch.tensor(scenario.q)}


def unpack(header: dict[str, Any], tensors: Tensors) -> Scenario:
    """The inverse of `pack`."""
    return Scenario(tensors["q"].numpy(), **header["scenario"])
