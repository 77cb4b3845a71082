"""What every trained agent has, and its file: safetensors, under a JSON header."""

import json
from collections.abc import Callable
from dataclasses import asdict
from functools import cache, cached_property
from importlib.metadata import version
from platform import python_version
from typing import Any

import safetensors.torch
import torch
from stable_baselines3.common.policies import BasePolicy

from jpc_agents.core.recipes import trainer_of
from jpc_agents.core.replays import TrainingReplays
from jpc_agents.core.rng_guard import isolated
from jpc_agents.core.shared_requests import GROUP
from jpc_agents.settings import FROM_REPLAYS, Settings
from jpc_baselines.core.policy import Policy
from jpc_env import __version__
from jpc_env.core.problem import Problem
from jpc_env.core.types import FilePath, IntArray
from jpc_env.storage.files import write_atomically

FORMAT = 7
HEADER_KEY = "jpc_agent"
_PACKAGES = "torch", "stable-baselines3", "sb3-contrib", "gymnasium", "numpy", "numba"
_version = cache(version)

Tensors = dict[str, torch.Tensor]


class Trained:
    """A network, and how it came about.

    Attributes:
        settings: How it was trained.
        versions: The packages that trained it.
        curve: A row for each checkpoint: steps, then a score's mean, ci_low and ci_high, on
            episodes that neither training nor `score` uses. For training on generated scenarios
            it is the share of the optimum, over a few that neither training nor a test set has.
        training_data: Hashes of the recorded requests that it learnt from, on which a score refuses
            it. None if it learnt from a model.
    """

    general = False

    def __init__(self, settings: Settings, network: Any, general: bool = False) -> None:
        self.settings = settings
        self.rdi = settings.rdi
        self.general = general
        self.versions = current_versions()
        self.curve: list[list[float]] = []
        self.training_data: Any = TrainingReplays(None) if settings.algo in FROM_REPLAYS else None
        self._network = network

    def save(self, path: FilePath) -> None:
        """Write one safetensors file, atomically: the weights and `q`, under a JSON header."""
        self._write(path, {})

    def _for(self, problem: Problem | None) -> Any:
        """The agent with the network's present weights, for a problem that it fits."""
        own = getattr(self, "scenario", None)
        if problem and own and not self.general and own.fingerprint != problem.fingerprint:
            raise ValueError(
                f"this agent was trained on {own} and does not fit {problem}; train one for it"
            )
        made = self._remade(problem or own)
        made.versions = self.versions
        made.curve = self.curve
        made.training_data = self.training_data
        return made

    def _remade(self, problem: Any) -> "Trained":
        return type(self)(problem, self.settings, self._network)  # type: ignore[arg-type]

    def _packed(self) -> tuple[dict[str, Any], Tensors]:
        """Its problem, in the header under its family's name and in the tensors."""
        return {"scenario": {}}, {}

    def _state(self) -> Tensors:
        """What it has learnt."""
        return {f"network.{k}": v.clone() for k, v in self._network.state_dict().items()}

    def _write(self, path: FilePath, extras: Tensors) -> None:
        """A checkpoint is an agent's file with `extras`."""
        packed, tensors = self._packed()
        header = {
            "format": FORMAT,
            **packed,
            "settings": asdict(self.settings),
            "general": self.general,
            "versions": self.versions,
            "curve": self.curve,
            "training_data": self.training_data and asdict(self.training_data),
        }
        tensors |= self._state() | extras
        write_atomically(path, safetensors.torch.save(tensors, {HEADER_KEY: json.dumps(header)}))


class NetworkAgent(Trained, Policy):
    """A Stable-Baselines3 network as the policy of one problem. Its `Trainer` says how it acts."""

    def __init__(
        self, scenario: Problem, settings: Settings, network: BasePolicy, general: bool = False
    ) -> None:
        Trained.__init__(self, settings, network, general)
        Policy.__init__(self, self._without_records(scenario))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_actor"}

    def act(self, batch: Any) -> IntArray:
        """The network's most likely action for each observation."""
        return self._actor(batch) if len(batch.slot) else self._idle(batch)

    @cached_property
    def _actor(self) -> Callable[[Any], IntArray]:
        trainer = trainer_of(self.scenario, self.settings, self.general)
        return trainer.actor(self.scenario, self.settings, self._network)

    @staticmethod
    def _without_records(problem: Any) -> Problem:
        """The problem without its items' labels and its replays, which an agent does not keep."""
        return problem.replace(items=None, replays=None)

    @staticmethod
    def _unpack(header: dict[str, Any], tensors: Tensors) -> Problem | None:
        """The problem that `_packed` stored."""
        raise NotImplementedError

    @classmethod
    def _new(cls, problem: Any, settings: Settings, network: Any, general: bool) -> Trained:
        return cls(problem, settings, network, general)

    @classmethod
    def _read(cls, header: dict[str, Any], tensors: Tensors) -> Trained:
        """The agent that `_write` stored."""
        general = header.get("general", False)
        settings = Settings(**header["settings"])
        problem = cls._unpack(header, tensors)
        trainer = trainer_of(problem, settings, general)
        with isolated():
            kind, options = trainer.network(problem, settings)
            env = trainer.env(problem, settings, GROUP, False)
            network = kind(
                env.single_observation_space, env.single_action_space, lambda _: 0.0, **options
            )
        network.load_state_dict(with_prefix("network.", tensors))
        agent = cls._new(problem, settings, network, general)
        agent.versions = header["versions"]
        agent.curve = header["curve"]
        if stored := header.get("training_data"):
            agent.training_data = TrainingReplays(**stored)
        return agent


def with_prefix(prefix: str, tensors: Tensors) -> dict[str, Any]:
    """The tensors whose names start with `prefix`, without it."""
    return {key[len(prefix) :]: tensors[key] for key in tensors if key.startswith(prefix)}


def current_versions() -> dict[str, str]:
    """The versions that a result depends on."""
    own = {"python": python_version(), "jpc-env": __version__}
    return own | {package: _version(package) for package in _PACKAGES}
