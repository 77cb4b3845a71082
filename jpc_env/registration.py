"""Gymnasium ids: ours, and users' own."""

from importlib import import_module
from typing import Any

import gymnasium

from jpc_env.core.problem import Problem, ProblemLike
from jpc_env.core.types import Rdi
from jpc_env.envs.base import portable
from jpc_env.families import ALL_PRESETS, FAMILIES, as_problem, family_of


def register(env_id: str, scenario: ProblemLike = "paper", **arguments: Any) -> None:
    """Give a scenario, a cell or a chain an id of your own, with all that this project's ids have.

    `gymnasium.make(env_id)` then has `action_masks()`, `gymnasium.make_vec(env_id, n)` is the
    native vector env, and the spec can be written as JSON. A file is read now, once. `arguments`
    are the env's others, such as `rdi`.
    """
    problem = as_problem(scenario)
    new_env(problem, **arguments)  # which checks them
    source = scenario if scenario in ALL_PRESETS else problem
    add_id(env_id, family_of(problem).env, **{problem.family: source}, **arguments)


def add_ids() -> None:
    """Register the id of each family, and of each of its presets."""
    add_id("JPC-Generated-v0", "JPCGenerated")
    for keyword, family in FAMILIES.items():
        add_id(family.env_id, family.env)
        for name in family.presets:
            add_id(f"JPC-{name.capitalize()}-v0", family.env, **{keyword: name})


def new_env(
    problem: Problem, rdi: Rdi = "causal", num_envs: int | None = None, **options: Any
) -> Any:
    """The problem's single env, or with `num_envs` its native vector env."""
    env, package = family_of(problem).env, import_module("jpc_env")
    if num_envs is None:
        return getattr(package, f"{env}Env")(problem, rdi, **options)
    return getattr(package, f"{env}VectorEnv")(num_envs, problem, rdi, **options)


def add_id(env_id: str, env: str, **kwargs: Any) -> None:
    """Register `jpc_env`'s classes `{env}Env` and `{env}VectorEnv` under one id."""
    before = dict(gymnasium.registry)
    # The env checks its own inputs and call order, so Gymnasium need not wrap it, and
    # `gymnasium.make(...).action_masks()` works as it stands.
    gymnasium.register(
        env_id,
        entry_point=f"jpc_env:{env}Env",
        vector_entry_point=f"jpc_env:{env}VectorEnv",
        order_enforce=False,
        disable_env_checker=True,
        kwargs=kwargs,
    )
    for key, spec in gymnasium.registry.items():  # a namespace may have changed the id
        if before.get(key) is not spec:
            gymnasium.registry[key] = portable(spec)
