"""Belady's rule (IBM Systems Journal, 1966): evict the item that is needed last.

The classic form admits every miss. With *bypass*, the latest request may itself be given up.
"""

from typing import NamedTuple, Self

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from jpc_env.core.jit import as_int64, inner_kernel, kernel
from jpc_env.core.types import IntArray
from jpc_env.trace.cache import NO_ITEM, Cache

_BITS = 6  # each word of the tree has 2^6 branches
_LEVELS = 6  # which then holds any 32-bit number


class _Tree(NamedTuple):
    """A set of numbers. A bit of each level says whether a word of the level below has any."""

    words: IntArray
    starts: IntArray  # of the levels, from the bottom


class Furthest(NamedTuple):
    """A *need* is the slot of an item's next request. If there is none, it is T plus the present.

    The tree has the needs of the cached items. One that has been met may stay in it, since it is
    past and so is never the highest.
    """

    requests: IntArray
    needs: IntArray  # after each request
    held: IntArray  # each item's present need
    tree: _Tree
    bypass: bool

    @classmethod
    def of(cls, cache: Cache, requests: IntArray, bypass: bool) -> Self:
        """With `bypass`, only the requests past the warm-up are needs."""
        needs = np.empty(len(requests), np.int32)
        held = np.zeros(len(cache.states), np.int32)
        _find_needs(requests, int(cache.tally["warmup"]) if bypass else 0, held, needs)
        held[:] = 0
        words = [(2 * len(requests) >> _BITS * level) + 1 for level in range(1, _LEVELS + 1)]
        tree = _Tree(np.zeros(sum(words), np.uint64), np.cumsum([0, *words[: words.index(1)]]))
        return cls(requests, needs, held, tree, bypass)

    def on_hit(self, cache: Cache, item: int) -> None:
        slot = cache.tally["slot"]
        if self.held[item] > slot:
            _remove(self.tree, as_int64(self.held[item]))
        self.held[item] = self.needs[slot]
        _add(self.tree, as_int64(self.held[item]))

    def on_insert(self, cache: Cache, item: int) -> None:
        slot = cache.tally["slot"]
        if item == cache.tally["latest"]:
            self.held[item] = self.needs[slot]
        elif self.requests[slot + 1] == item:
            self.held[item] = slot + 1
        _add(self.tree, as_int64(self.held[item]))

    def victim(self, cache: Cache, item: int) -> int:
        last = _highest(self.tree)
        is_latest = item == cache.tally["latest"]
        if self.bypass and is_latest and self.needs[cache.tally["slot"]] > last:
            return item
        _remove(self.tree, last)
        length = len(self.requests)
        return self.requests[last if last < length else last - length]


class NextRepeat(NamedTuple):
    """Push the next request, if it is scored and its item has been requested before."""

    requests: IntArray

    def prefetch(self, cache: Cache, item: int) -> int:
        slot = cache.tally["slot"]
        coming = self.requests[slot + 1]
        is_scored = slot + 1 >= cache.tally["warmup"]
        return coming if is_scored and coming < cache.tally["known"] else NO_ITEM


@kernel
def _find_needs(requests: IntArray, warmup: int, coming: IntArray, needs: IntArray) -> None:
    for now in range(len(requests) - 1, -1, -1):
        item = np.uint64(requests[now])
        needs[now] = coming[item] if coming[item] >= max(warmup, 1) else len(requests) + now
        coming[item] = now


@inner_kernel
def _add(tree: _Tree, number: int) -> None:
    for start in tree.starts:
        word = np.uint64(start + (number >> _BITS))
        before = tree.words[word]
        tree.words[word] = before | np.uint64(1) << np.uint64(number & 63)
        if before:
            break
        number >>= _BITS


@inner_kernel
def _remove(tree: _Tree, number: int) -> None:
    for start in tree.starts:
        word = np.uint64(start + (number >> _BITS))
        tree.words[word] &= ~(np.uint64(1) << np.uint64(number & 63))
        if tree.words[word]:
            break
        number >>= _BITS


@inner_kernel
def _highest(tree: _Tree) -> int:
    at = 0
    for level in range(len(tree.starts) - 1, -1, -1):
        word = tree.words[np.uint64(tree.starts[level] + at)]
        at = 64 * at + 63 - as_int64(leading_zeros(word))
    return at
