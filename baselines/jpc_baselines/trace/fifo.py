"""FIFO: evict the item that joined first."""

from typing import Any, NamedTuple, Self

import numpy as np

from jpc_baselines.trace.hooks import record
from jpc_env.core.types import IntArray
from jpc_env.trace.cache import Cache


class FirstInFirstOut(NamedTuple):
    ring: IntArray  # whose length is a power of 2
    counts: Any

    @classmethod
    def new(cls, cache: Cache, capacity: int) -> Self:
        return cls(np.zeros(1 << capacity.bit_length(), np.int32), record(joined=0, left=0))

    def on_hit(self, cache: Cache, item: int) -> None:
        pass

    def on_insert(self, cache: Cache, item: int) -> None:
        self.ring[self.counts["joined"] & (len(self.ring) - 1)] = item
        self.counts["joined"] += 1

    def victim(self, cache: Cache, item: int) -> int:
        oldest = self.ring[self.counts["left"] & (len(self.ring) - 1)]
        self.counts["left"] += 1
        return oldest
