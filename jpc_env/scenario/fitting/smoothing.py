"""Smoothing for sparse logs: each request is spread over other slots. Row sums never change."""

import math
from collections.abc import Iterator

import numpy as np

from jpc_env.core.types import FloatArray, IntArray
from jpc_env.fitting.assessment import FOLDS
from jpc_env.scenario.fitting.visits import Visits

_MOST_CENTRES = 48


def smooth(counts: FloatArray, width: float) -> FloatArray:
    """Spread each row with the kernel `exp(-|slots away| / width)`."""
    if width == 0:
        return counts
    from scipy.signal import lfilter

    def spread(rows: FloatArray) -> FloatArray:
        decay = [1, -math.exp(-1 / width)]
        return lfilter([1], decay, rows) + lfilter([1], decay, rows[:, ::-1])[:, ::-1] - rows

    return spread(counts / spread(np.ones((1, counts.shape[1]))))


def choose_width(visits: Visits, folds: IntArray) -> float:
    """The width under which each fold's requests are likeliest, given the other folds'."""
    num_slots = visits.shape[1]
    widths = [0.0] + [2.0**power for power in range(-2, num_slots.bit_length())]
    likelihood = np.zeros(len(widths))
    for fold in range(FOLDS):
        counts = visits.where(folds != fold).counts()
        tested = visits.where(folds == fold)
        for index, width in enumerate(widths):
            # A tenth of a request for each item keeps one unseen slot from deciding alone.
            expected = smooth(counts, width)[tested.item, tested.slot] + 0.1 / num_slots
            likelihood[index] += np.log(expected).sum()
    return widths[likelihood.argmax()]


def blend(counts: FloatArray) -> FloatArray:
    """A mixture of smoothers, weighted by how well each predicts a request from all the others.

    They are the counts as they are, kernels of several widths, the delays of all items pooled, and
    a single peak for each item. So the data say how rough the delays are, and how alike.
    """
    totals = counts.sum(axis=1, keepdims=True)
    seen = counts > 0
    if not seen.any():
        return counts
    chances = np.array([left_out[seen] for _, left_out in _smoothers(counts)]).clip(1e-12)
    weights = np.full(len(chances), 1 / len(chances))
    for _ in range(200):  # EM
        weights *= (chances * (counts[seen] / (weights @ chances))).sum(axis=1)
        weights /= weights.sum()
    parts = zip(weights, _smoothers(counts), strict=True)
    return totals * sum(weight * delays for weight, (delays, _) in parts)


def _smoothers(counts: FloatArray) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Each smoother's delays, and its chance for a request when that one is left out."""
    num_slots = counts.shape[1]
    totals = counts.sum(axis=1, keepdims=True)
    slots = np.arange(num_slots)

    def with_flat_prior(spread: FloatArray, own: FloatArray | float, total: FloatArray) -> tuple:
        spread = spread + 0.01 / num_slots
        return spread / (total + 0.01), (spread - own) / (np.maximum(total - 1, 0) + 0.01)

    yield with_flat_prior(counts, 1, totals)
    yield with_flat_prior(np.tile(counts.sum(axis=0), (len(counts), 1)), 1, totals.sum())
    for width in 2.0 ** np.arange(-1, num_slots.bit_length(), 2):
        decay = math.exp(-1 / width)
        mass = (1 + decay - decay ** (slots + 1) - decay ** (num_slots - slots)) / (1 - decay)
        yield with_flat_prior(smooth(counts, width), 1 / mass, totals)

    # The posterior mean over bells of any centre and width, cut off at the ends.
    centres = np.linspace(-0.1 * num_slots, 1.1 * num_slots - 1, _MOST_CENTRES)
    widths = np.geomspace(max(0.4, num_slots / _MOST_CENTRES), num_slots, 12)
    bells = -0.5 * ((slots - centres[:, None, None]) / widths[:, None]).reshape(-1, num_slots) ** 2
    bells = np.exp(bells - bells.max(axis=1, keepdims=True))
    bells = 0.999 * bells / bells.sum(axis=1, keepdims=True) + 0.001 / num_slots
    posterior = counts @ np.log(bells).T
    posterior = np.exp(posterior - posterior.max(axis=1, keepdims=True))
    posterior /= posterior.sum(axis=1, keepdims=True)
    yield posterior @ bells, 1 / (posterior @ (1 / bells))
