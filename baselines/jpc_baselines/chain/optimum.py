"""A chain's best causal policy, by backward induction over (latest request, set of cached items).

For each slot, one table holds the worth of every set with which the next request can be met. An
action only decides which set that is. Far from the end, each slot adds the same to every value, and
from there back one table serves all slots.
"""

import math
from itertools import combinations

import numpy as np

from jpc_baselines.core.optimum import TIE, BaseInduction
from jpc_env.chain.model import Chain
from jpc_env.chain.spaces import ChainBatch
from jpc_env.core.checks import check_limit, unsupported
from jpc_env.core.jit import kernel
from jpc_env.core.progress import track
from jpc_env.core.types import BoolArray, FloatArray, IntArray

MAX_STATES = 4_100_000
MAX_WORK = 50_000_000_000
KEPT_BYTES = 512 << 20
_SETTLED = 1e-13  # the spread of a slot's additions, as a share of the highest value


def check_optimum(chain: Chain, advice: str = "Use jpc_baselines.upper_bound instead.") -> None:
    """Refuse a chain that is too large for the optimum."""
    states = _states(chain)
    check_limit(
        "the optimum's states, (L + 1) x sets of up to N items,", states, MAX_STATES, advice
    )
    check_limit("the optimum's work, K x states x (L + 1),", work_of(chain), MAX_WORK, advice)


def work_of(chain: Chain) -> int:
    """The optimum's multiplications, if its values never settle."""
    return chain.num_slots * _states(chain) * (chain.num_items + 1)


def _states(chain: Chain) -> int:
    items = chain.num_items
    most = min(chain.capacity, 30)  # which is far past the limit already
    return (items + 1) * sum(math.comb(items, size) for size in range(most + 1))


class ChainInduction(BaseInduction):
    """Tables are kept for one block of slots at a time, of at most `KEPT_BYTES`.

    For the other blocks only the last values are kept, and the rest is made again when needed.
    """

    def __init__(self, chain: Chain, speculative: bool = True) -> None:
        if not speculative:
            raise unsupported("chain", "speculative=False", "a hit makes no room in it")
        check_optimum(chain)
        self._chain = chain
        items = chain.num_items
        sets = [
            each for size in range(chain.capacity + 1) for each in combinations(range(items), size)
        ]
        number = {each: n for n, each in enumerate(sets)}
        # The set that an arrival or an eviction leads to. Most lead nowhere, as does item L.
        self._added = np.repeat(np.arange(len(sets), dtype=np.int32)[:, None], items + 1, axis=1)
        self._removed = self._added.copy()
        self._members = np.full((len(sets), chain.capacity), items)
        for n, each in enumerate(track("Computing the optimum", sets)):
            self._members[n, : len(each)] = each
            for place, item in enumerate(each):
                self._removed[n, item] = smaller = number[each[:place] + each[place + 1 :]]
                self._added[smaller, item] = n
        self._costs = np.append(chain.costs, 0)
        self._hits = np.append(chain.hit_values, 0) * (self._removed != self._removed[:, -1:])
        self._block_slots = max(1, KEPT_BYTES // self._hits.nbytes)
        self._values = {chain.num_slots: np.zeros_like(self._hits)}
        self._block: dict[int, FloatArray] = {}
        self._settled = 0
        self._optimum = math.nan

    def optimum(self) -> float:
        if math.isnan(self._optimum):
            self._sweep(self._chain.num_slots, 0)
        return self._optimum

    @property
    def fits_whole(self) -> bool:
        self.optimum()
        return self._chain.num_slots - self._settled <= self._block_slots

    def judge(self, batch: ChainBatch, taken: IntArray) -> tuple[IntArray, FloatArray]:
        self.optimum()
        slot = max(int(batch.slot[0]), self._settled)
        if slot not in self._block:
            end = min(each for each in self._values if each > slot)
            self._sweep(end, max(end - self._block_slots, self._settled))
        return _judge(
            self._block[slot],
            self._added,
            self._removed,
            self._members,
            self._costs,
            batch.cached,
            batch.request,
            taken,
        )

    def _sweep(self, end: int, first: int) -> None:
        """Back up from slot `end` to `first`, or to where values settle. Keeps the last block."""
        chain = self._chain
        values = self._values[end]
        for slot in track("Computing the optimum", range(first, end)[::-1]):
            if (chain.num_slots - 1 - slot) % self._block_slots == 0:
                self._block = {}
                self._values[slot + 1] = values
            self._block[slot] = table = (values + self._hits) @ chain.moves.T
            later = values
            values = _best(table, self._added, self._removed, self._members, self._costs)
            added = values - later
            if math.isnan(self._optimum) and (
                slot == 0 or np.ptp(added) <= _SETTLED * values.max()
            ):
                self._settled = slot
                self._optimum = float(values[0] @ chain.first + slot * added.mean())
                return


@kernel
def _best(
    table: FloatArray, added: IntArray, removed: IntArray, members: IntArray, costs: FloatArray
) -> FloatArray:
    """Each state's value, shape (sets, L + 1): the best push, and then the best eviction twice."""
    sets, size = table.shape
    joined = np.empty_like(table)
    best = np.empty_like(table)
    for s in range(sets):
        for z in range(size):
            joined[s, z] = best[s, z] = table[added[s, z], z]
    for s in range(sets):
        for push in range(size):
            landed = added[s, push]
            for z in range(size if landed != s else 0):
                best[s, z] = max(best[s, z], joined[landed, z] - costs[push])
    for _ in range(2):
        for s in range(sets - 1, -1, -1):  # larger sets first, so that a pass evicts once
            for item in members[s]:
                smaller = removed[s, item]
                for z in range(size):
                    best[s, z] = max(best[s, z], best[smaller, z])
    return best


@kernel
def _judge(
    table: FloatArray,
    added: IntArray,
    removed: IntArray,
    members: IntArray,
    costs: FloatArray,
    cached: BoolArray,
    latest: IntArray,
    taken: IntArray,
) -> tuple[IntArray, FloatArray]:
    """Of equal actions, the best is the first: with the fewest evictions, and then with no push."""
    count, no_item = cached.shape
    actions = np.empty((count, 3), np.int64)
    regrets = np.empty(count)
    choices = np.full(members.shape[1] + 1, no_item)
    for e in range(count):
        s = 0
        z = latest[e]
        filled = 0
        best = -1.0
        for i in range(no_item):
            if cached[e, i]:
                s = added[s, i]
                filled = filled + 1
                choices[filled] = i
        needed = filled + 1 + (z < no_item and not cached[e, z]) - members.shape[1]  # at most
        for second in range(filled if needed > 1 else 1):
            for first in range(second + (second > 0), filled + 1 if needed > 0 else 1):
                left = removed[removed[s, choices[first]], choices[second]]
                for push in range(-1, no_item):  # the last column, which -1 names, is none
                    worth = table[added[added[left, push], z], z] - costs[push]
                    if worth > best + TIE:
                        best = worth
                        actions[e, 0] = push if push >= 0 else no_item
                        actions[e, 1] = choices[first]
                        actions[e, 2] = choices[second]
        left = removed[removed[s, taken[e, 1]], taken[e, 2]]
        regrets[e] = best - table[added[added[left, taken[e, 0]], z], z] + costs[taken[e, 0]]
    return actions, regrets
