"""The table of families. Code that serves them all asks here for whatever differs."""

from typing import Any

from gymnasium.spaces import Dict

from jpc_env.cell.family import CELL
from jpc_env.chain.family import CHAIN
from jpc_env.core.checks import UnsupportedError, check_rdi, unsupported
from jpc_env.core.episodes import BaseEpisodes
from jpc_env.core.family import Family
from jpc_env.core.problem import Problem
from jpc_env.core.types import FloatArray, Floats, IntArray, Rdi
from jpc_env.lookup import find
from jpc_env.scenario.family import SCENARIO
from jpc_env.scenario.model import Scenario

FAMILIES = {"scenario": SCENARIO, "cell": CELL, "chain": CHAIN}
ALL_PRESETS = tuple(name for family in FAMILIES.values() for name in family.presets)


def family_of(problem: Problem) -> Family:
    """The record of a problem's family."""
    return FAMILIES[problem.family]


def as_problem(source: Any, buffer_size: int | None = None) -> Problem:
    """The problem that `source` stands for. A `q` table's file needs a `buffer_size`."""
    return find(source, list(FAMILIES.values()), buffer_size)


def as_problem_of(family: str, source: Any, feature: str, advice: str = "") -> Any:
    """The same, for a `feature` that only one `family` has."""
    problem = as_problem(source)
    if problem.family != family:
        called = repr(source) if isinstance(source, str) else problem
        raise UnsupportedError(
            f"{called} is a {problem.family}, whose env is {family_of(problem).env_id}, and "
            f"{feature} needs a {family}{advice}"
        )
    return problem


def as_scenario(source: Any, feature: str) -> Scenario:
    """The same, for a `feature` of the paper's model."""
    return as_problem_of("scenario", source, feature)


def check_options(problem: Problem, rdi: Rdi = "causal", replays: bool = False) -> None:
    """Refuse the options that the problem's family lacks."""
    family = family_of(problem)
    if check_rdi(rdi) not in family.rdis:
        raise unsupported(problem.family, f"rdi={rdi!r}", f"it has {family.rdis[0]} RDI only")
    if replays and not family.has_replays:
        raise unsupported(problem.family, "replays", "its episodes are drawn from the model")


def start(problem: Problem, rdi: Rdi, rows: IntArray) -> BaseEpisodes:
    """Episodes in their first slot, from rows such as `problem.draw` gives."""
    return family_of(problem).start(problem, rdi, rows)


def observation_space(problem: Problem, rdi: Rdi) -> Dict:
    """The space of one observation."""
    check_options(problem, rdi)
    return family_of(problem).observation_space(problem, rdi)


def features(observation: Any, problem: Problem, rdi: Rdi) -> Floats:
    """One observation or a batch as `wrappers.LookAhead` gives them."""
    return family_of(problem).features(observation, problem, rdi)


def expected_hits(
    observation: Any, problem: Problem, rdi: Rdi, carried: FloatArray, early: bool
) -> tuple[FloatArray, FloatArray]:
    """What `ExpectedReward` pays for the steps that led to these observations, costs aside.

    The second array is what it carries to the next step, where it is passed as `carried`.
    """
    return family_of(problem).expected_hits(observation, problem, rdi, carried, early)
