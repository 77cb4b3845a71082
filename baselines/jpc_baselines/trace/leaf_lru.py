"""LRU among the blocks that no cached block follows, as servers of language models evict.

A block *follows* the request before it in its group. Under the prefix rule a block is of no use
without that one, so a prompt is evicted from its end.
"""

from typing import NamedTuple, Self

import numpy as np

from jpc_baselines.trace import heap
from jpc_env.core.jit import inner_kernel
from jpc_env.core.types import BoolArray, IntArray
from jpc_env.trace.cache import NO_ITEM, Cache, continues_group, holds


class LeafLeastRecentlyUsed(NamedTuple):
    ranked: heap.Heap  # all ranks are equal, and a count is of the cached blocks that follow
    is_ranked: BoolArray  # the heap has every leaf, and some blocks that were leaves once
    parents: IntArray  # the block that each one follows, while both are cached

    @classmethod
    def new(cls, cache: Cache, capacity: int) -> Self:
        parents = np.full(len(cache.states), NO_ITEM, np.int32)
        return cls(heap.Heap.new(cache, capacity), np.zeros(len(parents), bool), parents)

    def on_hit(self, cache: Cache, item: int) -> None:
        heap.set_rank(self.ranked, item, 0.0)

    def on_insert(self, cache: Cache, item: int) -> None:
        self.parents[item] = _parent(cache, item)
        _count_follower(self, self.parents[item], 1)
        heap.set_rank(self.ranked, item, 0.0)
        _count_follower(self, item, 0)

    def victim(self, cache: Cache, item: int) -> int:
        parent = _parent(cache, item)
        _count_follower(self, parent, 1)  # the newcomer's own parent stays
        leaving = item
        while leaving == item and self.ranked.state["length"]:
            oldest = heap.pop(self.ranked)
            self.is_ranked[oldest] = False
            if not self.ranked.items[oldest]["count"]:
                leaving = oldest
                _count_follower(self, self.parents[oldest], -1)
        _count_follower(self, parent, -1)
        return leaving


@inner_kernel
def _parent(cache: Cache, item: int) -> int:
    """The cached block that a newcomer follows, or `NO_ITEM`. A push follows none."""
    previous = cache.tally["previous"]
    is_requested = item == cache.tally["latest"] and item != previous
    if is_requested and continues_group(cache, cache.tally["slot"]) and holds(cache, previous):
        return previous
    return NO_ITEM


@inner_kernel
def _count_follower(lru: LeafLeastRecentlyUsed, block: int, change: int) -> None:
    if block == NO_ITEM:
        return
    own = lru.ranked.items[block]
    own["count"] += change
    if not own["count"] and not lru.is_ranked[block]:
        lru.is_ranked[block] = True
        heap.add(lru.ranked, block)
