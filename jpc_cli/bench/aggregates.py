"""Summaries of a policy's shares, shape (tasks, seeds), with 95% intervals for those very tasks.

A seed is the unit of replication: each gives one run on every task. With two to five of them a
bootstrap interval is far too narrow, so all are Student's t with one degree of freedom less.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from jpc_baselines.scoring.intervals import Estimate, mean_of
from jpc_env.core.types import FloatArray


class Spread(Estimate):
    """An estimate with each seed's own value, which a quick run shows in its interval's place.

    `seeds` is no field, so that stored estimates keep their three keys.
    """

    seeds: tuple[float, ...]

    def __init__(self, estimate: Estimate, seeds: ArrayLike) -> None:
        vars(self).update(vars(estimate), seeds=tuple(np.asarray(seeds, float).tolist()))

    def within(self, low: float = -math.inf, high: float = math.inf) -> "Spread":
        return Spread(super().within(low, high), self.seeds)


def seeds_of(estimate: Estimate) -> tuple[float, ...]:
    """Each seed's value, if it has them."""
    return estimate.seeds if isinstance(estimate, Spread) else ()


def by_seed(estimate: Estimate, form: str, scale: float = 1) -> str:
    """`mean (first seed, second seed)`."""
    mean, *seeds = (f"{scale * each:{form}}" for each in (estimate.mean, *seeds_of(estimate)))
    return f"{mean} ({', '.join(seeds)})" if seeds else mean


def across(seeds: ArrayLike) -> Spread:
    """The mean of one value for each seed."""
    return Spread(mean_of(seeds), seeds)


def mean(shares: FloatArray) -> Spread:
    """The mean of all runs. The interval is across the seeds' means."""
    return across(shares.mean(axis=0))


def interquartile_mean(shares: FloatArray) -> Estimate:
    """The mean of the middle half of all runs. Its variance is by leaving out each seed in turn."""
    seeds = shares.shape[1]
    middle = float(stats.trim_mean(shares.ravel(), 0.25))
    others = [
        stats.trim_mean(np.delete(shares, seed, axis=1).ravel(), 0.25) for seed in range(seeds)
    ]
    margin = (seeds - 1) * mean_of(others).margin
    return Estimate(middle, middle - margin, middle + margin)


def worst(shares: FloatArray) -> Spread:
    """The lowest of the tasks' means.

    The lowest of several noisy means is biased down, so the upper end has Bonferroni's correction.
    """
    tasks, seeds = shares.shape
    means = shares.mean(axis=1)
    errors = stats.sem(shares, axis=1)
    below, above = stats.t.isf([0.025, 0.025 / tasks], seeds - 1)
    ends = means, means - below * errors, means + above * errors
    return Spread(Estimate(*(float(each.min()) for each in ends)), shares[means.argmin()])
