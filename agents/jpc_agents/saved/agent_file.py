"""Reads a saved agent or a checkpoint. `core.agent` writes them, and lists the formats."""

from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch

from jpc_agents.core.agent import FORMAT, HEADER_KEY, Tensors, Trained
from jpc_agents.families import FAMILIES, resolve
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
    """A header has its problem under its family's name, and may have that of one it builds on."""
    held = [name for name in FAMILIES if name in header]
    if not held:
        raise KeyError("scenario")
    return resolve(resolve(FAMILIES[held[-1]]).agent)._read(header, tensors)
