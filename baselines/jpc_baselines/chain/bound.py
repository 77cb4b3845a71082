"""A chain's bounds, and the gains that come with the tight one.

The limits of the buffer and the link need hold only on average, given the slot k and the latest
request z. That is a linear program, and in its dual the items come apart. With P the chain's
`moves`, and D = 0 at slot K:

    gain[k, z, i] = P[z, i] * hit_values[i] + (P @ D[k + 1])[z, i]
    kept[k, z, i] = max(0, gain - room[k, z])
    D[k, z, i]    = min(kept, link[k, z] + costs[i]), or 0 if i is z
    base[k]       = N * room[k] + link[k] + sum_i (kept - D)[k, :, i] + P @ base[k + 1]

Any prices of at least 0 give the bound `first @ base[0]`. It is *tight* if a feasible solution of
the program comes close to it, and otherwise *loose*.
"""

from functools import cached_property, lru_cache

import numpy as np

from jpc_baselines.chain.matrix import quickest_moves
from jpc_baselines.chain.prices import best_prices, price_items, searches_of, stages_of, sweeps_of
from jpc_baselines.chain.primal import feasible_value
from jpc_env.chain.model import Chain
from jpc_env.core.progress import Task, task
from jpc_env.core.types import FloatArray, IntArray

_SETTLED = 1e-13  # of the highest hit value
_TIGHT = 0.01  # of the bound: how far it may lie above the program's value
_ENOUGH = 0.005  # the same, for a short search to stand
_NEGLIGIBLE = 1e-6  # of the highest hit value


class Solution:
    """The recursion at good prices. Its tables have a row for the first two slots of each stage.

    The first row serves all slots of the stage, and `value_after` needs the second. The value is
    still that of the whole recursion, or the trivial bound if that is lower.
    """

    def __init__(self, chain: Chain, steps: int) -> None:
        self._chain = chain
        stages = stages_of(chain)
        self._stages = stages
        kept = np.minimum(stages, 2)
        self._rows = np.append(np.repeat(np.cumsum(kept) - kept, stages), kept.sum())
        with task("Computing the bound", sweeps_of(chain, steps) + chain.num_slots) as work:
            self.prices = np.repeat(best_prices(chain, steps, work), kept, axis=0)
            self.gains = np.zeros((len(self.prices) + 1, *chain.next_values.shape))
            self._bases = np.zeros((len(self.prices) + 1, len(chain.first)))
            self._back_up(stages, work)
        self.first_base = self._bases[0]
        self.value = min(float(chain.first @ self.first_base), trivial_bound(chain))

    @cached_property
    def gap(self) -> float:
        """How much lower a search for prices might yet bring `value`."""
        first_slots = np.cumsum(self._stages) - self._stages
        gains = [self.gains[row] for row in self.rows_of(first_slots)]
        return self.value - feasible_value(self._chain, self._stages, gains)

    @property
    def shortfall(self) -> float:
        """The gap, or 0 if the search has converged."""
        return 0.0 if self.is_within(_TIGHT) else self.gap

    def is_within(self, share: float) -> bool:
        """Whether the gap is at most this share of the value."""
        return self.gap <= share * self.value + _NEGLIGIBLE * self._chain.hit_values.max()

    def _back_up(self, stages: IntArray, work: Task) -> None:
        """Fill the tables. Once the gains of a long stage settle, only `base` goes on changing."""
        chain = self._chain
        moves = quickest_moves(chain, np.float64)
        ahead = np.zeros_like(chain.next_values)
        base = self._bases[-1]
        for slots, end in zip(stages[::-1], np.cumsum(stages)[::-1], strict=True):
            row = self._rows[end - 1]
            is_settled = False
            for offset in reversed(range(slots)):
                if not is_settled:
                    gains = chain.next_values + moves @ ahead
                    before = ahead.copy()
                    earned = price_items(gains, self.prices[row], chain.costs.copy(), ahead)
                    earned += [chain.capacity, 1] @ self.prices[row]
                    is_settled = np.abs(ahead - before).max() <= _SETTLED * chain.hit_values.max()
                base = earned + moves @ base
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


def solve(chain: Chain) -> Solution:
    """That of the first search that comes close enough, or else of the longest."""
    *shorter, longest = searches_of(chain)
    tried = (Solution(chain, steps) for steps in shorter)
    close = next((each for each in tried if each.is_within(_ENOUGH)), None)
    return close or Solution(chain, longest)


solution_of = lru_cache(maxsize=4)(solve)


def upper_bound(chain: Chain) -> float:
    """No causal policy has a higher mean reward than this."""
    return solution_of(chain).value


def shortfall(chain: Chain) -> float:
    """How far `upper_bound` may lie above its linear program's value, or 0 if it is tight."""
    return solution_of(chain).shortfall


def trivial_bound(chain: Chain) -> float:
    """The mean reward if every request after the first were a hit, and nothing were paid."""
    moves = quickest_moves(chain, np.float64)
    of_next = chain.next_values.sum(axis=1)
    to_come = np.zeros_like(of_next)
    for _ in range(chain.num_slots):
        to_come = of_next + moves @ to_come
    # The second keeps rounding from passing K hits.
    return min(float(chain.first @ to_come), chain.num_slots * float(chain.hit_values.max()))


def most(chain: Chain, rows: IntArray) -> FloatArray:
    """A bound for each episode: every request is a hit, and each item takes one push at most."""
    values = np.append(chain.hit_values, 0)
    if_pushed = np.maximum(values - np.append(chain.costs, 0), 0)
    requested = np.zeros((len(rows), chain.num_items + 1), bool)
    requested[np.arange(len(rows))[:, None], rows] = True
    requested[np.arange(len(rows)), rows[:, 0]] = False
    return values[rows[:, 1:]].sum(axis=1) - requested @ (values - if_pushed)
