"""A trained agent, and its file."""

import json
from dataclasses import asdict
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import numpy as np
import safetensors
import safetensors.torch
import torch
from stable_baselines3.common.policies import BasePolicy

from jpc_agents import inference, recipes
from jpc_agents.isolation import isolated
from jpc_agents.settings import Settings
from jpc_baselines.policies.policy import Policy
from jpc_env import Scenario, __version__, look_ahead, spaces
from jpc_env.storage import scenario_file
from jpc_env.storage.files import parse_versioned, write_atomically
from jpc_env.types import FilePath, IntArray

FORMAT = 2
_KEY = "jpc_agent"
_PACKAGES = "torch", "stable-baselines3", "sb3-contrib", "gymnasium", "numpy", "numba"

Tensors = dict[str, torch.Tensor]


class Agent(Policy):
    """A policy like the baselines, which always takes its most likely action.

    Attributes:
        scenario: The one that it was trained on, and the only one that it fits.
        settings: How it was trained.
        versions: The packages that trained it.
        curve: A row for each checkpoint: steps, then a score's mean, ci_low and ci_high, on
            episodes that neither training nor `score` uses.
    """

    def __init__(self, scenario: Scenario, settings: Settings, network: BasePolicy) -> None:
        super().__init__(scenario.replace(items=None, replays=None))
        self.rdi = settings.rdi
        self.settings = settings
        self.versions = current_versions()
        self.curve: list[list[float]] = []
        self._network = network

    def act(self, batch: spaces.Batch) -> IntArray:
        """The network's choice for each observation."""
        if self.settings.algo == "maskable-ppo":
            features = look_ahead.batch_features(batch, self.scenario, self.rdi)
            return inference.best_actions(self._weights, features)
        observations: dict[str, np.ndarray] = {
            "buffer": batch.cached.astype(np.int8),
            "outdated": (~(batch.cached | batch.waiting)).astype(np.int8),
            "timeslot": batch.slot,
        }
        if self.rdi == "noncausal":
            observations["request_slot"] = batch.request_slot
        actions, _ = self._network.predict(observations, deterministic=True)
        if self.settings.algo == "dqn":
            return spaces.split_actions(actions, self.scenario.num_items, batch.slot.shape)
        return actions

    @cached_property
    def _weights(self) -> inference.Weights:
        return inference.weights_of(self._network.get_submodule("network"))  # type: ignore[arg-type]

    def save(self, path: FilePath) -> None:
        """Write one safetensors file, atomically: the weights and `q`, under a JSON header."""
        write_agent(path, self, {})


_version = cache(version)


def current_versions() -> dict[str, str]:
    """The versions that a result depends on."""
    own = {"python": python_version(), "jpc-env": __version__}
    return own | {package: _version(package) for package in _PACKAGES}


def write_agent(path: FilePath, agent: Agent, extras: Tensors) -> None:
    """Write an agent's file. A checkpoint is one with `extras`."""
    record = scenario_file.as_record(agent.scenario._fields() | {"q": None})
    header = {
        "format": scenario_file.format_of(record),  # 2 has types, costs and their weights
        "scenario": record,
        "settings": asdict(agent.settings),
        "versions": agent.versions,
        "curve": agent.curve,
    }
    tensors = {
        f"network.{key}": value.clone() for key, value in agent._network.state_dict().items()
    }
    tensors |= {"q": torch.tensor(agent.scenario.q), **extras}
    write_atomically(path, safetensors.torch.save(tensors, {_KEY: json.dumps(header)}))


def read_agent(path: Path) -> tuple[Agent, Tensors]:
    """The agent in a file, and all the file's tensors. Nothing in it is executed."""
    try:
        with safetensors.safe_open(path, "pt") as file:
            header = parse_versioned((file.metadata() or {}).get(_KEY, "{}"), "saved agent", FORMAT)
            tensors: Tensors = {key: file.get_tensor(key).clone() for key in file.keys()}  # noqa: SIM118
        scenario = Scenario(tensors["q"].numpy(), **header["scenario"])
        settings = Settings(**header["settings"])
        with isolated():
            network = recipes.make_network(scenario, settings)
        network.load_state_dict(with_prefix("network.", tensors))
        agent = Agent(scenario, settings, network)
        agent.versions, agent.curve = header["versions"], header["curve"]
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except (safetensors.SafetensorError, KeyError, TypeError, RuntimeError) as error:
        reason = " ".join(str(error).split())[:200]
        raise ValueError(f"{path} is damaged or is no saved agent: {reason}") from None
    return agent, tensors


def with_prefix(prefix: str, tensors: Tensors) -> dict[str, Any]:
    """The tensors whose names start with `prefix`, without it."""
    return {key[len(prefix) :]: tensors[key] for key in tensors if key.startswith(prefix)}
