"""LRU: evict the item that was requested least recently. A push enters as the most recent."""

from typing import NamedTuple, Self

from jpc_baselines.trace.lists import NEWER, append, expect_oldest, new_links, unlink
from jpc_env.core.preload import preload
from jpc_env.core.types import IntArray
from jpc_env.trace.cache import Cache


class LeastRecentlyUsed(NamedTuple):
    links: IntArray
    end: int

    @classmethod
    def new(cls, cache: Cache, capacity: int) -> Self:
        links = new_links(cache)
        return cls(links, len(links) - 1)

    def on_hit(self, cache: Cache, item: int) -> None:
        unlink(self.links, item)
        append(self.links, self.end, item)

    def on_insert(self, cache: Cache, item: int) -> None:
        append(self.links, self.end, item)

    def victim(self, cache: Cache, item: int) -> int:
        oldest = self.links[self.end, NEWER]
        unlink(self.links, oldest)
        expect_oldest(self.links, cache, self.end)
        return oldest

    def expect(self, cache: Cache, item: int) -> None:
        preload(self.links, item)
