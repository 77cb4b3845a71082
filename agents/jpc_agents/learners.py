"""The agents as learners. `jpc_baselines.score_learner` finds them as entry points."""

from functools import partial
from typing import Any

import jpc_agents
from jpc_env import Scenario


def general(sample: Scenario) -> Any:
    """The general agent, shown the sample's raw `q`."""
    return jpc_agents.load("general", scenario=sample)


def _trained(algo: str, sample: Scenario, seed: int = 0) -> Any:
    return jpc_agents.train(sample, seed=seed, algo=algo)


maskable_ppo, ppo, dqn, replay_ppo = (
    partial(_trained, algo) for algo in ("maskable-ppo", "ppo", "dqn", "replay-ppo")
)
