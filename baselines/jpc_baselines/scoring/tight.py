"""The tight bound as users meet it: computed once, stored, and passed to scores."""

import io
import json
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from jpc_baselines.core.estimator import Bound
from jpc_baselines.core.family import Layout
from jpc_baselines.core.seeding import Stream, generator
from jpc_baselines.families import FAMILIES, bounds_of
from jpc_baselines.scoring import descent
from jpc_baselines.scoring.intervals import Estimate, Moments
from jpc_env.core.checks import check_count
from jpc_env.core.problem import Problem, ProblemLike
from jpc_env.core.progress import task
from jpc_env.core.types import FilePath, Floats
from jpc_env.families import as_problem
from jpc_env.storage.files import parse_versioned, write_atomically

FORMAT = 3
SHIPPED = Path(__file__).parent.parent / "shipped"
_LEAST_MEASURED = 1_000  # users
_LEAST_EPISODES = 50  # however many users each has


@dataclass(frozen=True, eq=False)
class TightBound(Estimate):
    """No causal policy has a higher mean reward than this; scores use `ci_high`.

    Attributes:
        linear_program: `upper_bound` of the same scenario. The mean and its interval are cut to it.
        fingerprint: The fingerprint of the one problem for which it holds.
        seed, episodes: As given to `tight_bound`.
        stakes: The trained weights of the penalty.
    """

    linear_program: float
    fingerprint: str
    seed: int
    episodes: int
    stakes: Any = field(repr=False)

    def lowest(self) -> Bound:
        """What scores take shares of, and its name.

        That is "tight bound"; "linear program" if training did not beat that; or "loose bound" if
        a chain's search has not converged.
        """
        if self.episodes == 0:
            return self.ci_high, "loose bound" if self.ci_low < self.ci_high else "tight bound"
        if self.ci_high < self.linear_program:
            return self.ci_high, "tight bound"
        return self.linear_program, "linear program"

    def save(self, path: FilePath) -> None:
        """Write a NumPy archive, atomically: the weights, and a JSON header with the rest."""
        version = self.stakes.format
        header = {"format": version} | {k: v for k, v in vars(self).items() if k != "stakes"}
        named = zip(_layout(version)[1], self.stakes, strict=False)
        tables: dict[str, Any] = {name: table.astype(np.float16) for name, table in named}
        file = io.BytesIO()
        np.savez_compressed(file, header=json.dumps(header), **tables)
        write_atomically(path, file.getvalue())

    @classmethod
    def load(cls, path: FilePath) -> "TightBound":
        """Read what `save` or `jpc bound` wrote. Nothing in it is executed."""
        content = Path(path).read_bytes()
        if not content.startswith(b"PK"):
            raise ValueError(f"{path} is no saved bound; make one with jpc bound")
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as archive:
                header = parse_versioned(str(archive["header"]), "saved bound", FORMAT)
                kind, names = _layout(header.pop("format"))
                stakes = kind(*(archive[name].astype(np.float32) for name in names))
            return cls(**header, stakes=stakes)
        except (ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(f"{path} is damaged or is no saved bound: {error}") from None


def tight_bound(
    scenario: ProblemLike,
    seed: int = 0,
    *,
    episodes: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> TightBound:
    """A bound on any causal policy's mean reward, far tighter than `upper_bound`.

    It is an information relaxation bound: a planner sees each episode's requests, and pays a
    penalty whose mean is zero for any causal policy. The penalty is trained to lower the planner's
    mean reward, which is then measured on other episodes. It is never above `upper_bound`.

    A chain gets its `upper_bound`, with no episodes. That has no margin if its search has
    converged. Otherwise `ci_low` is the least that it could come to, and `lowest` calls it loose.

    Args:
        scenario: A problem of any family, a preset's name or a path.
        seed: The same seed gives the same bound, on any number of cores.
        episodes: The budget of work: so many train the penalty, and a quarter as many, 1,000
            users at least, measure the bound. The default takes up to a few minutes on two cores.
        progress: Called now and then with the episodes done and the episodes in all.
    """
    problem = as_problem(scenario)
    bounds = bounds_of(problem)
    seed = check_count("seed", seed, 0)
    if bounds.relaxation is None:
        ((kind, names),) = bounds.layouts.values()
        untrained = kind(*[np.empty(0, np.float32)] * len(names))
        value = bounds.upper_bound(problem)
        least = value - bounds.shortfall(problem)
        return TightBound(value, least, value, value, problem.fingerprint, seed, 0, untrained)
    relaxation = bounds.relaxation(problem)
    if episodes is None:
        episodes = relaxation.default_episodes
    episodes = check_count("episodes", episodes)
    measured = max(episodes // 4, _LEAST_MEASURED // problem.users, _LEAST_EPISODES)
    rng = generator(seed, Stream.PENALTY_WEIGHTS)
    moments = Moments(1)
    with task("Computing the tight bound", episodes + measured) as work:

        def report(done: int) -> None:
            work.done = done
            if progress:
                progress(done, episodes + measured)

        trained = descent.descend(relaxation, episodes, rng, report)
        weights = trained._make(map(_as_saved, trained))
        for values in descent.measure(relaxation, weights, measured, generator(seed, Stream.BOUND)):
            moments.add(values[None])
            report(episodes + moments.count)
    linear_program = bounds.upper_bound(problem)
    estimate = moments.mean(0)
    return TightBound(
        mean=min(estimate.mean, linear_program),
        ci_low=min(estimate.ci_low, linear_program),
        ci_high=min(estimate.ci_high, linear_program),
        linear_program=linear_program,
        fingerprint=problem.fingerprint,
        seed=seed,
        episodes=episodes,
        stakes=weights,
    )


def at_hand(problem: Problem, given: TightBound | FilePath | None) -> TightBound | None:
    """The lower of the `given` bound and the one shipped for this scenario, if there is either.

    One with no episodes is only `upper_bound`, which a score computes and checks for itself.
    """
    bounds = []
    if not problem.is_recorded:  # which has none, and whose fingerprint takes a while
        bounds = [_shipped(path) for path in SHIPPED.glob(f"*-{problem.fingerprint}.npz")]
    if given is not None:
        bounds.insert(0, given if isinstance(given, TightBound) else TightBound.load(given))
    for each in bounds:
        if each.fingerprint != problem.fingerprint:
            raise ValueError(f"the bound was computed for another scenario than {problem}")
    trained = [each for each in bounds if each.episodes]
    return min(trained, key=lambda each: each.ci_high, default=None)


def _layout(version: int) -> Layout:
    bounded = (family.bounds for family in FAMILIES.values() if family.bounds)
    return next(each.layouts[version] for each in bounded if version in each.layouts)


def _as_saved(table: Floats) -> Floats:
    """Rounded to a thousandth of its range, which costs the bound nothing and compresses well."""
    step = 2.0 ** np.frexp(np.abs(table).max(initial=0))[1] / 512
    return (np.rint(table / step) * step + 0.0).astype(np.float16).astype(np.float32)


_shipped = cache(TightBound.load)
