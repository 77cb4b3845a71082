"""Reads a saved agent or a checkpoint. `core.agent` writes them, and lists the formats."""

from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch

from jpc_agents.core.agent import FORMAT, HEADER_KEY, Tensors, Trained
from jpc_agents.core.rng_guard import isolated
from jpc_agents.core.shared_requests import GROUP
from jpc_agents.families import FAMILIES, new_agent, trainer_of
from jpc_agents.settings import Settings
from jpc_env.storage.files import parse_versioned


def read(path: Path) -> tuple[Trained, Tensors]:
    """The agent in a file, and all the file's tensors. Nothing in it is executed."""
    try:
        with safetensors.safe_open(path, "pt") as file:
            text = (file.metadata() or {}).get(HEADER_KEY, "{}")
            tensors: Tensors = {key: file.get_tensor(key).clone() for key in file.keys()}  # noqa: SIM118
        return _agent(parse_versioned(text, "saved agent", FORMAT), tensors), tensors
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except (safetensors.SafetensorError, KeyError, TypeError, RuntimeError) as error:
        reason = " ".join(str(error).split())[:200]
        raise ValueError(f"{path} is damaged or is no saved agent: {reason}") from None


def _agent(header: dict[str, Any], tensors: Tensors) -> Trained:
    general, settings = header.get("general", False), Settings(**header["settings"])
    held = [name for name in FAMILIES if header.get(name)]  # a family may build on an earlier one
    problem = FAMILIES[held[-1]].unpack(header, tensors) if held else None
    if not (problem or general):
        raise KeyError("scenario")
    trainer = trainer_of(problem, settings, general)
    with isolated():
        kind, options = trainer.network(problem, settings)
        env = trainer.env(problem, settings, GROUP, False)
        spaces = env.single_observation_space, env.single_action_space
        network = kind(*spaces, lambda _: 0.0, **options)
    network.load_state_dict(with_prefix("network.", tensors))
    agent = new_agent(problem, settings, network, general)
    agent.versions, agent.curve = header["versions"], header["curve"]
    return agent


def with_prefix(prefix: str, tensors: Tensors) -> dict[str, Any]:
    """The tensors whose names start with `prefix`, without it."""
    return {key[len(prefix) :]: tensors[key] for key in tensors if key.startswith(prefix)}
