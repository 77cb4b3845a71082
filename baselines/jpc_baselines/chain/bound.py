"""A chain's bounds, and the gains that come with the tight one.

The limits of the buffer and the link need hold only on average, given the slot k and the latest
request z. That is a linear program, and in its dual the items come apart. With P the chain's
`moves`, and D = 0 at slot K:

    gain[k, z, i] = P[z, i] * hit_values[i] + (P @ D[k + 1])[z, i]
    kept[k, z, i] = max(0, gain - room[k, z])
    D[k, z, i]    = min(kept, link[k, z] + costs[i]), or 0 if i is z
    base[k]       = N * room[k] + link[k] + sum_i (kept - D)[k, :, i] + P @ base[k + 1]

Any prices of at least 0 give the bound `first @ base[0]`.
"""

from functools import lru_cache

import numpy as np

from jpc_baselines.chain.prices import best_prices, price_items, window_of
from jpc_env.chain.model import Chain
from jpc_env.core.types import FloatArray, IntArray

_SETTLED = 1e-13  # of the highest hit value


class Solution:
    """The recursion at good prices. Its tables have a row for each slot of a `prices.Window`.

    In a longer episode the middle slots share their prices, their gains settle, and one row stands
    for them all. The value is still that of the whole recursion.
    """

    def __init__(self, chain: Chain) -> None:
        self._chain, (slots, shared) = chain, window_of(chain)
        self.prices, extra = best_prices(chain), chain.num_slots - slots
        every = np.arange(chain.num_slots + 1)
        is_last = every >= shared.stop + extra
        # Each row but these is followed by the row of the very next slot, as `value_after` needs.
        self._rows = np.where(is_last, every - extra, np.minimum(every, shared.start))
        self.gains = np.zeros((slots + 1, *chain.next_values.shape))
        self._bases = np.zeros((slots + 1, len(chain.first)))
        ahead, base, is_settled = np.zeros_like(chain.next_values), self._bases[-1], False
        for slot in reversed(range(chain.num_slots)):
            row = self._rows[slot]
            is_shared = extra > 0 and row == shared.start
            if not (is_shared and is_settled):
                gains, before = chain.next_values + chain.moves @ ahead, ahead.copy()
                earned = price_items(gains, self.prices[row], chain.costs.copy(), ahead)
                earned += [chain.capacity, 1] @ self.prices[row]
                change = np.abs(ahead - before).max()
                is_settled = is_shared and change <= _SETTLED * chain.hit_values.max()
            base = earned + chain.moves @ base
            if not is_shared or slot <= shared.start + 1:
                self.gains[slot if is_shared else row] = gains
                self._bases[slot if is_shared else row] = base
        self.first_base, self.value = base, float(chain.first @ base)

    def rows_of(self, slots: IntArray | int) -> IntArray:
        """Each slot's row of the tables."""
        return self._rows[slots]

    def value_after(self, slot: int) -> tuple[FloatArray, FloatArray]:
        """A rough value of the state after a slot: `base`, plus D for each cached item.

        This slot's gains are the mean of that D, with the hit values, over the next request.
        """
        row, ahead = self._rows[slot] + 1, np.zeros_like(self.gains[0])
        if row < len(self.prices):
            price_items(self.gains[row], self.prices[row], self._chain.costs.copy(), ahead)
        return self._bases[row], ahead


solution_of = lru_cache(maxsize=4)(Solution)


def upper_bound(chain: Chain) -> float:
    """Of the causal policies."""
    return solution_of(chain).value


def most(chain: Chain, rows: IntArray) -> FloatArray:
    """A bound for each episode: every request is a hit, and each item takes one push at most."""
    values = np.append(chain.hit_values, 0)
    if_pushed = np.maximum(values - np.append(chain.costs, 0), 0)
    requested = np.zeros((len(rows), chain.num_items + 1), bool)
    requested[np.arange(len(rows))[:, None], rows] = True
    requested[np.arange(len(rows)), rows[:, 0]] = False
    return values[rows[:, 1:]].sum(axis=1) - requested @ (values - if_pushed)
