"""LFU: evict the item that was requested least often in this episode.

Of equals, the least recently requested leaves. An item keeps its count when it is evicted.
"""

from typing import Any, NamedTuple, Self

from jpc_baselines.trace import heap
from jpc_baselines.trace.hooks import is_first_sight, record
from jpc_env.core.jit import inner_kernel
from jpc_env.core.preload import preload
from jpc_env.trace.cache import Cache


class LeastFrequentlyUsed(NamedTuple):
    ranked: heap.Heap
    state: Any

    @classmethod
    def new(cls, cache: Cache, capacity: int) -> Self:
        return cls(heap.Heap.new(cache, capacity), record(slot=-1))

    def on_hit(self, cache: Cache, item: int) -> None:
        _rank(self, cache, item)

    def on_insert(self, cache: Cache, item: int) -> None:
        _rank(self, cache, item)
        heap.add(self.ranked, item)

    def victim(self, cache: Cache, item: int) -> int:
        return heap.pop(self.ranked)

    def expect(self, cache: Cache, item: int) -> None:
        preload(self.ranked.items, item)


@inner_kernel
def _rank(lfu: LeastFrequentlyUsed, cache: Cache, item: int) -> None:
    own = lfu.ranked.items[item]
    own["count"] += is_first_sight(lfu.state, cache, item)
    heap.set_rank(lfu.ranked, item, float(own["count"]))
