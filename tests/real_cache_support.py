"""A trace with sizes, groups and delays, on sets and dicts, for the tests to check by."""

from collections import Counter

import numpy as np
from hypothesis import strategies as st

from jpc_env import Trace


def real_cache(seed, items=7, length=40):
    """A trace with a random choice of the fields."""
    rng = np.random.default_rng(seed)
    requests = rng.choice(items, length, p=rng.dirichlet([3] * items))
    fields = {
        "push_cost": [None, 0.0, 0.25, 0.25, 0.75][rng.integers(5)],
        "warmup": int(rng.choice([0, rng.integers(length)])),
        "push_delay": [0, 0, 1, 2, 1.5][rng.integers(5)],
        "objective": str(rng.choice(["hits", "bytes"])),
        "prefix": bool(rng.random() < 0.4),
    }
    buffer_size = int(rng.integers(1, 5))
    if rng.random() < 0.7:
        fields["item_sizes"] = dict(enumerate(rng.choice([1, 1, 1, 2, 3, 7], items).tolist()))
        buffer_size = int(rng.integers(1, 11))
    groups = np.arange(length)
    if rng.random() < 0.6:
        groups = fields["groups"] = np.cumsum(rng.random(length) < 0.4)
    if rng.random() < 0.3:
        fields["times"] = np.cumsum(rng.choice([0, 0.5, 1, 3], length + 1))[groups]
    return Trace(requests, buffer_size, **fields)


def real_caches(**sizes):
    return st.integers(0, 99_999).map(lambda seed: real_cache(seed, **sizes))


class PlainCache:
    """The rules as the manual states them, for the whole trace or a window from `start`."""

    def __init__(self, trace, start=None):
        length = len(trace.requests)
        self.trace = trace
        self.requests = trace.requests.tolist()
        self.sizes = (
            [1] * trace.num_items if trace.item_sizes is None else trace.item_sizes.tolist()
        )
        self.groups = list(range(length)) if trace.groups is None else trace.groups.tolist()
        self.times = self.groups if trace.times is None else trace.times.tolist()
        self.warmup = trace.warmup if start is None else 0
        self.now = start or 0
        self.buffer = set()
        self.pushed_at = {}  # the cached items that were pushed, and not requested since
        self.open_push = ()
        self.was_hit = False
        self.counts = Counter()
        if self.now >= self.warmup:
            self.counts.update(requests=1, fetches=1, bytes=self.sizes[self.requests[self.now]])

    def room(self):
        return self.trace.buffer_size - sum(self.sizes[item] for item in self.buffer)

    def worth(self, item):
        return self.sizes[item] if self.trace.objective == "bytes" else 1

    def can_land(self, item):
        is_new = item in self.requests[: self.now + 1] and item not in self.buffer
        return is_new and self.sizes[item] <= self.trace.buffer_size

    def missing(self):
        arrivals = filter(self.can_land, {self.requests[self.now], *self.open_push})
        return max(0, sum(self.sizes[item] for item in arrivals) - self.room())

    def step(self, action):
        """Gives the reward."""
        trace = self.trace
        push, *evictions = (None if part == trace.num_items else int(part) for part in action)
        self.open_push = self.open_push or (None if trace.push_cost is None else push,)
        leaving = self.buffer & set(evictions)
        self.buffer -= leaving
        if leaving and trace.item_sizes is not None and self.missing():
            return 0
        (push,), self.open_push = self.open_push, ()
        self.pushed_at = {item: at for item, at in self.pushed_at.items() if item in self.buffer}
        lands = self.can_land(push) and self.sizes[push] <= self.room()
        if lands:
            self.buffer.add(push)
            self.pushed_at[push] = self.now
        latest = self.requests[self.now]
        if self.can_land(latest) and self.sizes[latest] <= self.room():
            self.buffer.add(latest)

        self.now += 1
        item = self.requests[self.now]
        sent = self.pushed_at.pop(item, None)
        is_late = sent is not None and self.requests[sent] != item
        is_late = is_late and self.times[self.now] <= self.times[sent] + trace.push_delay
        is_blocked = trace.prefix and self.groups[self.now] == self.groups[self.now - 1]
        is_blocked = is_blocked and not self.was_hit
        self.was_hit = item in self.buffer and not is_late and not is_blocked
        reward = self.was_hit * self.worth(item)
        reward -= 0 if push is None else trace.push_cost * self.worth(push)
        if self.now >= self.warmup:
            was_counted = sent is not None and sent + 1 >= self.warmup
            self.counts.update(
                reward=reward,
                requests=1,
                bytes=self.sizes[item],
                hits=int(self.was_hit),
                hit_bytes=self.was_hit * self.sizes[item],
                pushes=int(push is not None),
                late=int(is_late and was_counted),
                fetches=lands + (not self.was_hit and not (is_late and was_counted)),
            )
        return reward


def counts_of(trace, actions):
    plain = PlainCache(trace)
    for action in actions:
        plain.step(action)
    assert plain.now == trace.num_slots
    return plain.counts


def assert_scores(result, counts):
    for name in "reward", "hits", "pushes", "late", "fetches":
        assert getattr(result, name).mean == counts[name], name
    assert result.hit_ratio.mean == counts["hits"] / counts["requests"]
    assert result.byte_hit_ratio.mean == counts["hit_bytes"] / counts["bytes"]


def restless_on(trace):
    """A poor policy of the observation, which often leaves a slot open."""

    def act(observation):
        held = [item for item in sorted(observation["buffer"].tolist()) if item < trace.num_items]
        mix = 7 * int(observation["timeslot"]) + 3 * int(observation["request"]) + sum(held)
        choices = [*held, trace.num_items, trace.num_items]
        evictions = choices[mix // 2 % len(choices)], choices[-1 if mix % 3 else 0]
        return np.array([mix % (trace.num_items + 1), *evictions])

    return act
