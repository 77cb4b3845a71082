"""Belady's rule (IBM Systems Journal, 1966): give up the item that is needed last.

The classic form admits every miss. With *bypass*, the latest request may itself be given up. With
*pushes*, each scored repeat that was given up is pushed just before it comes, and takes a place.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from jpc_baselines.trace.policy import EVICT, PUSH
from jpc_env.core.fields import frozen
from jpc_env.core.jit import inner_kernel, kernel
from jpc_env.core.types import IntArray
from jpc_env.trace.model import REQUESTS, SEEN, WARMUP, Trace

_PART = 1 << 15  # slots, whose actions stay in the CPU's cache
_LEVELS = 6  # of a tree of bits with 64 branches, which holds any 32-bit number


def plan(trace: Trace, row: IntArray, bypass: bool, pushes: bool) -> IntArray:
    """The actions of the episode of this row, shape (K, 3)."""
    actions = np.empty((len(row) - REQUESTS - 1, 3), np.int32)
    for number, part in enumerate(plan_in_parts(trace, row, bypass, pushes)):
        actions[number * _PART :][: len(part)] = part
    return actions


def plan_in_parts(trace: Trace, row: IntArray, bypass: bool, pushes: bool) -> Iterator[IntArray]:
    """`plan`, some slots at a time."""
    requests = frozen(row[REQUESTS:])
    warmup = int(row[WARMUP]) if bypass else 0
    needs = np.empty(len(requests), np.int32)
    held = np.zeros(trace.num_items, np.int32)
    _find_needs(requests, warmup, np.zeros_like(held), needs)
    words = [(2 * len(requests) >> 6 * level) + 1 for level in range(1, _LEVELS + 1)]
    tree = np.zeros(sum(words), np.uint64), np.cumsum([0, *words[: words.index(1)]])
    room = trace.capacity
    known = int(row[SEEN])
    rules = bypass, warmup if pushes else len(requests)
    for first in range(0, len(requests) - 1, _PART):
        actions = np.full((min(_PART, len(requests) - 1 - first), 3), trace.num_items, np.int32)
        room, known = _follow(requests, needs, first, room, known, *rules, held, tree, actions)
        yield actions


@kernel
def _find_needs(requests: IntArray, warmup: int, coming: IntArray, needs: IntArray) -> None:
    """When each request's item is next requested. If that is never or not scored, T plus now."""
    for now in range(len(requests) - 1, -1, -1):
        item = np.uint64(requests[now])
        needs[now] = coming[item] if coming[item] >= max(warmup, 1) else len(requests) + now
        coming[item] = now


@kernel
def _follow(
    requests: IntArray,
    needs: IntArray,
    first: int,
    room: int,
    known: int,
    bypass: bool,
    first_pushed: int,
    held: IntArray,
    tree: Any,
    actions: IntArray,
) -> tuple[int, int]:
    """Fill in the actions from slot `first` on. Returns the free places and the items seen.

    `held` has each cached item's need, else 0, and `tree` the set of those needs. A need that has
    been met stays in the tree, since it is past and so is never the highest.
    """
    length = len(requests)
    for step in range(len(actions)):
        now = first + step
        item = np.uint64(requests[now])
        coming = np.uint64(requests[now + 1])
        was_cached = held[item] > 0
        known = max(known, requests[now] + 1)
        room -= not was_cached
        if held[item] > now:
            _remove(tree, held[item])
        held[item] = needs[now]
        if bypass:
            _add(tree, needs[now])
        if now + 1 >= first_pushed and np.int64(coming) < known and not held[coming]:
            actions[step, PUSH] = coming
            held[coming] = now + 1
            room = room - 1
            _add(tree, now + 1)
        part = EVICT
        while room < 0:
            last = _highest(tree)
            leaving = np.uint64(requests[last if last < length else last - length])
            _remove(tree, last)
            held[leaving] = 0
            room = room + 1
            if was_cached or leaving != item:  # else it stays out for want of room
                actions[step, part] = leaving
                part = part + 1
        if not bypass:
            _add(tree, needs[now])
    return room, known


@inner_kernel
def _add(tree: Any, number: int) -> None:
    """A bit of each level says whether a word of the level below has any."""
    words, starts = tree
    at = np.uint64(number)
    for level in range(len(starts)):
        word = np.uint64(starts[level]) + (at >> np.uint64(6))
        bit = at & np.uint64(63)
        before = words[word]
        words[word] = before | np.uint64(1) << bit
        at = at >> np.uint64(6)
        if before:
            break


@inner_kernel
def _remove(tree: Any, number: int | np.int64) -> None:
    words, starts = tree
    at = np.uint64(number)
    for level in range(len(starts)):
        word = np.uint64(starts[level]) + (at >> np.uint64(6))
        bit = at & np.uint64(63)
        words[word] = words[word] & ~(np.uint64(1) << bit)
        at = at >> np.uint64(6)
        if words[word]:
            break


@inner_kernel
def _highest(tree: Any) -> np.int64:
    words, starts = tree
    at = np.int64(0)
    for level in range(len(starts) - 1, -1, -1):
        at = 64 * at + 63 - np.int64(leading_zeros(words[np.uint64(starts[level] + at)]))
    return at
