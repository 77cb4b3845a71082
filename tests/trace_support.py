"""Slow and plain versions of a trace's rule, baselines and optimum, for the tests to check by.

Here an action is `(push, evict, evict)` with None for no item, and a buffer is a set.
"""

import itertools
from collections import Counter

import numpy as np
from hypothesis import strategies as st

from jpc_env import Trace

COSTS = None, 0.0, 0.25, 0.5, 0.625, 0.875, 1.0, 1.5  # all are exact in binary


@st.composite
def traces(draw, items=6, length=30, buffer=7, costs=COSTS):
    """Of any length from 2. Drawn from a seed, since lists that shrink are seldom long."""
    rng = np.random.default_rng(draw(st.integers(0, 9999)))
    count = draw(st.sampled_from([length, length, length // 2, 3, 2]))
    requests = rng.choice(items, count, p=rng.dirichlet([3] * items))
    warmup = draw(st.just(0) | st.integers(0, count - 1))
    return Trace(requests, draw(st.integers(1, buffer)), draw(st.sampled_from(costs)), warmup)


def skewed(length, items, seed=0):
    """Popular items, and runs of consecutive ones."""
    rng = np.random.default_rng(seed)
    firsts = (items * rng.random(length) ** 3).astype(int)
    runs = [range(first, first + rng.choice([1, 1, 1, 4])) for first in firsts]
    return list(itertools.chain(*runs))[:length]


def as_plain(action, trace):
    return tuple(None if part == trace.num_items else int(part) for part in action)


def cached_in(observation, trace):
    return set(observation["buffer"].tolist()) - {trace.num_items}


def trace_slot(trace, buffer, now, action):
    """The buffer that meets the request after request `now`, and whether the push arrived."""
    (push, *evictions), past = action, trace.requests[: now + 1].tolist()
    buffer = set(buffer) - set(evictions)
    arrives = trace.push_cost is not None and push in past and push not in buffer
    if arrives := arrives and len(buffer) < trace.buffer_size:
        buffer.add(push)
    if len(buffer) < trace.buffer_size:
        buffer.add(past[-1])
    return frozenset(buffer), arrives


def cost_of(trace, action):
    return 0 if action[0] is None else trace.push_cost or 0


def tally(trace, actions, start=None):
    """The counts of the whole trace past its warm-up, or of all of a window from `start`."""
    counts, buffer, awaiting = Counter(), frozenset(), set()
    for now, action in enumerate(actions, start or 0):
        action, coming = as_plain(action, trace), trace.requests[now + 1]
        buffer, arrived = trace_slot(trace, buffer, now, action)
        if start is None and now + 1 < trace.warmup:
            continue
        awaiting = awaiting - set(action[1:]) | ({action[0]} if arrived else set())
        counts["hits"] += coming in buffer
        counts["reward"] += (coming in buffer) - cost_of(trace, action)
        counts["pushes"] += action[0] is not None and trace.push_cost is not None
        counts["used"] += coming in awaiting
        awaiting.discard(coming)
    return counts


def brute_hindsight(trace, start=None, num_slots=None):
    """The most reward over all sequences of actions. Evicting what is absent is evicting none."""
    best = {frozenset(): 0.0}
    for now in range(trace.num_slots) if start is None else range(start, start + num_slots):
        is_scored, reached = start is not None or now + 1 >= trace.warmup, {}
        for buffer, total in best.items():
            pairs = itertools.combinations_with_replacement([None, *buffer], 2)
            for push, pair in itertools.product([None, *range(trace.num_items)], pairs):
                after, _ = trace_slot(trace, buffer, now, (push, *pair))
                reward = (trace.requests[now + 1] in after) - cost_of(trace, (push, *pair))
                reached[after] = max(reached.get(after, -np.inf), total + is_scored * reward)
        best = reached
    return max(best.values())


# Each baseline yields what it holds once it has dealt with each request.


def plain_lru(requests, size, prefetches=False):
    queue, followers = [], {}
    for now, item in enumerate(requests):
        if now:
            followers[requests[now - 1]] = item
        queue = [*(each for each in queue if each != item), item]
        if prefetches and item in followers and followers[item] not in queue:
            queue.append(followers[item])
        queue = queue[-size:]
        yield set(queue)


def plain_fifo(requests, size):
    queue = []
    for item in requests:
        queue = queue if item in queue else [*queue, item][-size:]
        yield set(queue)


def plain_lfu(requests, size):
    held, counts, last = set(), Counter(), {}
    for now, item in enumerate(requests):
        if item not in held and len(held) == size:
            held.remove(min(held, key=lambda each: (counts[each], last[each])))
        held.add(item)
        counts[item], last[item] = counts[item] + 1, now
        yield set(held)


def plain_sieve(requests, size):
    queue, visited, hand = [], set(), 0
    for item in requests:
        if item in queue:
            visited.add(item)
        else:
            if len(queue) == size:
                while queue[hand] in visited:
                    visited.remove(queue[hand])
                    hand = (hand + 1) % size
                del queue[hand]
                hand = hand if hand < len(queue) else 0
            queue.append(item)
        yield set(queue)


def plain_arc(requests, size):
    """Figure 4 of Megiddo and Modha, case by case."""
    t1, t2, b1, b2, target = [], [], [], [], 0

    def replace(item):
        if t1 and (len(t1) > target or (item in b2 and len(t1) == target)):
            b1.append(t1.pop(0))
        else:
            b2.append(t2.pop(0))

    for item in requests:
        home = next((each for each in (t1, t2, b1, b2) if item in each), None)
        total = len(t1 + t2 + b1 + b2)
        if home is b1:
            target = min(target + max(len(b2) / len(b1), 1), size)
            replace(item)
        elif home is b2:
            target = max(target - max(len(b1) / len(b2), 1), 0)
            replace(item)
        elif home is None and len(t1 + b1) == size:
            if len(t1) < size:
                del b1[0]
                replace(item)
            else:
                del t1[0]
        elif home is None and total >= size:
            if total == 2 * size:
                del b2[0]
            replace(item)
        if home is not None:
            home.remove(item)
        (t1 if home is None else t2).append(item)
        yield set(t1 + t2)


def plain_s3_fifo(requests, size):
    small, main, ghosts, hits, small_size = [], [], [], {}, max(1, size // 10)

    def evict_from_main():
        while hits[main[0]]:
            hits[main[0]] -= 1
            main.append(main.pop(0))
        del main[0]

    def evict_from_small():
        while small and hits[small[0]] >= 2:
            hits[small[0]] = 0
            main.append(small.pop(0))
        ghosts.append(small.pop(0)) if small else evict_from_main()

    for item in requests:
        if item in small + main:
            hits[item] = min(hits[item] + 1, 3)
        else:
            if was_ghost := item in ghosts:
                ghosts.remove(item)
            if is_full := len(small + main) == size:
                evict_from_main() if len(main) > size - small_size else evict_from_small()
            del ghosts[: max(0, len(ghosts) - size * 9 // 10)]
            spills = not is_full and len(small) >= small_size
            (main if was_ghost or spills else small).append(item)
            hits[item] = 0
        yield set(small + main)


def plain_belady(requests, size):
    """Of the items that are never needed again, any may leave."""
    held = set()
    for now, item in enumerate(requests):
        if item not in held and len(held) == size:
            held.remove(max(held, key=[*requests[now:], *held].index))
        held.add(item)
        yield set(held)


PLAIN_BASELINES = {
    "lru": plain_lru,
    "fifo": plain_fifo,
    "lfu": plain_lfu,
    "arc": plain_arc,
    "s3-fifo": plain_s3_fifo,
    "sieve": plain_sieve,
    "lru-prefetch": lambda requests, size: plain_lru(requests, size, prefetches=True),
    "belady": plain_belady,
}


def erratic_on(trace):
    """A poor policy that also takes masked-out actions, and depends on all that it sees."""

    def act(observation):
        held = sorted(observation["buffer"].tolist())
        mix = 7 * int(observation["timeslot"]) + 3 * int(observation["request"]) + sum(held)
        choices = [*held, trace.num_items, int(observation["request"])]
        evictions = (choices[mix // step % len(choices)] for step in (2, 5))
        return np.array([mix % (trace.num_items + 1), *evictions])

    return act


def played(env, act, **reset):
    """One episode of a single env: its actions, its rewards and its last info."""
    (observation, _), actions, rewards, over = env.reset(**reset), [], [], False
    while not over:
        actions.append(act(observation))
        observation, reward, terminated, truncated, info = env.step(actions[-1])
        over = terminated or truncated
        rewards.append(reward)
    return actions, rewards, info
