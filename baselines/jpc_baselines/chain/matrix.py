"""A chain's `moves` in the form in which the bound's recursion is quickest.

Large chains are seldom dense in earnest. Each item has a few followers, and the rest of its row is
a multiple of one *background*: random jumps, or the popularity by which a fit smooths its counts.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from jpc_env.chain.model import Chain
from jpc_env.core.jit import fast_kernel
from jpc_env.core.types import FloatArray, Floats, IntArray

# What these take, as a number of a dense product's multiplications.
_SPARSE_MULTIPLICATION = 10
_PRICING_AN_ENTRY = 100
_ROUNDING = 1e-14  # relative


class Moves(NamedTuple):
    """`outer(weights, background)`, plus a sparse matrix whose entries are listed row by row."""

    weights: Floats
    background: Floats
    starts: IntArray  # of each row's entries, and their end
    columns: IntArray
    entries: Floats

    def __matmul__(self, table: Floats) -> Floats:
        """The product with a vector or a matrix."""
        rows = table.reshape(len(table), -1)
        product = np.empty_like(rows)
        _multiply(self, self.background @ rows, rows, product)
        return product.reshape(table.shape)


def sweep_work(chain: Chain) -> float:
    """The work of one slot of the recursion, in multiplications of a dense product."""
    return min(_dense_work(chain), _sparse_work(chain))


def quickest_moves(chain: Chain, dtype: type, transposed: bool = False) -> Any:
    """`chain.moves` or its transpose, as an array or as `Moves`. Either has the operator `@`."""
    moves = chain.moves.T if transposed else chain.moves
    if _dense_work(chain) <= _sparse_work(chain):
        return moves.astype(dtype)
    weights, background, _ = _split(chain)
    if transposed:
        weights, background = background, weights
    rest = _rest(moves, weights, background)
    rows, columns = np.nonzero(rest)
    return Moves(
        weights.astype(dtype),
        background.astype(dtype),
        np.searchsorted(rows, np.arange(len(moves) + 1)),
        np.ascontiguousarray(columns),
        rest[rows, columns].astype(dtype),
    )


@lru_cache(maxsize=4)
def _split(chain: Chain) -> tuple[FloatArray, FloatArray, int]:
    """Weights and a background that fit most entries if any do, and how many they do not fit."""
    moves = chain.moves
    weights = _usual_ratio(moves, moves.min(axis=0, where=moves > 0, initial=1))
    background = _usual_ratio(moves.T, weights)
    return weights, background, int(np.count_nonzero(_rest(moves, weights, background)))


def _usual_ratio(rows: FloatArray, to: FloatArray) -> FloatArray:
    if not to.any():
        return np.zeros(len(rows))
    return np.quantile(rows[:, to > 0] / to[to > 0], 0.5, axis=1, method="lower")


def _rest(moves: FloatArray, weights: FloatArray, background: FloatArray) -> FloatArray:
    rest = moves - np.outer(weights, background)
    return np.where(np.abs(rest) > _ROUNDING * moves, rest, 0)


def _dense_work(chain: Chain) -> float:
    return float(chain.num_items) ** 3


def _sparse_work(chain: Chain) -> float:
    product = _SPARSE_MULTIPLICATION * _split(chain)[2] * chain.num_items
    return float(product + _PRICING_AN_ENTRY * chain.num_items**2)


@fast_kernel
def _multiply(moves: Moves, shared: Floats, table: Floats, product: Floats) -> None:
    """`shared` is the background times the table."""
    for row in range(len(product)):
        out = product[row]
        weight = moves.weights[row]
        for i in range(len(out)):
            out[i] = weight * shared[i]
        for entry in range(moves.starts[row], moves.starts[row + 1]):
            chance = moves.entries[entry]
            follower = table[moves.columns[entry]]
            for i in range(len(out)):
                out[i] += chance * follower[i]
