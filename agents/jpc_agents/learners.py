"""The agents by name. `jpc_baselines` finds these as entry points, without importing torch."""

from functools import partial
from typing import Any

import jpc_agents
from jpc_env import PRESETS, Scenario, preset


def general(scenario: Scenario) -> Any:
    """The general agent. Given a sample, it is shown the raw `q`."""
    return jpc_agents.load("general", scenario=scenario)


def shipped(scenario: Scenario) -> Any:
    """The trained agent of a preset."""
    from jpc_agents.saved.loading import locate

    for name in PRESETS:
        if preset(name).fingerprint == scenario.fingerprint:
            return jpc_agents.load(locate(name))
    raise ValueError(f"agents are shipped for the presets only, not for {scenario}")


def _trained(algo: str, scenario: Scenario, seed: int = 0, **settings: Any) -> Any:
    return jpc_agents.train(scenario, seed=seed, algo=algo, **settings)


maskable_ppo, ppo, dqn, replay_ppo = (
    partial(_trained, algo) for algo in ("maskable-ppo", "ppo", "dqn", "replay-ppo")
)
