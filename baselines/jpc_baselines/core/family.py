"""What a family provides to the baselines, the bounds and the scores.

Each function takes a problem first. The files in the family's folder say what each does.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple

from jpc_baselines.core.estimator import Bound, Estimator
from jpc_baselines.core.optimum import BaseInduction
from jpc_baselines.core.policy import Policy
from jpc_baselines.core.relaxation import Relaxation
from jpc_env.core.problem import P
from jpc_env.core.types import FloatArray, IntArray, Observation, Rdi

Layout = tuple[Callable[..., Any], Sequence[str]]
"""The class of a saved bound's weights, and the archive's names for their tables."""


class Optimum(NamedTuple, Generic[P]):
    """The causal optimum. `check` raises `TooLargeError`, with advice, if `induction` would."""

    induction: Callable[..., BaseInduction]
    check: Callable[[P, str], None]


class Bounds(NamedTuple, Generic[P]):
    """Upper bounds on the causal optimum.

    Attributes:
        layouts: Of its saved bounds, by their format.
        relaxation: What the tight bound needs to know. None if there is only `upper_bound`.
        gaps: Where a policy falls behind the tight bound.
        shortfall: If `upper_bound` comes from a search that has not converged, how much lower it
            might get. Otherwise 0.
    """

    upper_bound: Callable[[P], float]
    layouts: Mapping[int, Layout]
    relaxation: Callable[[P], Relaxation[Any]] | None = None
    gaps: Callable[..., FloatArray] | None = None
    shortfall: Callable[[P], float] = lambda problem: 0.0


class HindsightBounds(NamedTuple):
    """The hindsight optimum lies between these. They are equal where it is known exactly.

    Attributes:
        lower: The reward that the baseline `noncausal` gets.
        upper: No actions get more. Shares are of this.
    """

    lower: float
    upper: float


class Estimation(NamedTuple, Generic[P]):
    """How a mean reward is estimated with no optimum. The default is the plain mean.

    Attributes:
        largest_jump: How far one request can move an episode's value.
        control_variate: A guess, of mean zero, at how far `hindsight` lies above its mean.
        is_slow: Whether the optimum or bound that a score needs may take more than some seconds.
    """

    estimator: Callable[[P, Rdi, bool, Bound | None], Estimator] = lambda one, *_: Estimator(one)
    largest_jump: Callable[[P], float] = lambda problem: 0
    control_variate: Callable[[P, IntArray, FloatArray], FloatArray] = lambda _, __, most: 0 * most
    is_slow: Callable[[P], bool] = lambda problem: False


class Learning(NamedTuple, Generic[P]):
    """How a model is fitted to the requests of past episodes, to plan on.

    Attributes:
        learners: Our own, by name. Each makes a policy from a sample and a seed.
        requests_seen: The requests of whole episodes, from their K + 1 batches of observations.
            The problem's `_counting` makes a sample of them.
        rivals: The baselines that tables put beside an algorithm that learns from play.
    """

    learners: Mapping[str, Callable[[P, int], Policy]]
    requests_seen: Callable[[Iterable[Observation]], IntArray]
    rivals: tuple[str, ...]


@dataclass(frozen=True)
class Family(Generic[P]):
    """A family may leave out any field that has a default.

    Attributes:
        baselines: Their makers, by name.
        reference: The baseline that tables compare with.
        hindsight: The most that each of some known episodes allows, or a bound on that.
        hindsight_bounds: Both ends of that, for a recorded problem.
        stretches: For a recorded problem's learning curve. From some episodes' rows, their actions
            and the slots at which stretches of them end, the total reward in each stretch: of those
            actions, of `reference` and of the best play in hindsight. Shape (3, stretches).
        default: The baseline that commands show, if it is not `reference`.
        applicable, practical: The names of the baselines that a problem has; and of those that
            play thousands of its episodes in minutes at most. The default is all.
        is_hooks, from_hooks: Whether a user's object is a policy in a form of the family's own; and
            the `Policy` of the problem, a function that makes another such object, it, and its rdi.
    """

    baselines: Mapping[str, Callable[..., Policy]]
    reference: str
    hindsight: Callable[[P, IntArray], FloatArray]
    hindsight_bounds: Callable[[P], HindsightBounds] | None = None
    stretches: Callable[[P, IntArray, IntArray, list[int]], FloatArray] | None = None
    default: str | None = None
    applicable: Callable[[P], list[str]] | None = None
    practical: Callable[[P], list[str]] | None = None
    optimum: Optimum[P] | None = None
    bounds: Bounds[P] | None = None
    estimation: Estimation[P] = field(default_factory=Estimation[Any])
    learning: Learning[P] | None = None
    is_hooks: Callable[[Any], bool] = lambda found: False
    from_hooks: Callable[..., Any] = lambda problem, make, made, rdi: made
