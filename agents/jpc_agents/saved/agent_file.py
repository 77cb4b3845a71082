"""The file of a saved agent or a checkpoint: safetensors, under a JSON header.

Format 2 adds types, costs, the general agent and `replay-ppo`. Format 3 adds cells. An agent
is written in the oldest format that holds it, so that as many releases as possible read it.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import safetensors
import safetensors.torch
import torch
from stable_baselines3.common.policies import BasePolicy

from jpc_agents.core.rng_guard import isolated
from jpc_agents.settings import Settings
from jpc_agents.training import recipes
from jpc_env import Cell, Scenario
from jpc_env.core.types import FilePath
from jpc_env.families import Problem, as_cell
from jpc_env.scenario import file as scenario_file
from jpc_env.storage.files import parse_versioned, write_atomically

FORMAT = 3
SHIPPED = Path(__file__).parent.parent / "shipped"
_KEY = "jpc_agent"

Tensors = dict[str, torch.Tensor]


class Record(NamedTuple):
    """The fields of `agent.Trained`. A general agent need have no scenario."""

    scenario: Problem | None
    settings: Settings
    general: bool
    versions: dict[str, str]
    curve: list[list[float]]
    network: BasePolicy


def write(path: FilePath, record: Record, extras: Tensors) -> None:
    """Write an agent's file. A checkpoint is one with `extras`."""
    tensors = {f"network.{k}": value.clone() for k, value in record.network.state_dict().items()}
    fields = {}
    if record.scenario:
        scenario = as_cell(record.scenario).scenario
        fields = scenario_file.as_record(scenario._fields() | {"q": None})
        tensors["q"] = torch.tensor(scenario.q)
    newer = record.general or record.settings.algo == "replay-ppo"
    header = {
        "format": 2 if newer else scenario_file.format_of(fields),
        "scenario": fields,
        "settings": record.settings.as_record(),
        "general": record.general,
        "versions": record.versions,
        "curve": record.curve,
    }
    if isinstance(record.scenario, Cell):
        header |= {"format": FORMAT, "cell": record.scenario.as_record()}
    write_atomically(path, safetensors.torch.save(tensors | extras, {_KEY: json.dumps(header)}))


def read(path: Path) -> tuple[Record, Tensors]:
    """The agent in a file, and all the file's tensors. Nothing in it is executed."""
    try:
        with safetensors.safe_open(path, "pt") as file:
            header = parse_versioned((file.metadata() or {}).get(_KEY, "{}"), "saved agent", FORMAT)
            tensors: Tensors = {key: file.get_tensor(key).clone() for key in file.keys()}  # noqa: SIM118
        scenario: Problem | None = None
        general = header.get("general", False)
        if header["scenario"] or not general:
            scenario = Scenario(tensors["q"].numpy(), **header["scenario"])
            scenario = Cell(scenario, **header["cell"]) if "cell" in header else scenario
        settings = Settings(**header["settings"])
        with isolated():
            network = recipes.make_network(None if general else scenario, settings)
        network.load_state_dict(with_prefix("network.", tensors))
        about = header["versions"], header["curve"]
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except (safetensors.SafetensorError, KeyError, TypeError, RuntimeError) as error:
        reason = " ".join(str(error).split())[:200]
        raise ValueError(f"{path} is damaged or is no saved agent: {reason}") from None
    return Record(scenario, settings, general, *about, network), tensors


def with_prefix(prefix: str, tensors: Tensors) -> dict[str, Any]:
    """The tensors whose names start with `prefix`, without it."""
    return {key[len(prefix) :]: tensors[key] for key in tensors if key.startswith(prefix)}
