"""The table of families, and the baselines, optimum and bound of a problem of any."""

from typing import Any

from jpc_baselines.cell.family import CELL
from jpc_baselines.chain.family import CHAIN
from jpc_baselines.core.family import Bounds, Family, HindsightBounds, Learning, Optimum
from jpc_baselines.core.policy import Policy
from jpc_baselines.scenario.family import SCENARIO
from jpc_baselines.trace.family import TRACE
from jpc_env.core.checks import is_within_limits, required, unsupported
from jpc_env.core.problem import P, Problem, ProblemLike
from jpc_env.families import as_problem

FAMILIES: dict[str, Family[Any]] = {
    "scenario": SCENARIO,
    "cell": CELL,
    "chain": CHAIN,
    "trace": TRACE,
}
BASELINES = tuple(SCENARIO.baselines)
"""The baselines of a scenario. Each other family has some of them, or its own."""
_IN_HINDSIGHT = "hindsight_optimum gives the most that a recorded episode allows"


def family_of(problem: P) -> Family[P]:
    """The record of a problem's family."""
    return FAMILIES[problem.family]


def all_baselines() -> list[str]:
    """The names of the baselines of all families."""
    return list({name: None for family in FAMILIES.values() for name in family.baselines})


def all_fitters() -> list[str]:
    """The names of our learners that fit a model and plan on it."""
    fitting = (family.learning for family in FAMILIES.values() if family.learning)
    return sorted({name for learning in fitting for name in learning.learners})


def practical(problem: Problem) -> list[str]:
    """The problem's baselines that are quick enough to score."""
    family = family_of(problem)
    return family.practical(problem) if family.practical else list(family.baselines)


def optimum_of(problem: P) -> Optimum[P]:
    """How the causal optimum is found. A family that has none is refused."""
    return required(family_of(problem).optimum, problem.family, "causal optimum", _IN_HINDSIGHT)


def bounds_of(problem: P) -> Bounds[P]:
    """How the causal bounds are found. A family that has none is refused."""
    return required(family_of(problem).bounds, problem.family, "causal bound", _IN_HINDSIGHT)


def learning_of(problem: P, feature: str) -> Learning[P]:
    """How a model is fitted, for a `feature` that needs one."""
    return required(family_of(problem).learning, problem.family, feature, "it has no model to fit")


def make(name: str, scenario: ProblemLike, **options: Any) -> Policy:
    """The baseline of this name, for a problem of any family.

    A scenario has `BASELINES`. A chain has "optimal", "index", "myopic", "lru", "lfu",
    "lru-prefetch" and "random". A trace has "lru", "fifo", "lfu", "arc", "s3-fifo", "sieve",
    "lru-prefetch", "belady" and "noncausal". A scenario's `causal` and `noncausal` take
    `printed=True`, and `random` takes a `seed`.
    """
    problem = as_problem(scenario)
    family = family_of(problem)
    if name in family.baselines:
        return family.baselines[name](problem, **options)
    offered = ", ".join(practical(problem))
    if name in all_baselines():
        raise unsupported(problem.family, repr(name), f"its baselines are {offered}")
    raise ValueError(f"unknown baseline {name!r}; the baselines are {offered}")


def check_samples(problem: Problem, feature: str) -> None:
    """Refuse a `feature` that needs recorded episodes, where there are none."""
    if "replays" not in problem._fields():
        raise unsupported(problem.family, feature, "that needs recorded users, and it keeps none")


def fit_policy(name: str, sample: Problem, seed: int) -> Policy:
    """What the learner of this name, one of `all_fitters`, makes of a sample."""
    learners = learning_of(sample, repr(name)).learners
    if name not in learners:
        raise unsupported(sample.family, repr(name), f"use {' or '.join(map(repr, learners))}")
    return learners[name](sample, seed)


def has_optimum(problem: Problem) -> bool:
    """Whether the optimum is within the limits, if the family has one."""
    found = family_of(problem).optimum
    return found is not None and is_within_limits(found.check, problem, "")


def optimum(scenario: ProblemLike, *, speculative: bool = True) -> float:
    """The highest mean reward of any causal policy; exact.

    With `speculative=False`, of any that never pushes into a full buffer without evicting.
    Raises `TooLargeError` at once past 13 unlike or 1,000 identical items, in a cell past
    users x items of 12, or in a chain past 4.1 million pairs of a request and a buffer.
    """
    problem = as_problem(scenario)
    return optimum_of(problem).induction(problem, speculative).optimum()


def upper_bound(scenario: ProblemLike) -> float:
    """No causal policy has a higher throughput than this. It is the value of a linear program.

    With types it is the mean of the types' programs, as if the user's type were told. For a cell it
    is the sum over the users, had each a link of their own. For a chain it is found by lowering
    the program's dual, so it may lie above the program's value; `tight_bound` says if it is tight.
    """
    problem = as_problem(scenario)
    return bounds_of(problem).upper_bound(problem)


def hindsight_bounds(trace: ProblemLike) -> HindsightBounds:
    """`lower` and `upper` bounds on the most reward that any actions get on a trace.

    Both are noncausal, and count past the warm-up. The baseline `noncausal` gets `lower`, and
    shares are of `upper`. They are equal where the optimum is known exactly.
    """
    problem = as_problem(trace)
    bounds = family_of(problem).hindsight_bounds
    if bounds is None:
        raise unsupported(problem.family, "hindsight optimum", "it is no trace; call optimum")
    return bounds(problem)


def hindsight_optimum(trace: ProblemLike) -> float:
    """The most reward that any actions get on a trace, past its warm-up. It is noncausal.

    Raises:
        ValueError: If the two ends of `hindsight_bounds` differ.
    """
    lower, upper = hindsight_bounds(trace)
    if lower != upper:
        raise ValueError(
            f"this trace's hindsight optimum is only known to lie between {lower:,} and {upper:,}; "
            "call hindsight_bounds, which gives both"
        )
    return upper
