"""Your own evictor: jpc replay sqlite --policy examples/my_evictor.py:Followers"""

from collections import OrderedDict


class Followers:
    """LRU, which also pushes an item if it followed this request the last two times."""

    def __init__(self) -> None:
        self.cached: OrderedDict[int, None] = OrderedDict()  # the least recent is first
        self.followers: dict[int, list[int]] = {}
        self.previous: int | None = None

    def on_hit(self, item: int) -> None:
        self.cached.move_to_end(item)

    def on_insert(self, item: int) -> None:
        self.cached[item] = None

    def victim(self, item: int) -> int:
        return self.cached.popitem(last=False)[0]

    def prefetch(self, item: int) -> int | None:
        if self.previous is not None:
            self.followers[self.previous] = [*self.followers.get(self.previous, [])[-1:], item]
        self.previous = item
        seen = self.followers.get(item, [])
        return seen[0] if len(seen) == 2 and seen[0] == seen[1] else None
