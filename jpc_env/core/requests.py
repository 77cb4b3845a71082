"""Where an env's requests come from, and the log of an episode's actions."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from jpc_env.core.problem import Problem
from jpc_env.core.step_log import StepLog
from jpc_env.core.types import IntArray

Given = Callable[[Callable[[], IntArray]], IntArray]
"""Makes the rows that `reset`'s options ask for. It gets a way to draw what they leave open."""


@dataclass(eq=False)
class EpisodeLog:
    """Episodes that an env plays together, and the actions that reach it through its wrappers.

    Attributes:
        requests: A row of `problem.draw` for each.
        drawn: Whether they were drawn, and not given.
        origin: A hash of the env's generator before it drew them. Episodes repeat if that does.
        paid: What each call of a user's own `step` paid them. None if the env's `step` is ours.
        slots: How many have been played. A slot may take several actions.
    """

    problem: Any
    requests: IntArray
    drawn: bool = False
    actions: StepLog = field(default_factory=StepLog)
    origin: bytes | None = None
    paid: StepLog | None = None
    slots: int = 0

    @property
    def full(self) -> bool:
        """Whether it has the actions of every slot."""
        return self.slots == self.problem.slots_in(self.requests)


class RequestSource:
    """Gives an env its episodes. This one draws them from the problem."""

    def start(
        self, problem: Any, rng: np.random.Generator, count: int, given: Given | None
    ) -> EpisodeLog:
        """The episodes of a reset."""
        draw = partial(self.draw, problem, rng, count)
        return EpisodeLog(problem, given(draw) if given else draw(), drawn=not given)

    def draw(self, problem: Any, rng: np.random.Generator, count: int) -> IntArray:
        """A row of `problem.draw` for each of `count` episodes."""
        return problem.draw(rng, count)

    def played(self, log: EpisodeLog) -> None:
        """Called after each step, by an env that keeps logs."""


class ReplayedRequests(RequestSource):
    """The problem's recorded episodes, all alike."""

    def draw(self, problem: Any, rng: np.random.Generator, count: int) -> IntArray:
        return problem.replays[(rng.random(count) * len(problem.replays)).astype(int)]


class ScriptedRequests(RequestSource):
    """The same episodes at each reset. `log` has the first that are played to their end.

    Attributes:
        then: The env's own source, to go back to.
    """

    def __init__(self, problem: Problem, requests: IntArray, then: RequestSource) -> None:
        self.log = EpisodeLog(problem, requests)
        self.then = then

    def start(
        self, problem: Any, rng: np.random.Generator, count: int, given: Given | None
    ) -> EpisodeLog:
        log = EpisodeLog(self.log.problem, self.log.requests)
        if not self.log.full:
            self.log = log
        return log
