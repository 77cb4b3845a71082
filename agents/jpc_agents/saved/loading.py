"""Finds the agent that a path or a name stands for."""

import json
import zipfile
from pathlib import Path
from typing import Any

import sb3_contrib
import stable_baselines3

from jpc_agents.saved import agent_file, shipped_agents
from jpc_agents.saved.runs import AGENT_FILE
from jpc_env.core.problem import ProblemLike
from jpc_env.core.types import FilePath
from jpc_env.families import as_problem
from jpc_env.storage.files import warn_if_also_a_path


def load(
    source: FilePath, *, allow_pickle: bool = False, scenario: ProblemLike | None = None
) -> Any:
    """Load a saved agent, a run's folder, or a shipped agent, such as "mixed" or "general".

    A general agent is made for `scenario`. Without one, it is left for `score` to make, or for its
    `for_scenario`. Any other agent is only checked against `scenario`.

    Loading these executes no code. A Stable-Baselines3 zip holds pickles, which can: it loads
    only with `allow_pickle=True`, and gives the SB3 model.
    """
    path = locate(source)
    if source in shipped_agents.NAMES:
        warn_if_also_a_path(str(source))
    with path.open("rb") as file:
        zipped = file.read(4) == b"PK\x03\x04"
    if not zipped:
        chosen = None if scenario is None else as_problem(scenario)
        return agent_file.read(path)[0]._for(chosen)
    if scenario is not None:
        raise ValueError(f"{path} is a Stable-Baselines3 zip, and cannot be made for a scenario")
    if not allow_pickle:
        raise ValueError(
            f"{path} is a zip; a Stable-Baselines3 zip holds pickles, which can run any code. "
            "If you trust it, load it with allow_pickle=True or --allow-pickle"
        )
    return _algorithm_of(path).load(path, device="cpu")


def locate(source: FilePath) -> Path:
    """The file that `load` reads."""
    path = shipped_agents.path(str(source)) if source in shipped_agents.NAMES else Path(source)
    if path.is_dir():
        path /= AGENT_FILE
    if not path.is_file():
        names = ", ".join(shipped_agents.NAMES)
        raise FileNotFoundError(f"there is no saved agent at {path}; the shipped ones are {names}")
    return path


def _algorithm_of(path: Path) -> Any:
    """An algorithm that can load this zip. Those that share a policy class predict alike."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        module = data["policy_class"]["__module__"]
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise ValueError(f"{path} is not a Stable-Baselines3 model") from None
    for word, algorithm in (
        ("maskable", sb3_contrib.MaskablePPO),
        ("jpc_agents", sb3_contrib.MaskablePPO),
        ("recurrent", sb3_contrib.RecurrentPPO),
        ("qrdqn", sb3_contrib.QRDQN),
        ("dqn", stable_baselines3.DQN),
    ):
        if word in module:
            return algorithm
    if "cg_max_steps" in data:
        return sb3_contrib.TRPO
    return stable_baselines3.PPO if "clip_range" in data else stable_baselines3.A2C
