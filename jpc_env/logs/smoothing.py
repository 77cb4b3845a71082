"""Smoothing for sparse logs: each request is spread over the slots near it."""

import math

import numpy as np

from jpc_env.types import FloatArray, IntArray

FOLDS = 5


def smooth(counts: FloatArray, width: float) -> FloatArray:
    """Spread each row with the kernel `exp(-|slots away| / width)`. Row sums do not change."""
    if width == 0:
        return counts
    from scipy.signal import lfilter

    def spread(rows: FloatArray) -> FloatArray:
        decay = [1, -math.exp(-1 / width)]
        return lfilter([1], decay, rows) + lfilter([1], decay, rows[:, ::-1])[:, ::-1] - rows

    return spread(counts / spread(np.ones((1, counts.shape[1]))))


def choose_width(cells: IntArray, folds: IntArray, shape: tuple[int, int]) -> float:
    """The width under which each fold's requests are likeliest, given the other folds'.

    `cells` holds each request's `item * K + slot`, and `folds` its user's fold.
    """
    widths = [0.0] + [2.0**power for power in range(-2, shape[1].bit_length())]
    likelihood = np.zeros(len(widths))
    for fold in range(FOLDS):
        counts = count_cells(cells[folds != fold], shape)
        for index, width in enumerate(widths):
            # A tenth of a request for each item keeps one unseen slot from deciding alone.
            expected = smooth(counts, width).ravel()[cells[folds == fold]] + 0.1 / shape[1]
            likelihood[index] += np.log(expected).sum()
    return widths[likelihood.argmax()]


def count_cells(cells: IntArray, shape: tuple[int, int]) -> FloatArray:
    """The number of requests for each item in each slot."""
    return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape).astype(float)
