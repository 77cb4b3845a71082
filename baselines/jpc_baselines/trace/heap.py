"""A heap of items by rank, in which a rank may rise at no cost.

An entry keeps the rank that it had when it was placed, and is placed again when it reaches the top.
Of equal ranks, the one that was set first is the least.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from jpc_baselines.trace.hooks import record
from jpc_env.core.jit import as_int64, inner_kernel
from jpc_env.trace.cache import Cache

_BRANCHES = 4  # so that an entry's children fill one line of the CPU's cache
_ENTRY = np.dtype([("rank", np.float64), ("order", np.uint32), ("item", np.int32)])
_ITEM = np.dtype([("rank", np.float64), ("order", np.uint32), ("count", np.int32)])


class Heap(NamedTuple):
    entries: np.ndarray
    items: np.ndarray  # each item's present rank, and a count for the evictor's own use
    state: Any

    @classmethod
    def new(cls, cache: Cache, capacity: int) -> Self:
        items = np.zeros(len(cache.states), _ITEM)
        return cls(np.zeros(capacity, _ENTRY), items, record(length=0, order=0))


@inner_kernel
def set_rank(heap: Heap, item: int, rank: float) -> None:
    """If the item is in the heap, its rank may not fall."""
    heap.state["order"] += 1
    own = heap.items[np.uint64(item)]
    own["rank"] = rank
    own["order"] = heap.state["order"]


@inner_kernel
def add(heap: Heap, item: int) -> None:
    """Put in an item whose rank is set."""
    own = heap.items[np.uint64(item)]
    at = heap.state["length"]
    heap.state["length"] += 1
    while at:
        above = (at - 1) // _BRANCHES
        parent = heap.entries[np.uint64(above)]
        if _is_less(parent, own["rank"], own["order"]):
            break
        _put(heap, at, parent["rank"], parent["order"], parent["item"])
        at = above
    _put(heap, at, own["rank"], own["order"], item)


@inner_kernel
def pop(heap: Heap) -> int:
    """Take out the item of least rank. There must be one."""
    is_current = False
    while not is_current:
        item = heap.entries[0]["item"]
        own = heap.items[np.uint64(item)]
        is_current = own["order"] == heap.entries[0]["order"]
        rank = own["rank"]
        order = own["order"]
        sinking = item
        if is_current:  # the last entry takes its place
            heap.state["length"] -= 1
            last = heap.entries[np.uint64(heap.state["length"])]
            rank = last["rank"]
            order = last["order"]
            sinking = last["item"]
        _sink(heap, rank, order, sinking)
    return as_int64(item)


@inner_kernel
def _sink(heap: Heap, rank: float, order: int, item: int) -> None:
    """Place an entry, from the top down."""
    length = heap.state["length"]
    at = 0
    while _BRANCHES * at + 1 < length:
        first = _BRANCHES * at + 1
        least = first
        for child in range(first + 1, min(first + _BRANCHES, length)):
            best = heap.entries[np.uint64(least)]
            if _is_less(heap.entries[np.uint64(child)], best["rank"], best["order"]):
                least = child
        best = heap.entries[np.uint64(least)]
        if not _is_less(best, rank, order):
            break
        _put(heap, at, best["rank"], best["order"], best["item"])
        at = least
    _put(heap, at, rank, order, item)


@inner_kernel
def _is_less(entry: Any, rank: float, order: int) -> bool:
    return (entry["rank"] < rank) | ((entry["rank"] == rank) & (entry["order"] < order))


@inner_kernel
def _put(heap: Heap, at: int, rank: float, order: int, item: int) -> None:
    entry = heap.entries[np.uint64(at)]
    entry["rank"] = rank
    entry["order"] = order
    entry["item"] = item
