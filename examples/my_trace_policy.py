"""Your own policy on a trace: jpc replay sqlite --policy examples/my_trace_policy.py:Followers"""

from collections import OrderedDict
from typing import Any


class Followers:
    """LRU, which also pushes an item if it followed this request the last two times."""

    def __init__(self, scenario: Any) -> None:  # so named, it is given the trace: read only sizes
        self.size = scenario.buffer_size
        self.no_item = scenario.num_items
        self.can_push = scenario.push_cost is not None

    def __call__(self, observation: dict[str, Any]) -> list[int]:
        request = int(observation["request"])
        if observation["timeslot"] == 0:
            self.cached: OrderedDict[int, None] = OrderedDict()  # the least recent is first
            self.followers: dict[int, list[int]] = {}
        else:
            self.followers[self.previous] = [*self.followers.get(self.previous, [])[-1:], request]
        self.previous: int = request
        self.cached[request] = None  # a miss joins the buffer for free, if there is room
        self.cached.move_to_end(request)

        push = self.no_item
        seen = self.followers.get(request, [])
        if self.can_push and len(seen) == 2 and seen[0] == seen[1] and seen[0] not in self.cached:
            push = seen[0]
            self.cached[push] = None
        evictions = [self.no_item, self.no_item]
        for place in range(len(self.cached) - self.size):
            evictions[place] = self.cached.popitem(last=False)[0]
        return [push, *evictions]
