"""S3-FIFO (Yang, Zhang, Qiu, Yue and Rashmi, SOSP 2023), with libCacheSim's default sizes.

A miss joins a small queue, of a tenth of the buffer. At its end, an item with two hits moves to the
main queue, and any other leaves a ghost: its id, in a queue of nine tenths. A ghost that is
requested joins the main queue. At the end of that, an item goes round again for each hit, up to
three. Until the first eviction, what the small queue cannot hold joins the main one. An item that
is larger than the small queue displaces nothing.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from jpc_baselines.trace.hooks import record
from jpc_baselines.trace.lists import NOWHERE, Lists, expect_item, move, oldest
from jpc_env.core.jit import inner_kernel
from jpc_env.core.preload import preload
from jpc_env.core.types import IntArray
from jpc_env.trace.cache import Cache, size_of

_SMALL = 1
_MAIN = 2
_GHOSTS = 3
_HITS_TO_MOVE = 2
_MOST_HITS = 3


class ThreeQueues(NamedTuple):
    queues: Lists
    hits: IntArray
    small_size: int
    ghosts_size: int
    state: Any

    @classmethod
    def new(cls, cache: Cache, capacity: int) -> Self:
        size = cache.terms.buffer_size
        hits = np.zeros(len(cache.states), np.uint8)
        state = record(has_evicted=0, was_ghost=0)
        return cls(Lists.new(cache, _GHOSTS), hits, max(1, size // 10), size * 9 // 10, state)

    def on_hit(self, cache: Cache, item: int) -> None:
        self.hits[item] += self.hits[item] < _MOST_HITS

    def on_insert(self, cache: Cache, item: int) -> None:
        _take_ghost(self, cache, item)
        is_spilt = not self.state["has_evicted"] and self.queues.sizes[_SMALL] >= self.small_size
        move(self.queues, cache, item, _MAIN if self.state["was_ghost"] or is_spilt else _SMALL)
        self.state["was_ghost"] = False
        self.hits[item] = 0

    def victim(self, cache: Cache, item: int) -> int:
        if size_of(cache, item) > self.small_size:
            return item
        _take_ghost(self, cache, item)
        self.state["has_evicted"] = True
        queues = self.queues
        is_main_over = queues.sizes[_MAIN] > cache.terms.buffer_size - self.small_size
        while True:
            is_small = not is_main_over and queues.sizes[_SMALL] > 0
            first = oldest(queues, _SMALL if is_small else _MAIN)
            if self.hits[first] < (_HITS_TO_MOVE if is_small else 1):
                break
            self.hits[first] = 0 if is_small else self.hits[first] - 1
            move(queues, cache, first, _MAIN)
        move(queues, cache, first, _GHOSTS if is_small else NOWHERE)
        while queues.sizes[_GHOSTS] > self.ghosts_size:
            move(queues, cache, oldest(queues, _GHOSTS), NOWHERE)
        return first

    def expect(self, cache: Cache, item: int) -> None:
        expect_item(self.queues, item)
        preload(self.hits, item)


@inner_kernel
def _take_ghost(policy: ThreeQueues, cache: Cache, item: int) -> None:
    """Note that the newcomer is a ghost, before its victims can displace that."""
    if policy.queues.homes[item] == _GHOSTS:
        policy.state["was_ghost"] = True
        move(policy.queues, cache, item, NOWHERE)
