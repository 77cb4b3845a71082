"""A chain's chances from recorded episodes, with each row smoothed toward popularity."""

import numpy as np

from jpc_env.core.types import FloatArray, IntArray

_STRENGTHS = 2.0 ** np.arange(-3, 21, 0.5)


def chances_of(episodes: IntArray, num_items: int, smoothing: float) -> dict[str, FloatArray]:
    """`transitions`, `start` and `resume`, from requests of shape (episodes, K + 1).

    Each item's row gets `smoothing` more requests, which are spread as those of all rows are. With
    none, an item that nothing was seen to follow is followed by no request.
    """
    counts = _counts(episodes, num_items)
    after_items = counts[:-1].sum(axis=0)
    counts[:-1] += smoothing * after_items / max(after_items.sum(), 1)
    totals = counts.sum(axis=1, keepdims=True)
    moves = np.divide(counts, totals, out=counts, where=totals > 0)[:, :-1]
    start = np.bincount(episodes[:, 0], minlength=num_items + 1)[:-1] / len(episodes)
    return {"transitions": moves[:-1], "start": start, "resume": moves[-1]}


def best_smoothing(episodes: IntArray, num_items: int) -> float:
    """That under which each transition is likeliest, given all the others."""
    counts = _counts(episodes, num_items)[:-1]
    rows, columns = np.nonzero(counts)
    seen = counts[rows, columns]
    totals = counts.sum(axis=1)[rows]
    popularity = (counts.sum(axis=0)[columns] - 0.5) / max(counts.sum(), 1)
    strengths = _STRENGTHS[:, None]
    left_out = (seen - 1 + strengths * popularity) / (totals - 1 + strengths)
    return float(_STRENGTHS[(np.log(left_out) @ seen).argmax()])


def _counts(episodes: IntArray, num_items: int) -> FloatArray:
    size = num_items + 1
    pairs = episodes[:, :-1].astype(np.int64) * size + episodes[:, 1:]
    return np.bincount(pairs.ravel(), minlength=size**2).reshape(size, size).astype(float)
