"""What an estimator is: it gives each episode an unbiased estimate of a policy's mean reward."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from jpc_env import families
from jpc_env.core.problem import Problem
from jpc_env.core.types import FloatArray, IntArray, Rdi

PLAIN_MEAN = "plain mean"
EXACT = "exact"
Yardstick = Literal[
    "optimum",
    "tight bound",
    "loose bound",
    "linear program",
    "noncausal bound",
    "hindsight optimum",
]
Bound = tuple[float, Yardstick]


class Played(NamedTuple):
    """Sums over the slots, one for each episode."""

    earned: FloatArray  # the value of the hits
    hits: FloatArray
    requests: FloatArray
    pushes: FloatArray
    paid: FloatArray
    corrections: FloatArray
    used_pushes: FloatArray | float = math.nan  # hit before they left, where that is counted
    byte_hit_ratio: FloatArray | float = math.nan  # these three are a trace's
    late: FloatArray | float = math.nan
    fetches: FloatArray | float = math.nan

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

    @property
    def best_kind(self) -> Literal["optimum", "bound"]:
        """Which of the two the yardstick is."""
        return "optimum" if self.yardstick in ("optimum", "hindsight optimum") else "bound"

    def replay(self, rdi: Rdi, requests: IntArray, taken: IntArray) -> Played:
        """Play checked actions, shape (steps, episodes, width), again in the env's own dynamics."""
        episodes = families.start(self.problem, rdi, requests)
        corrections, paid = np.zeros((2, len(requests)))
        rewards = np.empty(taken.shape[:2])
        for actions, reward in zip(taken.astype(np.int64, order="C"), rewards, strict=True):
            self.correct(episodes, actions, corrections)
            episodes.play(actions.ravel(), reward)
            self.correct_after(episodes, corrections)
            if episodes.paid is not None:
                paid += episodes.paid
        pushed = taken[..., 0] < self.problem.num_items
        tally = episodes.tally(rewards.sum(axis=0) + paid)
        return Played(*tally, pushed.sum(axis=0, dtype=float), paid, corrections)

    def count(self, policy: Any, requests: IntArray) -> Played | None:
        """What `replay` would give for one of our policies, if that can be had with no actions."""
        return None

    def correct(self, episodes: Any, actions: IntArray, sums: FloatArray) -> None:
        """Add this slot's part of `Played.corrections` to `sums`. It has not been played yet."""

    def correct_after(self, episodes: Any, sums: FloatArray) -> None:
        """Add to `sums` the part of `Played.corrections` that needs the slot to be played."""

    def total(self, played: Played, control_variate: FloatArray) -> FloatArray:
        """Each episode's estimate. `control_variate` is from `Estimation.control_variate`."""
        return played.rewards

    def regret(self) -> Any:
        """The `Regret`, if it is known where hits were lost."""
        return None
