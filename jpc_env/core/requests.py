"""Where an env's requests come from, and the log of an episode's actions."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from jpc_env.core.problem import Problem
from jpc_env.core.types import FloatArray, IntArray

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
    """

    problem: Any
    requests: IntArray
    drawn: bool = False
    actions: list[IntArray] = field(default_factory=list)
    origin: bytes | None = None
    paid: list[FloatArray] | None = None

    @property
    def full(self) -> bool:
        """Whether it has the actions of every slot."""
        return len(self.actions) == self.problem.slots_in(self.requests)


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
        """Called after each slot, by an env that keeps logs."""


class ReplayedRequests(RequestSource):
    """The problem's recorded episodes, all alike."""

    def draw(self, problem: Any, rng: np.random.Generator, count: int) -> IntArray:
        return problem.replays[(rng.random(count) * len(problem.replays)).astype(int)]


class ScriptedRequests(RequestSource):
    """The same episodes at each reset until they have been played, and `then` the env's own."""

    def __init__(self, problem: Problem, requests: IntArray, then: RequestSource) -> None:
        self.log = EpisodeLog(problem, requests)
        self.then = then

    def start(
        self, problem: Any, rng: np.random.Generator, count: int, given: Given | None
    ) -> EpisodeLog:
        if self.log.full:
            return self.then.start(problem, rng, count, given)
        self.log = EpisodeLog(self.log.problem, self.log.requests)
        return self.log
