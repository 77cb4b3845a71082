"""SIEVE (Zhang, Yang, Yue, Vigfusson and Rashmi, NSDI 2024).

Misses join a queue, and a hit marks its item as visited. To make room, a hand moves on from where
it stopped, from older items to newer. It clears the marks that it passes, and evicts the first item
that has none.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from jpc_baselines.trace.hooks import record
from jpc_baselines.trace.lists import NEWER, append, new_links, unlink
from jpc_env.core.types import BoolArray, IntArray
from jpc_env.trace.cache import Cache


class Sieve(NamedTuple):
    links: IntArray
    end: int
    visited: BoolArray
    state: Any

    @classmethod
    def new(cls, cache: Cache, capacity: int) -> Self:
        links = new_links(cache)
        end = len(links) - 1
        return cls(links, end, np.zeros(len(links), bool), record(hand=end))

    def on_hit(self, cache: Cache, item: int) -> None:
        self.visited[item] = True

    def on_insert(self, cache: Cache, item: int) -> None:
        append(self.links, self.end, item)

    def victim(self, cache: Cache, item: int) -> int:
        hand = self.state["hand"]
        while hand == self.end or self.visited[hand]:
            self.visited[hand] = False
            hand = self.links[hand, NEWER]
        self.state["hand"] = self.links[hand, NEWER]
        unlink(self.links, hand)
        return hand
