"""What the loop asks of an evictor and of a prefetcher.

Each of ours is a `NamedTuple` of arrays, with a class method `new(cache, capacity)` and with these
hooks as its methods. They are compiled into the loop, and may read the cache but not change it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numba.extending import overload

from jpc_env.core.jit import INNER_OPTIONS, inner_kernel
from jpc_env.trace.cache import NO_ITEM, Cache


def _nothing(self: Any, cache: Cache, item: int) -> None:
    pass


def _hook(name: str) -> Callable[[Any, Cache, int], Any]:
    """A kernel that calls the method of this name of its first argument, if that has one."""

    def call(self: Any, cache: Cache, item: int) -> Any:
        return getattr(type(self), name, _nothing)(self, cache, item)

    @overload(call, jit_options=INNER_OPTIONS, strict=False)
    def method(self: Any, cache: Any, item: Any) -> Any:
        return getattr(self.instance_class, name, _nothing)

    return call


on_request = _hook("on_request")
"""Optional: the item was requested. It comes before the other hooks of the slot."""

on_hit = _hook("on_hit")
"""The item was requested, and is in the buffer."""

on_insert = _hook("on_insert")
"""The item has joined, by a miss or a push."""

victim = _hook("victim")
"""Forget a cached item and return it; or return `item`, the newcomer, to leave that out."""

prefetch = _hook("prefetch")
"""After this request, an item to push, or `NO_ITEM`."""

expect = _hook("expect")
"""Optional: `preload` an evictor's tables for an item that will soon be requested."""


class NoPrefetcher(NamedTuple):
    """It never pushes."""

    @classmethod
    def new(cls, cache: Cache, capacity: int) -> Self:
        return cls()

    def prefetch(self, cache: Cache, item: int) -> int:
        return NO_ITEM


def record(**values: float) -> Any:
    """Named numbers that a kernel can change."""
    kinds = [(name, type(value)) for name, value in values.items()]
    return np.array([tuple(values.values())], kinds)[0]


@inner_kernel
def is_first_sight(state: Any, cache: Cache, item: int) -> bool:
    """Whether this is the latest request, and was not asked about yet. `state` has a "slot"."""
    if item != cache.tally["latest"] or state["slot"] == cache.tally["slot"]:
        return False
    state["slot"] = cache.tally["slot"]
    return True
