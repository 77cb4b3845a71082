"""ARC (Megiddo and Modha, FAST 2003).

The buffer is two LRU lists: items requested once since they came (T1), and more often (T2). Each
has a list of ghosts, the ids that it has lately evicted (B1, B2). A request for a ghost moves the
target size of T1 in favour of the list that would have kept it.

With sizes, lists are measured in bytes, and the paper's rule chooses each victim in turn. As in
libCacheSim, a step of the target does not grow with the item's size.
"""

from typing import Any, NamedTuple, Self

from jpc_baselines.trace.hooks import record
from jpc_baselines.trace.lists import NOWHERE, Lists, expect_item, move, oldest
from jpc_env.core.jit import inner_kernel
from jpc_env.trace.cache import Cache, size_of

_T1 = 1
_T2 = 2
_B1 = 3
_B2 = 4


class AdaptiveReplacement(NamedTuple):
    lists: Lists
    state: Any

    @classmethod
    def new(cls, cache: Cache, capacity: int) -> Self:
        return cls(Lists.new(cache, _B2), record(target=0.0, has_adapted=0))

    def on_hit(self, cache: Cache, item: int) -> None:
        move(self.lists, cache, item, _T2)

    def on_insert(self, cache: Cache, item: int) -> None:
        _adapt(self, cache, item)
        self.state["has_adapted"] = False
        move(self.lists, cache, item, _T1 if self.lists.homes[item] == NOWHERE else _T2)

    def victim(self, cache: Cache, item: int) -> int:
        _adapt(self, cache, item)
        lists = self.lists
        sizes = lists.sizes
        buffer_size = cache.terms.buffer_size
        home = lists.homes[item]
        has_room_for_ghost = True
        if home == NOWHERE:
            total = sizes[_T1] + sizes[_T2] + sizes[_B1] + sizes[_B2]
            is_first_full = sizes[_T1] + sizes[_B1] + size_of(cache, item) > buffer_size
            ghosts = _B1 if is_first_full else _B2
            if sizes[ghosts] and (is_first_full or total >= 2 * buffer_size):
                move(lists, cache, oldest(lists, ghosts), NOWHERE)
            elif is_first_full:
                has_room_for_ghost = False
        target = self.state["target"]
        is_over = sizes[_T1] > target or (home == _B2 and sizes[_T1] == target)
        is_first = sizes[_T1] > 0 and (is_over or not sizes[_T2] or not has_room_for_ghost)
        leaving = oldest(lists, _T1 if is_first else _T2)
        ghosts = _B1 if is_first else _B2
        move(lists, cache, leaving, ghosts if has_room_for_ghost else NOWHERE)
        return leaving

    def expect(self, cache: Cache, item: int) -> None:
        expect_item(self.lists, item)


@inner_kernel
def _adapt(arc: AdaptiveReplacement, cache: Cache, item: int) -> None:
    """Move the target if the newcomer is a ghost, once for each newcomer."""
    home = arc.lists.homes[item]
    if home == NOWHERE or arc.state["has_adapted"]:
        return
    arc.state["has_adapted"] = True
    sizes = arc.lists.sizes
    other = _B2 if home == _B1 else _B1
    step = max(sizes[other] / sizes[home], 1)
    target = arc.state["target"] + (step if home == _B1 else -step)
    arc.state["target"] = min(max(target, 0), cache.terms.buffer_size)
