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

from jpc_baselines.chain.prices import best_prices, price_items, stages_of, sweeps_of
from jpc_env.chain.model import Chain
from jpc_env.core.progress import Task, task
from jpc_env.core.types import FloatArray, IntArray

_SETTLED = 1e-13  # of the highest hit value


class Solution:
    """The recursion at good prices. Its tables have a row for the first two slots of each stage.

    The first row serves all slots of the stage, and `value_after` needs the second. The value is
    still that of the whole recursion.
    """

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        stages = stages_of(chain)
        kept = np.minimum(stages, 2)
        self._rows = np.append(np.repeat(np.cumsum(kept) - kept, stages), kept.sum())
        with task("Computing the bound", sweeps_of(chain) + chain.num_slots) as work:
            self.prices = np.repeat(best_prices(chain, work), kept, axis=0)
            self.gains = np.zeros((len(self.prices) + 1, *chain.next_values.shape))
            self._bases = np.zeros((len(self.prices) + 1, len(chain.first)))
            self._back_up(stages, work)
        self.first_base = self._bases[0]
        self.value = float(chain.first @ self.first_base)

    def _back_up(self, stages: IntArray, work: Task) -> None:
        """Fill the tables. Once the gains of a long stage settle, only `base` goes on changing."""
        chain = self._chain
        ahead = np.zeros_like(chain.next_values)
        base = self._bases[-1]
        for slots, end in zip(stages[::-1], np.cumsum(stages)[::-1], strict=True):
            row = self._rows[end - 1]
            is_settled = False
            for offset in reversed(range(slots)):
                if not is_settled:
                    gains = chain.next_values + chain.moves @ ahead
                    before = ahead.copy()
                    earned = price_items(gains, self.prices[row], chain.costs.copy(), ahead)
                    earned += [chain.capacity, 1] @ self.prices[row]
                    is_settled = np.abs(ahead - before).max() <= _SETTLED * chain.hit_values.max()
                base = earned + chain.moves @ base
                if offset < 2:
                    self.gains[row + offset] = gains
                    self._bases[row + offset] = base
                work.done += 1

    def rows_of(self, slots: IntArray | int) -> IntArray:
        """Each slot's row of the tables."""
        return self._rows[slots]

    def value_after(self, slot: int) -> tuple[FloatArray, FloatArray]:
        """A rough value of the state after a slot: `base`, plus D for each cached item.

        This slot's gains are the mean of that D, with the hit values, over the next request.
        """
        row = self._rows[slot] + 1
        ahead = np.zeros_like(self.gains[0])
        if row < len(self.prices):
            price_items(self.gains[row], self.prices[row], self._chain.costs.copy(), ahead)
        return self._bases[row], ahead


solution_of = lru_cache(maxsize=4)(Solution)


def upper_bound(chain: Chain) -> float:
    """No causal policy has a higher mean reward than this."""
    return solution_of(chain).value


def most(chain: Chain, rows: IntArray) -> FloatArray:
    """A bound for each episode: every request is a hit, and each item takes one push at most."""
    values = np.append(chain.hit_values, 0)
    if_pushed = np.maximum(values - np.append(chain.costs, 0), 0)
    requested = np.zeros((len(rows), chain.num_items + 1), bool)
    requested[np.arange(len(rows))[:, None], rows] = True
    requested[np.arange(len(rows)), rows[:, 0]] = False
    return values[rows[:, 1:]].sum(axis=1) - requested @ (values - if_pushed)
