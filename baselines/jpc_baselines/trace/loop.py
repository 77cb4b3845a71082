"""The one loop that looks up, makes room and counts, for every evictor and prefetcher.

In a slot, the latest request is dealt with first and then the push. The buffer ends as the env's
rule leaves it after the actions that the loop can write down.
"""

from collections.abc import Callable
from functools import cache as remembered
from types import FunctionType
from typing import Any, NamedTuple, Self

import numpy as np

from jpc_baselines.trace import hooks
from jpc_env.core.jit import as_int64, inner_kernel, kernel
from jpc_env.core.types import IntArray
from jpc_env.trace import cache as caches
from jpc_env.trace.cache import NO_ITEM, Cache, Terms
from jpc_env.trace.dynamics import WIDTH

_LOOK_AHEAD = 16  # requests, which take about as long as a load from memory
NO_ACTIONS = np.zeros((0, WIDTH), np.int32)


class Replay(NamedTuple):
    """One episode of a policy, in a cache of its own."""

    cache: Cache
    evictor: Any
    prefetcher: Any
    victims: IntArray  # of the latest slot

    @classmethod
    def new(cls, cache: Cache, capacity: int, evictor: Any, prefetcher: Any) -> Self:
        """`capacity` is the most items that the cache can hold."""
        return cls(cache, evictor, prefetcher, np.empty(capacity + 1, np.int32))

    def play(self, requests: IntArray, actions: IntArray = NO_ACTIONS) -> int:
        """Meet the next requests, and act after each. Returns how many `actions` it filled in.

        Those are the env's, and are written only if there is any room for them. There must then be
        enough: see `most_steps`.
        """
        terms = self.cache.terms
        is_plain = not any(map(len, (actions, terms.sizes, terms.groups, terms.arrivals)))
        classes: Any = type(self.evictor), type(self.prefetcher)
        return _compiled(_plain if is_plain else _general, *classes)(self, requests, actions)


def most_steps(slots: int, capacity: int, has_sizes: bool) -> int:
    """That so many slots can take. Each has a last step, and every other one evicts."""
    return 3 * slots + capacity if has_sizes else slots


@remembered
def _compiled(entry: Callable[..., int], evictor: type, prefetcher: type) -> Callable[..., int]:
    """Each pair has kernels of its own, which are stale once its evictor's sources change."""
    own = FunctionType(entry.__code__, entry.__globals__)
    own.__module__ = evictor.__module__
    own.__qualname__ = f"replay{entry.__name__}_{evictor.__name__}_{prefetcher.__name__}"
    return getattr(evictor, "compiler", kernel)(own)


def _general(replay: Replay, requests: IntArray, actions: IntArray) -> int:
    return play_requests(replay, requests, actions)


def _plain(replay: Replay, requests: IntArray, actions: IntArray) -> int:
    """The same where these arrays are empty. Shown that, the compiler saves a third of the time."""
    cache = replay.cache
    terms = cache.terms
    empty = terms.sizes[:0], terms.groups[:0], terms.arrivals[:0]
    terms = Terms(terms.buffer_size, *empty, terms.lag, False, terms.can_push)
    cache = Cache(terms, cache.states, cache.ready, cache.tally)
    replay = Replay(cache, replay.evictor, replay.prefetcher, replay.victims)
    return play_requests(replay, requests, actions[:0])


@inner_kernel
def play_requests(replay: Replay, requests: IntArray, actions: IntArray) -> int:
    """`Replay.play`, for a kernel."""
    cache = replay.cache
    steps = 0
    for at in range(len(requests)):
        item = as_int64(requests[at])
        soon = as_int64(requests[min(at + _LOOK_AHEAD, len(requests) - 1)])
        caches.expect(cache, soon)
        hooks.expect(replay.evictor, cache, soon)
        caches.meet(cache, item)
        if cache.tally["slot"] == cache.tally["num_slots"]:
            break
        was_cached = caches.holds(cache, item)
        hooks.on_request(replay.evictor, cache, item)
        push, evictions = _serve(replay)
        if len(actions):
            steps += _write(cache, push, replay.victims[:evictions], was_cached, actions[steps:])
    return steps


@inner_kernel
def serve_request(replay: Replay) -> int:
    """Note a hit, or make room for a miss and admit it. Returns the number of victims."""
    cache = replay.cache
    item = cache.tally["latest"]
    evictions = 0
    if caches.holds(cache, item):
        hooks.on_hit(replay.evictor, cache, item)
    elif caches.can_land(cache, item):
        evictions = _make_room(replay, item, 0)
        if caches.admit(cache):
            hooks.on_insert(replay.evictor, cache, item)
    return evictions


@inner_kernel
def _serve(replay: Replay) -> tuple[int, int]:
    """Act after the latest request. Returns the push, or `NO_ITEM`, and the number of victims.

    A proposal is dropped, at no cost, if it is the latest request, is larger than the buffer, was
    cached when the slot began, or is left out by the evictor. That then gets back, through
    `on_insert`, what it gave up for it.
    """
    cache = replay.cache
    evictor = replay.evictor
    item = cache.tally["latest"]
    evictions = serve_request(replay)
    if not cache.terms.can_push:
        return NO_ITEM, evictions

    push = hooks.prefetch(replay.prefetcher, cache, item)
    if push == NO_ITEM or push == item:  # noqa: SIM109
        return NO_ITEM, evictions
    if push >= cache.tally["known"]:  # it is paid for, and cannot land
        caches.send(cache, push)
        return push, evictions
    is_wanted = caches.can_land(cache, push)
    for number in range(evictions):
        is_wanted &= replay.victims[number] != push
    if not is_wanted:
        return NO_ITEM, evictions

    earlier = evictions
    evictions = _make_room(replay, push, earlier)
    if not caches.fits(cache, push):
        for number in range(earlier, evictions):
            spared = as_int64(replay.victims[number])
            caches.put_back(cache, spared)
            hooks.on_insert(evictor, cache, spared)
        return NO_ITEM, earlier
    caches.send(cache, push)
    hooks.on_insert(evictor, cache, push)
    if caches.admit(cache):  # as in the env, where the push's victims have left room for it
        hooks.on_insert(evictor, cache, item)
    return push, evictions


@inner_kernel
def _make_room(replay: Replay, newcomer: int, evictions: int) -> int:
    """Evict until the newcomer fits or is left out. Returns the slot's evictions so far."""
    while not caches.fits(replay.cache, newcomer):
        leaving = as_int64(hooks.victim(replay.evictor, replay.cache, newcomer))
        if leaving == newcomer:
            break
        caches.remove(replay.cache, leaving)
        replay.victims[evictions] = leaving
        evictions += 1
    return evictions


@inner_kernel
def _write(cache: Cache, push: int, victims: IntArray, was_cached: bool, actions: IntArray) -> int:
    """Write the env's actions for a slot that has been served. Returns how many they are."""
    no_item = len(cache.states) - 1
    latest = cache.tally["latest"]
    named = 0
    for victim in victims:
        if was_cached or victim != latest:  # else it never joins, for want of room
            actions[named // 2, 1 + named % 2] = victim
            named += 1
    steps = max(1, (named + 1) // 2)
    if named and len(cache.terms.sizes) and caches.can_land(cache, latest):
        steps += 1  # which evicts nothing, and so ends the slot without the latest request
    for free in range(named, 2 * steps):
        actions[free // 2, 1 + free % 2] = no_item
    for step in range(steps):
        actions[step, 0] = no_item if step or push == NO_ITEM else push
    return steps
