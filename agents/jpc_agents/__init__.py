"""Learned agents, on Stable-Baselines3. All but `Settings` need the `agents` extra.

torch loads when one of those names is first used, not on import.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jpc_agents.settings import Settings

if TYPE_CHECKING:
    from jpc_agents.adapter import VecEnvAdapter
    from jpc_agents.saved.loading import load
    from jpc_agents.scenario.agent import Agent
    from jpc_agents.training.loop import resume, train

__all__ = ["Agent", "Settings", "VecEnvAdapter", "load", "resume", "train"]

_HOMES = {
    "Agent": "scenario.agent",
    "VecEnvAdapter": "adapter",
    "load": "saved.loading",
    "resume": "training.loop",
    "train": "training.loop",
}
_EXTRA = "torch", "stable_baselines3", "sb3_contrib", "safetensors"


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jpc_agents' has no attribute {name!r}")
    try:
        return getattr(import_module(f"jpc_agents.{_HOMES[name]}"), name)
    except ModuleNotFoundError as error:
        if (error.name or "").split(".")[0] not in _EXTRA:
            raise
        raise ModuleNotFoundError(
            f"agents need {error.name}, from the 'agents' extra. In a checkout of jpc-env, run: "
            'pip install -c constraints.txt ".[agents]" (elsewhere: '
            "pip install torch==2.13.0 sb3-contrib safetensors tensorboard)",
            name=error.name,
        ) from None
