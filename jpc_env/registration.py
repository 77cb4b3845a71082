"""Gymnasium ids: ours, and users' own."""

from typing import Any

import gymnasium

from jpc_env.core.family import Family
from jpc_env.core.problem import Problem, ProblemLike
from jpc_env.core.types import Rdi
from jpc_env.envs.base import portable
from jpc_env.families import FAMILIES, all_presets, as_problem, family_of


def register(env_id: str, scenario: ProblemLike = "paper", **arguments: Any) -> None:
    """Give a problem of any family an id of your own, with all that this project's ids have.

    `gymnasium.make(env_id)` then has `action_masks()`, `gymnasium.make_vec(env_id, n)` is the
    native vector env, and the spec can be written as JSON. A file is read now, once. `arguments`
    are the env's others, such as `rdi`.
    """
    problem = as_problem(scenario)
    new_env(problem, **arguments)  # which checks them
    family = family_of(problem)
    source = scenario if scenario in all_presets() else problem
    add_id(env_id, family.env, family.vector_env, **{problem.family: source}, **arguments)


def add_family(family: Family[Any]) -> None:
    """Put a family in the table, and register its id and those of its presets."""
    FAMILIES[family.model.family] = family
    add_id(family.env_id, family.env, family.vector_env)
    for name in family.presets:
        keyword = {family.model.family: name}
        add_id(f"JPC-{name.capitalize()}-v0", family.env, family.vector_env, **keyword)


def new_env(
    problem: Problem, rdi: Rdi = "causal", num_envs: int | None = None, **options: Any
) -> Any:
    """The problem's single env, or with `num_envs` its native vector env."""
    if num_envs is None:
        return family_of(problem).env(problem, rdi, **options)
    return family_of(problem).vector_env(num_envs, problem, rdi, **options)


def add_id(env_id: str, env: type, vector_env: type, **kwargs: Any) -> None:
    """Register two classes under one id, by the names under which their package exports them."""
    package = env.__module__.partition(".")[0]
    before = dict(gymnasium.registry)
    # The env checks its own inputs and call order, so Gymnasium need not wrap it, and
    # `gymnasium.make(...).action_masks()` works as it stands.
    gymnasium.register(
        env_id,
        entry_point=f"{package}:{env.__name__}",
        vector_entry_point=f"{package}:{vector_env.__name__}",
        order_enforce=False,
        disable_env_checker=True,
        kwargs=kwargs,
    )
    for key, spec in gymnasium.registry.items():  # a namespace may have changed the id
        if before.get(key) is not spec:
            gymnasium.registry[key] = portable(spec)
