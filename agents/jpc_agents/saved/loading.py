"""Finds the agent that a path or a name stands for."""

import json
import zipfile
from pathlib import Path
from typing import Any

import sb3_contrib
import stable_baselines3
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from stable_baselines3.common.save_util import json_to_data

from jpc_agents.saved import agent_file, shipped_agents
from jpc_agents.saved.names import refuse_if_also_an_agent
from jpc_agents.saved.runs import AGENT_FILE, SCENARIO_FILE
from jpc_env.core.problem import ProblemLike
from jpc_env.core.types import FilePath
from jpc_env.families import as_problem

# The first of these fields that a zip has tells its algorithm.
_BY_FIELD = {
    "n_quantiles": sb3_contrib.QRDQN,
    "exploration_fraction": stable_baselines3.DQN,
    "cg_max_steps": sb3_contrib.TRPO,
    "n_delta": sb3_contrib.ARS,
    "clip_range": stable_baselines3.PPO,
}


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
        refuse_if_also_an_agent(str(source))
    with path.open("rb") as file:
        zipped = file.read(4) == b"PK\x03\x04"
    if not zipped:
        chosen = None if scenario is None else as_problem(scenario)
        agent = agent_file.read(path)[0]
        beside = Path(source, SCENARIO_FILE)
        if not (chosen or hasattr(agent, "scenario")) and beside.is_file():
            chosen = as_problem(beside)  # an agent need not keep the problem that its run has
        return agent._for(chosen)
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
    """The algorithm that wrote this zip, whatever its policy class is called. It runs a pickle."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        pickled = json.dumps({"policy_class": data["policy_class"]})
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise ValueError(f"{path} is not a Stable-Baselines3 model") from None
    policy = json_to_data(pickled).get("policy_class")
    if not isinstance(policy, type):
        raise ValueError(f"the policy class in {path} cannot be loaded; is its module importable?")
    if issubclass(policy, MaskableActorCriticPolicy):
        return sb3_contrib.MaskablePPO
    if issubclass(policy, RecurrentActorCriticPolicy):
        return sb3_contrib.RecurrentPPO
    return next((_BY_FIELD[name] for name in _BY_FIELD if name in data), stable_baselines3.A2C)
