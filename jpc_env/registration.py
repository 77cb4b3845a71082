"""Gymnasium ids: ours, and users' own."""

from typing import Any

import gymnasium

from jpc_env.core.env import portable
from jpc_env.envs.single import JPCEnv
from jpc_env.scenario.presets import PRESETS, ScenarioLike


def register(env_id: str, scenario: ScenarioLike = "paper", **arguments: Any) -> None:
    """Give a scenario an id of your own, with all that this project's ids have.

    `gymnasium.make(env_id)` then has `action_masks()`, `gymnasium.make_vec(env_id, n)` is the
    native vector env, and the spec can be written as JSON. A file is read now, once. `arguments`
    are `JPCEnv`'s others, such as `rdi`.
    """
    checked = JPCEnv(scenario, **arguments).scenario
    add_id(env_id, "JPC", scenario=scenario if scenario in PRESETS else checked, **arguments)


def add_id(env_id: str, family: str, **kwargs: Any) -> None:
    """Register `jpc_env`'s classes `{family}Env` and `{family}VectorEnv` under one id."""
    before = dict(gymnasium.registry)
    # The env checks its own inputs and call order, so Gymnasium need not wrap it, and
    # `gymnasium.make(...).action_masks()` works as it stands.
    gymnasium.register(
        env_id,
        entry_point=f"jpc_env:{family}Env",
        vector_entry_point=f"jpc_env:{family}VectorEnv",
        order_enforce=False,
        disable_env_checker=True,
        kwargs=kwargs,
    )
    for key, spec in gymnasium.registry.items():  # a namespace may have changed the id
        if before.get(key) is not spec:
            gymnasium.registry[key] = portable(spec)
