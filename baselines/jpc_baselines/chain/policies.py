"""The baselines of a chain."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jpc_baselines.chain.bound import Solution, solution_of
from jpc_baselines.chain.optimum import ChainInduction, check_optimum
from jpc_baselines.core.optimum import OptimalPolicy
from jpc_baselines.core.policy import Policy, RandomPolicy
from jpc_env.chain import greedy, spaces
from jpc_env.chain.counts import best_smoothing, chances_of
from jpc_env.chain.model import Chain
from jpc_env.chain.spaces import ChainBatch
from jpc_env.core.checks import is_within_limits
from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, IntArray, Observation


class ChainIndex(Policy):
    """Keep and push the items of highest gain, at the prices of the bound.

    Those are computed on first use, so that a score refuses its other policies without that wait.
    """

    @cached_property
    def _solution(self) -> Solution:
        return solution_of(self.scenario)

    def act(self, batch: ChainBatch) -> IntArray:
        chain = self.scenario
        solution = self._solution
        rows = solution.rows_of(batch.slot) * (chain.num_items + 1) + batch.request
        gains = solution.gains.reshape(-1, chain.num_items)
        return greedy.best_actions(
            gains, rows, chain.costs, chain.capacity, batch.cached, batch.request
        )


class ChainMyopic(Policy):
    """`index`, with each item's chance of being the next request, times its value, as its gain."""

    def act(self, batch: ChainBatch) -> IntArray:
        return greedy.myopic_actions(self.scenario, batch)


class _Call(NamedTuple):
    """The slots that a policy with memory was shown, and the ranks that it returned."""

    slots: IntArray
    ranks: IntArray


class LeastRecentlyUsed(Policy):
    """Never push. Keep each missed item, in place of the least recently requested.

    It has memory, which starts anew in slot 0. The state that `predict` returns is each item's
    rank, shape (n, L), of which the lowest leaves first. If none is passed, the policy goes on from
    its own last call, which must have been for the slot before.
    """

    _last_call: _Call | None = None

    def act_with_memory(self, batch: ChainBatch, state: Any, first: Any) -> tuple[IntArray, Any]:
        starts = batch.slot == 0
        if first is not None:
            starts |= np.ravel(first).astype(bool)
        if state is None:
            state = self._own_state(batch, starts)
        if np.shape(state) != batch.cached.shape:
            raise ValueError(f"state must have shape {batch.cached.shape}, not {np.shape(state)}")
        ranks = np.where(starts[:, None], 0, state)
        (rows,) = np.nonzero(batch.request < self.scenario.num_items)
        requested = rows, batch.request[rows]
        ranks[requested] = self._rank(ranks[requested], batch.slot[rows] + 1)
        self._last_call = _Call(batch.slot.copy(), ranks)
        pushes = self._pushes(batch)
        return _make_room(ranks, pushes, self.scenario.capacity, batch.cached, batch.request), ranks

    def act(self, batch: ChainBatch) -> IntArray:
        return self.act_with_memory(batch, None, None)[0]

    def _own_state(self, batch: ChainBatch, starts: BoolArray) -> IntArray:
        """The state for a call that passes none."""
        if starts.all():
            return np.zeros(batch.cached.shape, np.int64)
        last = self._last_call
        if last is not None and len(last.slots) == len(batch.slot):
            follows_on = batch.slot == last.slots + 1
            if (starts | follows_on).all():
                return last.ranks
        raise ValueError(
            "this policy has memory, and is called in mid-episode with no state, when its last "
            "call was not for the slot before; pass the state that predict returned last for this "
            "episode, or make a policy for each env"
        )

    def _rank(self, before: IntArray, now: IntArray) -> IntArray:
        """Of an item that is requested `now`, which is from 1 to K + 1."""
        return now

    def _pushes(self, batch: ChainBatch) -> IntArray:
        return np.full(len(batch.slot), self.scenario.num_items)


class LeastFrequentlyUsed(LeastRecentlyUsed):
    """Evict the item least often requested in this episode, and of those the least recently."""

    def _rank(self, before: IntArray, now: IntArray) -> IntArray:
        span = self.scenario.num_slots + 2
        return (before // span + 1) * span + now


class PrefetchingLeastRecentlyUsed(LeastRecentlyUsed):
    """`lru`, and push the likeliest next request if its chance times its value pays for that."""

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        likeliest = chain.moves[:, :-1].argmax(axis=1)
        worths = chain.next_values[np.arange(len(likeliest)), likeliest]
        pays = (worths >= chain.costs[likeliest]) & (worths > 0)
        self._wanted = np.where(pays, likeliest, chain.num_items)

    def _pushes(self, batch: ChainBatch) -> IntArray:
        wanted = self._wanted[batch.request]
        masks = spaces.action_masks(batch.cached, batch.request)
        return np.where(masks[np.arange(len(wanted)), wanted], wanted, self.scenario.num_items)


class ChainOptimal(OptimalPolicy):
    solver = ChainInduction


class ChainRandom(RandomPolicy):
    def act(self, batch: ChainBatch) -> IntArray:
        masks = spaces.action_masks(batch.cached, batch.request)
        allowed = masks.reshape(len(masks), 3, self.scenario.num_items + 1).cumsum(2, np.int16)
        picks = self._rng.random((len(masks), 3, 1)) * allowed[..., -1:]
        return (allowed > picks.astype(np.int16)).argmax(axis=2)


POLICIES: dict[str, Callable[..., Policy]] = {
    "optimal": ChainOptimal,
    "index": ChainIndex,
    "myopic": ChainMyopic,
    "lru-prefetch": PrefetchingLeastRecentlyUsed,
    "lru": LeastRecentlyUsed,
    "lfu": LeastFrequentlyUsed,
    "random": ChainRandom,
}


def practical(chain: Chain) -> list[str]:
    """All, but `optimal` only within its limits."""
    return [
        name for name in POLICIES if name != "optimal" or is_within_limits(check_optimum, chain)
    ]


def plug_in(sample: Chain, seed: int) -> Policy:
    """`index` on the smoothed counts of a sample's recorded episodes."""
    if sample.replays is None:
        raise ValueError(f"{sample} has no replays to estimate from; Chain.sample draws some")
    episodes = sample.replays
    items = sample.num_items
    chances = chances_of(episodes, items, best_smoothing(episodes, items))
    policy = ChainIndex(sample.replace(**chances, replays=None))
    _ = policy._solution  # now, since it is a part of the time that learning takes
    return policy


def requests_seen(observations: Iterable[Observation]) -> IntArray:
    """The rows of whole episodes, from their K + 1 batches of observations."""
    return np.array([each["request"] for each in observations]).T


@kernel
def _make_room(
    ranks: IntArray, pushes: IntArray, capacity: int, cached: BoolArray, latest: IntArray
) -> IntArray:
    """Actions with these pushes, which evict the lowest ranks for what arrives."""
    count, no_item = cached.shape
    actions = np.full((count, 3), no_item)
    for e in range(count):
        lowest = no_item
        second = no_item
        filled = 0
        for i in range(no_item):
            if cached[e, i]:
                filled += 1
                if lowest == no_item or ranks[e, i] < ranks[e, lowest]:
                    second = lowest
                    lowest = i
                elif second == no_item or ranks[e, i] < ranks[e, second]:
                    second = i
        is_missed = latest[e] < no_item and not cached[e, latest[e]]
        excess = filled + is_missed + (pushes[e] < no_item) - capacity
        actions[e, 0] = pushes[e]
        actions[e, 1] = lowest if excess > 0 else no_item
        actions[e, 2] = second if excess > 1 else no_item
    return actions
