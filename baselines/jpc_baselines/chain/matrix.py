"""A chain's `moves` in the form, dense or sparse, in which the bound's recursion is quicker."""

from typing import Any

import numpy as np

from jpc_env.chain.model import Chain

# What these take, as a number of a dense product's multiplications.
_SPARSE_MULTIPLICATION = 20
_PRICING_AN_ENTRY = 200


def sweep_work(chain: Chain) -> float:
    """The work of one slot of the recursion, in multiplications of a dense product."""
    return min(_dense_work(chain), _sparse_work(chain))


def quickest_moves(chain: Chain, dtype: type) -> Any:
    """`chain.moves`, as a sparse array if there are many items and each has few followers."""
    moves: Any = chain.moves.astype(dtype)
    if _dense_work(chain) <= _sparse_work(chain):
        return moves
    from scipy import sparse

    return sparse.csr_array(moves)


def _dense_work(chain: Chain) -> float:
    return float(chain.num_items) ** 3


def _sparse_work(chain: Chain) -> float:
    product = _SPARSE_MULTIPLICATION * int(np.count_nonzero(chain.moves)) * chain.num_items
    return float(product + _PRICING_AN_ENTRY * chain.num_items**2)
