"""What an estimator is: it gives each episode an unbiased estimate of a policy's mean reward."""

from typing import Any, Literal, NamedTuple

from jpc_env.core.problem import Problem
from jpc_env.core.types import FloatArray, IntArray

PLAIN_MEAN = "plain mean"
Yardstick = Literal["optimum", "tight bound", "linear program", "noncausal bound"]
Bound = tuple[float, Yardstick]


class Played(NamedTuple):
    """Sums over the slots, one for each episode."""

    earned: FloatArray  # the value of the hits
    hits: FloatArray
    requests: FloatArray
    pushes: FloatArray
    paid: FloatArray
    corrections: FloatArray

    @property
    def rewards(self) -> FloatArray:
        """The value of the hits, less the cost of the pushes."""
        return self.earned - self.paid


class Estimator:
    """Counts the plain reward, and measures it against the most that its requests allow.

    Subclasses add terms of mean zero, and know a `best` that is tighter or exact.
    """

    method = PLAIN_MEAN
    yardstick: Yardstick = "noncausal bound"
    best: float | None = None  # None: the mean of `Family.hindsight`, measured beside the policy

    def __init__(self, problem: Problem) -> None:
        self.problem: Any = problem

    def correct(self, episodes: Any, actions: IntArray, sums: FloatArray) -> None:
        """Add this slot's part of `Played.corrections` to `sums`. It has not been played yet."""

    def correct_after(self, episodes: Any, sums: FloatArray) -> None:
        """The same for the slot that has just been played."""

    def total(self, played: Played, control_variate: FloatArray) -> FloatArray:
        """Each episode's estimate. `control_variate` is from `Family.control_variate`."""
        return played.rewards

    def regret(self) -> Any:
        """The `Regret`, if it is known where hits were lost."""
        return None
