"""The table of families, and the baselines, optimum and bound of a problem of any."""

from typing import Any

from jpc_baselines.cell.family import CELL
from jpc_baselines.core.family import Family
from jpc_baselines.core.policy import Policy
from jpc_baselines.scenario.family import SCENARIO
from jpc_env.core.checks import is_within_limits, unsupported
from jpc_env.core.problem import Problem, ProblemLike
from jpc_env.families import as_problem

FAMILIES = {"scenario": SCENARIO, "cell": CELL}
BASELINES = tuple({name: None for family in FAMILIES.values() for name in family.baselines})
"""The names that `make` takes."""


def family_of(problem: Problem) -> Family:
    """The record of a problem's family."""
    return FAMILIES[problem.family]


def make(name: str, scenario: ProblemLike, **options: Any) -> Policy:
    """The baseline of this name, one of `BASELINES`, for a problem of any family.

    `causal` and `noncausal` take `printed=True`, and `random` takes a `seed`.
    """
    if name not in BASELINES:
        raise ValueError(f"unknown baseline {name!r}; the baselines are {', '.join(BASELINES)}")
    problem = as_problem(scenario)
    baselines = family_of(problem).baselines
    if name not in baselines:
        raise unsupported(problem.family, repr(name), f"its baselines are {', '.join(baselines)}")
    return baselines[name](problem, **options)


def has_optimum(problem: Problem) -> bool:
    """Whether the optimum is within the limits."""
    return is_within_limits(family_of(problem).check_optimum, problem, "")


def optimum(scenario: ProblemLike, *, speculative: bool = True) -> float:
    """The highest mean reward of any causal policy; exact.

    With `speculative=False`, of any that never pushes into a full buffer without evicting.
    Raises `TooLargeError` at once past 13 unlike or 1,000 identical items, or in a cell past
    users x items of 12.
    """
    problem = as_problem(scenario)
    return family_of(problem).induction(problem, speculative).optimum()


def upper_bound(scenario: ProblemLike) -> float:
    """No causal policy has a higher throughput than this. A linear program, solved by HiGHS.

    With types it is the mean of the types' programs, as if the user's type were told. For a cell it
    is the sum over the users, had each a link of their own.
    """
    problem = as_problem(scenario)
    return family_of(problem).upper_bound(problem)
