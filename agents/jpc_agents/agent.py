"""Trained agents: one for a scenario, and the general one for any."""

from functools import cache, cached_property
from importlib.metadata import version
from platform import python_version

import numpy as np
from stable_baselines3.common.policies import BasePolicy

from jpc_agents import inference
from jpc_agents.general import validity
from jpc_agents.network import only_for_room
from jpc_agents.saved import agent_file
from jpc_agents.settings import Settings
from jpc_agents.shortlist import Shortlist
from jpc_baselines.policies.policy import Policy
from jpc_env import Scenario, __version__, look_ahead, spaces
from jpc_env.presets import ScenarioLike, as_scenario
from jpc_env.types import FilePath, IntArray

_PACKAGES = "torch", "stable-baselines3", "sb3-contrib", "gymnasium", "numpy", "numba"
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

    def for_scenario(self, scenario: ScenarioLike) -> "Agent":
        """The policy for one scenario. Nothing is trained."""
        return from_record(self.record(), as_scenario(scenario))  # type: ignore[return-value]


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


def from_record(record: agent_file.Record, scenario: Scenario | None = None) -> Agent | General:
    """The agent that a file holds. A general one is made for `scenario`, if that is given."""
    own = record.scenario
    if scenario and own and not record.general and own.fingerprint != scenario.fingerprint:
        raise ValueError(
            f"this agent was trained on {own} and does not fit {scenario}; "
            "train one for it, or load 'general'"
        )
    if scenario and scenario.fingerprint != (own and own.fingerprint):
        validity.warn_if_outside(scenario)
    made: Agent | General = General(record.settings, record.network)
    if chosen := scenario or own:
        made = Agent(chosen, record.settings, record.network, record.general)
    made.versions, made.curve = record.versions, record.curve
    return made


def current_versions() -> dict[str, str]:
    """The versions that a result depends on."""
    own = {"python": python_version(), "jpc-env": __version__}
    return own | {package: _version(package) for package in _PACKAGES}
