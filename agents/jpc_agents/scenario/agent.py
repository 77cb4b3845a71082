"""Trained agents: one for a scenario, and the general one for any."""

from functools import cache, cached_property
from importlib.metadata import version
from platform import python_version

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy

from jpc_agents.cell.features import Features
from jpc_agents.core import inference
from jpc_agents.core.network import only_for_room
from jpc_agents.core.rng_guard import isolated
from jpc_agents.general import validity
from jpc_agents.general.shortlist import Shortlist
from jpc_agents.saved import agent_file
from jpc_agents.settings import Settings
from jpc_baselines.core.policy import CellPolicy, Policy
from jpc_env import Cell, Scenario, __version__
from jpc_env.cell.spaces import CellBatch
from jpc_env.core.types import FilePath, IntArray
from jpc_env.families import Problem, ProblemLike, as_problem
from jpc_env.scenario import features as look_ahead
from jpc_env.scenario import spaces

_PACKAGES = "torch", "stable-baselines3", "sb3-contrib", "gymnasium", "numpy", "numba"
_OR_GENERAL = ", or load 'general'"
_version = cache(version)


class Trained:
    """A network, and how it came about.

    Attributes:
        settings: How it was trained.
        versions: The packages that trained it.
        curve: A row for each checkpoint: steps, then a score's mean, ci_low and ci_high, on
            episodes that neither training nor `score` uses. For training on generated scenarios
            it is the share of the optimum, over a few that neither training nor a test set has.
    """

    general = False

    def __init__(self, settings: Settings, network: BasePolicy, general: bool) -> None:
        self.settings, self.rdi, self.general = settings, settings.rdi, general
        self.versions = current_versions()
        self.curve: list[list[float]] = []
        self._network = network

    def save(self, path: FilePath) -> None:
        """Write one safetensors file, atomically: the weights and `q`, under a JSON header."""
        agent_file.write(path, self.record(), {})

    def record(self) -> agent_file.Record:
        """All that its file holds."""
        scenario = getattr(self, "scenario", None)
        about = self.settings, self.general, self.versions, self.curve
        return agent_file.Record(scenario, *about, self._network)


class General(Trained):
    """One agent for scenarios of any size, under causal RDI. `score` takes it as it is."""

    def __init__(self, settings: Settings, network: BasePolicy) -> None:
        super().__init__(settings, network, general=True)

    def for_scenario(self, scenario: ProblemLike) -> "Agent":
        """The policy for one scenario. Nothing is trained."""
        return from_record(self.record(), as_problem(scenario))  # type: ignore[return-value]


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
        masks = {}
        if self.settings.algo == "replay-ppo":
            masks["action_masks"] = spaces.action_masks(batch.cached, ~batch.waiting)
        actions, _ = self._network.predict(observations, deterministic=True, **masks)  # type: ignore[arg-type]
        if self.settings.algo == "dqn":
            return spaces.split_actions(actions, self.scenario.num_items, batch.slot.shape)
        return actions

    @cached_property
    def _weights(self) -> inference.Weights:
        return inference.weights_of(self._network.get_submodule("network"))  # type: ignore[arg-type]

    @cached_property
    def _shortlist(self) -> Shortlist:
        return Shortlist(self.scenario)


class CellAgent(Trained, CellPolicy):
    """The agent of one cell, which is its `scenario`. It always takes its most likely action."""

    def __init__(self, cell: Cell, settings: Settings, network: BasePolicy) -> None:
        Trained.__init__(self, settings, network, general=False)
        CellPolicy.__init__(self, cell.replace(scenario=cell.scenario.replace(items=None)))

    def act(self, batch: CellBatch) -> IntArray:
        """The network's choice for each observation."""
        if not len(batch.slot):
            return np.empty((0, 1 + self.scenario.users), np.int64)
        with isolated(), torch.no_grad():
            features = torch.from_numpy(self._features(batch))
            return self._network(features, deterministic=True)[0].numpy()

    @cached_property
    def _features(self) -> Features:
        discount, later = self._network.get_buffer("numbers").tolist()
        return Features(self.scenario, (discount, later))


def from_record(
    record: agent_file.Record, scenario: Problem | None = None
) -> Agent | CellAgent | General:
    """The agent that a file holds. A general one is made for `scenario`, if that is given."""
    own = record.scenario
    if scenario and own and not record.general and own.fingerprint != scenario.fingerprint:
        raise ValueError(
            f"this agent was trained on {own} and does not fit {scenario}; "
            f"train one for it{'' if isinstance(scenario, Cell) else _OR_GENERAL}"
        )
    if record.general and isinstance(scenario, Cell):
        raise ValueError(f"the general agent plays one user, and no cell; train one for {scenario}")
    if isinstance(scenario, Scenario) and scenario.fingerprint != (own and own.fingerprint):
        validity.warn_if_outside(scenario)
    made: Agent | CellAgent | General = General(record.settings, record.network)
    if isinstance(chosen := scenario or own, Cell):
        made = CellAgent(chosen, record.settings, record.network)
    elif chosen:
        made = Agent(chosen, record.settings, record.network, record.general)
    made.versions, made.curve = record.versions, record.curve
    return made


def current_versions() -> dict[str, str]:
    """The versions that a result depends on."""
    own = {"python": python_version(), "jpc-env": __version__}
    return own | {package: _version(package) for package in _PACKAGES}
