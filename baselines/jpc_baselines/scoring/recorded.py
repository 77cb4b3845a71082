"""Scores on a recorded problem. It is played once, so they are exact."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from jpc_baselines.core.estimator import EXACT, Played
from jpc_baselines.families import family_of
from jpc_baselines.playing.performers import Performer
from jpc_baselines.scoring.deferred import Deferred
from jpc_baselines.scoring.intervals import Estimate
from jpc_baselines.scoring.result import Score
from jpc_env.core.checks import noting
from jpc_env.core.problem import Problem
from jpc_env.core.types import Rdi


class Recording:
    """Plays each of some policies when its result is first needed."""

    def __init__(self, problem: Problem, entrants: Mapping[str, Performer]) -> None:
        problem.check_demand_is_known()
        family = family_of(problem)
        self._estimator = family.estimation.estimator(problem, "causal", True, None)
        self._rows = problem.draw(np.random.default_rng(0), 1)
        self._best = Deferred(lambda: family.hindsight(problem, self._rows).item())
        self._rdis: dict[str, Rdi] = {name: each.rdi for name, each in entrants.items()}
        self._played = {
            name: Deferred(partial(self._play, name, each)) for name, each in entrants.items()
        }

    def score(self, name: str) -> Score:
        """It plays only this policy. The yardstick and the others wait until they are read."""
        played: Played = self._played[name].get()
        reward = self._reward(name)
        deferred: dict[str, Any] = {
            "best": self._best,
            "yardstick": Deferred(lambda: self._estimator.yardstick),
            "best_kind": Deferred(lambda: self._estimator.best_kind),
            "share": Deferred(lambda: _ratio(reward, self._best.get())),
            "differences": Deferred(lambda: self._minus(name, lambda own, other: own == other)),
            "rdi_gaps": Deferred(lambda: self._minus(name, lambda own, other: own != other)),
        }
        return Score(
            **vars(_exact(reward)),
            rdi=self._rdis[name],
            episodes=1,
            method=EXACT,
            hits=_exact(played.hits),
            pushes=_exact(played.pushes),
            regret=None,
            reward=_exact(reward),
            hit_ratio=_ratio(played.hits, played.requests),
            used_pushes=_ratio(played.used_pushes, played.pushes),
            byte_hit_ratio=_if_counted(played.byte_hit_ratio),
            late=_if_counted(played.late),
            fetches=_if_counted(played.fetches),
            **deferred,
        )

    def _play(self, name: str, entrant: Performer) -> Played:
        with noting(f"while playing {name}"):
            if played := self._estimator.count(entrant.alone, self._rows):
                return played
            taken = entrant.play(self._rows, int)
        return self._estimator.replay(entrant.rdi, self._rows, taken)

    def _reward(self, name: str) -> float:
        return self._played[name].get().rewards.item()

    def _minus(self, name: str, is_paired: Callable[[Rdi, Rdi], bool]) -> dict[str, Estimate]:
        return {
            other: _exact(self._reward(name) - self._reward(other))
            for other, rdi in self._rdis.items()
            if other != name and is_paired(self._rdis[name], rdi)
        }


def _exact(value: Any) -> Estimate:
    number = np.asarray(value, float).item()
    return Estimate(number, number, number)


def _if_counted(value: Any) -> Estimate | None:
    return None if np.isnan(value) else _exact(value)


def _ratio(part: Any, whole: Any) -> Estimate | None:
    return _if_counted(part / whole) if whole > 0 else None
