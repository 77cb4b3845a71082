"""Linked lists of items, from the oldest to the newest. An item is in one of them at most."""

from typing import NamedTuple, Self

import numpy as np

from jpc_env.core.jit import as_int64, inner_kernel
from jpc_env.core.preload import preload
from jpc_env.core.types import IntArray
from jpc_env.trace.cache import Cache, expect, size_of

OLDER = 0
NEWER = 1
NOWHERE = 0  # the number of no list


def new_links(cache: Cache, count: int = 1) -> IntArray:
    """The links of so many empty lists. Each is a ring through its *end*: L for the first list."""
    first_end = len(cache.states) - 1
    links = np.zeros((first_end + count, 2), np.int32)
    links[first_end:] = first_end + np.arange(count)[:, None]
    return links


@inner_kernel
def unlink(links: IntArray, item: int) -> None:
    older = links[np.uint64(item), OLDER]
    newer = links[np.uint64(item), NEWER]
    links[np.uint64(older), NEWER] = newer
    links[np.uint64(newer), OLDER] = older


@inner_kernel
def append(links: IntArray, end: int, item: int) -> None:
    """Make an item the newest of the list that has this end."""
    newest = links[np.uint64(end), OLDER]
    links[np.uint64(item), OLDER] = newest
    links[np.uint64(item), NEWER] = end
    links[np.uint64(newest), NEWER] = item
    links[np.uint64(end), OLDER] = item


@inner_kernel
def expect_oldest(links: IntArray, cache: Cache, end: int) -> None:
    """Have the CPU load what the next eviction from a list will read."""
    first = links[np.uint64(end), NEWER]
    preload(links, first)
    expect(cache, first)


class Lists(NamedTuple):
    """Several lists, numbered from 1, which know each item's list and their own sizes."""

    links: IntArray
    homes: IntArray
    sizes: IntArray  # of each list's items together

    @classmethod
    def new(cls, cache: Cache, count: int) -> Self:
        homes = np.zeros(len(cache.states) - 1, np.uint8)
        return cls(new_links(cache, 1 + count), homes, np.zeros(1 + count, np.int64))


@inner_kernel
def oldest(lists: Lists, home: int) -> int:
    """Of a list that is not empty."""
    return as_int64(lists.links[len(lists.homes) + home, NEWER])


@inner_kernel
def expect_item(lists: Lists, item: int) -> None:
    """Have the CPU load an item's place."""
    preload(lists.links, item)
    preload(lists.homes, item)


@inner_kernel
def move(lists: Lists, cache: Cache, item: int, home: int) -> None:
    """Make an item the newest of a list, or with `NOWHERE` take it off its own."""
    size = size_of(cache, item)
    former = lists.homes[np.uint64(item)]
    if former != NOWHERE:
        unlink(lists.links, item)
        lists.sizes[former] -= size
        expect_oldest(lists.links, cache, len(lists.homes) + former)
    lists.homes[np.uint64(item)] = home
    if home != NOWHERE:
        append(lists.links, len(lists.homes) + home, item)
        lists.sizes[np.uint64(home)] += size
