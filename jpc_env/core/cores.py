"""Spreads a kernel's work over the cores. Kernels release the GIL, so threads will do."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numba
import numpy as np

Part = TypeVar("Part")
Result = TypeVar("Result")

_LEAST_WORK = 500_000  # about a millisecond; under it, starting a thread costs more than it saves


def count() -> int:
    """The cores that this process may use, unless `NUMBA_NUM_THREADS` says otherwise."""
    return numba.config.NUMBA_NUM_THREADS


def each(function: Callable[[Part], Result], parts: Sequence[Part]) -> list[Result]:
    """`function` of each part, in order. No thread outlives the call, so forking stays safe."""
    if min(count(), len(parts)) < 2:
        return [function(part) for part in parts]
    with ThreadPoolExecutor(min(count(), len(parts))) as pool:
        return list(pool.map(function, parts))


def by_rows(function: Callable[[slice], np.ndarray], rows: int, work: int) -> np.ndarray:
    """`function(slice(0, rows))`, for one whose rows are independent and cost `work` steps each."""
    pieces = min(4 * count(), rows, rows * work // _LEAST_WORK)
    if pieces < 2 or count() < 2:
        return function(slice(0, rows))
    edges = np.linspace(0, rows, pieces + 1).astype(int).tolist()
    return np.concatenate(each(function, [slice(*pair) for pair in pairwise(edges)]))
