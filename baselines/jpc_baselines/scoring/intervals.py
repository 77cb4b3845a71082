"""Means with 95% intervals, gathered in constant memory."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jpc_env.core.types import FloatArray

_ROUNDING = 1e-13


@dataclass(frozen=True)
class Estimate:
    """A mean and its 95% confidence interval (Student's t), cut to the values that are possible."""

    mean: float
    ci_low: float
    ci_high: float

    @property
    def margin(self) -> float:
        """The distance from the mean to the farther end, so `mean +- margin` holds the interval."""
        return max(self.mean - self.ci_low, self.ci_high - self.mean)

    def within(self, low: float = -math.inf, high: float = math.inf) -> "Estimate":
        """With the interval cut to where the true value must lie, but never past the mean.

        The mean stays as it is, since clipping would bias it.
        """
        ci_low = min(max(self.ci_low, low), self.mean)
        ci_high = max(min(self.ci_high, high), self.mean)
        return Estimate(self.mean, float(ci_low), float(ci_high))

    def __repr__(self) -> str:
        return f"Estimate({self.mean:z.4f} +- {self.margin:.4f})"


class Moments:
    """The running means and covariances of several quantities measured on the same samples."""

    def __init__(self, size: int) -> None:
        self.count = 0
        self.means = np.zeros(size)
        self._products = np.zeros((size, size))

    def add(self, samples: FloatArray) -> None:
        """Take in samples of shape (size, n)."""
        count = samples.shape[1]
        means = samples.mean(axis=1)
        centred = samples - means[:, None]
        shift = means - self.means
        share = count / (self.count + count)
        self._products += np.einsum("in,jn->ij", centred, centred)
        self._products += np.outer(shift, shift) * self.count * share
        self.means += shift * share
        self.count += count

    def mean(self, index: int) -> Estimate:
        """The mean of one quantity."""
        return self._estimate(self.means[index], [index], [1])

    def difference(self, first: int, second: int) -> Estimate:
        """The mean of `first - second`, paired."""
        return self._estimate(self.means[first] - self.means[second], [first, second], [1, -1])

    def ratio(self, top: int, bottom: int) -> Estimate | None:
        """The ratio of two means, by the delta method. None if the second is not positive."""
        if self.means[bottom] <= _ROUNDING:
            return None
        ratio = self.means[top] / self.means[bottom]
        return self._estimate(ratio, [top, bottom], np.array([1, -ratio]) / self.means[bottom])

    def variance(self, indices: list[int], slopes: ArrayLike) -> float:
        """The sample variance of a weighted sum of quantities."""
        weights = np.asarray(slopes)
        spread = max(weights @ self._products[np.ix_(indices, indices)] @ weights, 0)
        return spread / max(self.count - 1, 1)

    def _estimate(self, mean: float, indices: list[int], slopes: ArrayLike) -> Estimate:
        from scipy.special import stdtrit

        error = np.sqrt(self.variance(indices, slopes) / self.count)
        margin = stdtrit(self.count - 1, 0.975) * error
        return Estimate(float(mean), float(mean - margin), float(mean + margin))


def mean_of(samples: ArrayLike) -> Estimate:
    """The mean of two or more independent samples."""
    moments = Moments(1)
    moments.add(np.array([samples], float))
    return moments.mean(0)
