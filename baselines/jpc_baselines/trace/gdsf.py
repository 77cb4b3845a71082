"""GDSF, Greedy-Dual-Size-Frequency (Cherkasova, HP Labs report HPL-98-69, 1998).

At each request an item's rank becomes `clock + count / size`, where the count is of its requests
since it joined. The item of least rank is evicted, and the clock moves up to that rank. A
newcomer is ranked before any eviction for it, and is left out if it becomes the least.
"""

from typing import Any, NamedTuple, Self

from jpc_baselines.trace import heap
from jpc_baselines.trace.hooks import record
from jpc_env.core.jit import inner_kernel
from jpc_env.core.preload import preload
from jpc_env.trace.cache import NO_ITEM, Cache, size_of


class GreedyDual(NamedTuple):
    ranked: heap.Heap
    state: Any

    @classmethod
    def new(cls, cache: Cache, capacity: int) -> Self:
        return cls(heap.Heap.new(cache, capacity + 1), record(clock=0.0, newcomer=NO_ITEM))

    def on_hit(self, cache: Cache, item: int) -> None:
        _rank(self, cache, item, self.ranked.items[item]["count"] + 1)

    def on_insert(self, cache: Cache, item: int) -> None:
        _enter(self, cache, item)
        self.state["newcomer"] = NO_ITEM

    def victim(self, cache: Cache, item: int) -> int:
        _enter(self, cache, item)
        least = heap.pop(self.ranked)
        self.state["newcomer"] = NO_ITEM if least == item else item
        self.state["clock"] = self.ranked.items[least]["rank"]
        return least

    def expect(self, cache: Cache, item: int) -> None:
        preload(self.ranked.items, item)


@inner_kernel
def _enter(gdsf: GreedyDual, cache: Cache, item: int) -> None:
    """Put a newcomer in the heap, unless it is there already."""
    if gdsf.state["newcomer"] != item:
        _rank(gdsf, cache, item, 1)
        heap.add(gdsf.ranked, item)


@inner_kernel
def _rank(gdsf: GreedyDual, cache: Cache, item: int, count: int) -> None:
    gdsf.ranked.items[item]["count"] = count
    heap.set_rank(gdsf.ranked, item, gdsf.state["clock"] + count / size_of(cache, item))
