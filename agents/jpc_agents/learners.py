"""The agents by name. `jpc_baselines` finds these as entry points, without importing torch."""

from functools import partial
from typing import Any

import jpc_agents
from jpc_agents.saved import shipped_agents
from jpc_agents.settings import ALGOS
from jpc_env.core.problem import Problem
from jpc_env.families import all_presets, as_problem


def general(scenario: Problem) -> Any:
    """The general agent. Given a sample, it is shown the raw `q`."""
    return jpc_agents.load(shipped_agents.path("general"), scenario=scenario)


def shipped(scenario: Problem) -> Any:
    """The first trained agent of a preset."""
    if (name := _preset(scenario)) not in shipped_agents.NAMES:
        raise ValueError(f"the preset {name} has no shipped agent; train one with jpc train")
    return jpc_agents.load(shipped_agents.path(name))


def shipped_v2(scenario: Problem) -> Any:
    """A preset's second agent if it has one, and else its first."""
    second = shipped_agents.path(f"{_preset(scenario)}-v2")
    return jpc_agents.load(second) if second.exists() else shipped(scenario)


def _preset(scenario: Problem) -> str:
    for name in all_presets():
        if as_problem(name).fingerprint == scenario.fingerprint:
            return name
    raise ValueError(f"agents are shipped for the presets, not for {scenario}")


def _trained(algo: str, scenario: Problem, seed: int = 0, **settings: Any) -> Any:
    return jpc_agents.train(scenario, seed=seed, algo=algo, **settings)


def __getattr__(name: str) -> Any:
    """Each algorithm of the table is a learner, such as `replay_ppo` for "replay-ppo"."""
    if (algo := name.replace("_", "-")) not in ALGOS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return partial(_trained, algo)
