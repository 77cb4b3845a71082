"""The one place that knows what a trace's buffer holds, the room left in it, and the counts.

The env and the replay of a policy both change a `Cache` only through the kernels here.
"""

from typing import Any, NamedTuple

import numpy as np

from jpc_env.core.fields import frozen
from jpc_env.core.jit import inner_kernel, kernel
from jpc_env.core.preload import preload
from jpc_env.core.types import IntArray
from jpc_env.trace.fields import MAX_BYTES

NO_ITEM = -1

# The bits of an item's state. All but the first mean nothing while it is not cached.
_CACHED = 1
_PUSHED = 2  # and not requested since
_SCORED = 4  # that push was past the warm-up

TALLY = np.dtype(
    [
        ("start", np.int64),  # where the episode begins in the trace
        ("warmup", np.int64),
        ("num_slots", np.int64),
        ("slot", np.int64),  # which follows the latest request; -1 before the first
        ("latest", np.int64),
        ("previous", np.int64),  # the request before it
        ("was_hit", np.int64),  # by the latest request
        ("known", np.int64),  # the ids below this have been requested
        ("room", np.int64),
        # The rest are counts past the warm-up.
        ("bytes", np.int64),  # requested
        ("hits", np.int64),
        ("hit_bytes", np.int64),
        ("pushes", np.int64),
        ("push_bytes", np.int64),
        ("landed", np.int64),  # the pushes that got a place
        ("used", np.int64),  # those whose next request was a hit
        ("late", np.int64),  # those whose next request came before they did
    ]
)


class Terms(NamedTuple):
    """A trace's rules. An array is empty where the trace has no such field."""

    buffer_size: int
    sizes: IntArray
    groups: IntArray
    arrivals: IntArray  # with `times`: the first request that each step's push is in time for
    lag: int  # without: a push is in time from so many groups or requests later
    prefix: bool
    can_push: bool


class Cache(NamedTuple):
    """One episode's buffer."""

    terms: Terms
    states: IntArray  # (L + 1,)
    ready: IntArray  # (L + 1,): the `clock` from which an item's push has arrived
    tally: Any  # a record of `TALLY`


def terms_of(trace: Any) -> Terms:
    """The `Terms` of a `Trace`."""
    none = frozen(np.zeros(0, np.int32))
    return Terms(
        buffer_size=min(trace.buffer_size, MAX_BYTES),
        sizes=frozen(np.zeros(0, np.int64)) if trace.item_sizes is None else trace.item_sizes,
        groups=none if trace.groups is None else trace.groups,
        arrivals=none if trace.times is None else _arrivals(trace.times, trace.push_delay),
        lag=min(int(trace.push_delay), trace.num_slots) + 1,
        prefix=trace.prefix and trace.groups is not None,
        can_push=trace.push_cost is not None,
    )


def first_in_time(terms: Terms, length: int) -> IntArray:
    """For each step of a trace of this length, the first request that its push is in time for.

    It is `length` where there is none.
    """
    if len(terms.arrivals):
        return terms.arrivals
    return _arrivals(terms.groups if len(terms.groups) else np.arange(length), terms.lag - 1)


def _arrivals(times: np.ndarray, delay: float) -> IntArray:
    arrivals = np.empty(len(times), np.int32)
    if times.dtype.kind == "i":
        span = int(times[-1]) - int(times[0])
        _find_arrivals(frozen(times.astype(np.int64, copy=False)), min(int(delay), span), arrivals)
    else:
        _find_arrivals(times, float(delay), arrivals)
    return frozen(arrivals)


@kernel
def _find_arrivals(times: np.ndarray, delay: float, arrivals: IntArray) -> None:
    first = 0
    for step in range(len(times)):
        while first < len(times) and times[first] <= times[step] + delay:
            first += 1
        arrivals[step] = first


def new_tallies(
    terms: Terms, count: int, starts: Any, known: Any, warmups: Any, num_slots: int
) -> np.ndarray:
    """A record for each of so many episodes, before its first request."""
    tallies = np.zeros(count, TALLY)
    tallies["start"] = starts
    tallies["known"] = known
    tallies["warmup"] = warmups
    tallies["num_slots"] = num_slots
    tallies["slot"] = -1
    tallies["room"] = terms.buffer_size
    return tallies


def new_cache(
    terms: Terms, num_items: int, start: int, known: int, warmup: int, num_slots: int
) -> Cache:
    """The empty cache of one episode. Its tables are paged in as they are used."""
    tally = new_tallies(terms, 1, start, known, warmup, num_slots)[0]
    return Cache(terms, np.zeros(num_items + 1, np.uint8), np.zeros(num_items + 1, np.int32), tally)


@inner_kernel
def size_of(cache: Cache, item: int) -> int:
    return cache.terms.sizes[np.uint64(item)] if len(cache.terms.sizes) else 1


@inner_kernel
def expect(cache: Cache, item: int) -> None:
    """Have the CPU load what is known of an item that will soon come or go."""
    preload(cache.states, item)
    if len(cache.terms.sizes):
        preload(cache.terms.sizes, item)


@inner_kernel
def holds(cache: Cache, item: int) -> bool:
    return cache.states[np.uint64(item)] & _CACHED != 0


@inner_kernel
def fits(cache: Cache, item: int) -> bool:
    return size_of(cache, item) <= cache.tally["room"]


@inner_kernel
def can_land(cache: Cache, item: int) -> bool:
    """Whether an item would join the buffer if there were room."""
    if item >= cache.tally["known"] or holds(cache, item):
        return False
    return size_of(cache, item) <= cache.terms.buffer_size


@inner_kernel
def group_of(cache: Cache, slot: int) -> Any:
    """The number of the group of a slot's request. With no groups, each request is one."""
    position = cache.tally["start"] + slot
    groups = cache.terms.groups
    return np.int64(groups[np.uint64(position)]) if len(groups) else position


@inner_kernel
def continues_group(cache: Cache, slot: int) -> bool:
    """Whether a slot's request is in the group of the one before it, in this episode."""
    return slot > 0 and group_of(cache, slot) == group_of(cache, slot - 1)


@inner_kernel
def clock(cache: Cache, slot: int) -> int:
    """A number that never falls: the request's own if the trace has times, and else its group's."""
    return cache.tally["start"] + slot if len(cache.terms.arrivals) else group_of(cache, slot)


@inner_kernel
def arrival(cache: Cache, slot: int) -> Any:
    """The `clock` of the first request that a push in this slot is in time for."""
    if len(cache.terms.arrivals):
        return np.int64(cache.terms.arrivals[np.uint64(clock(cache, slot))])
    return clock(cache, slot) + cache.terms.lag


@inner_kernel
def remove(cache: Cache, item: int) -> None:
    """Evict a cached item."""
    cache.states[np.uint64(item)] -= _CACHED
    cache.tally["room"] += size_of(cache, item)


@inner_kernel
def put_back(cache: Cache, item: int) -> None:
    """Undo `remove`."""
    cache.states[np.uint64(item)] += _CACHED
    cache.tally["room"] -= size_of(cache, item)


@inner_kernel
def admit(cache: Cache) -> bool:
    """The latest request joins, if it is not cached and fits. Returns whether it did."""
    item = cache.tally["latest"]
    if holds(cache, item) or not fits(cache, item):
        return False
    cache.states[np.uint64(item)] = _CACHED
    cache.tally["room"] -= size_of(cache, item)
    return True


@inner_kernel
def send(cache: Cache, item: int) -> bool:
    """Pay for a push. It takes its place if it can land and fits. Returns whether it did."""
    tally = cache.tally
    size = size_of(cache, item)
    is_scored = tally["slot"] + 1 >= tally["warmup"]
    lands = can_land(cache, item) and fits(cache, item)
    if is_scored:
        tally["pushes"] += 1
        tally["push_bytes"] += size
        tally["landed"] += lands
    if lands:
        cache.states[np.uint64(item)] = _CACHED | _PUSHED | (_SCORED if is_scored else 0)
        has_arrived = item == tally["latest"]
        cache.ready[np.uint64(item)] = 0 if has_arrived else arrival(cache, tally["slot"])
        tally["room"] -= size
    return lands


@inner_kernel
def meet(cache: Cache, item: int) -> bool:
    """The next request comes. Returns whether it is a hit."""
    tally = cache.tally
    slot = tally["slot"] + 1
    state = cache.states[np.uint64(item)]
    is_hit = state & _CACHED != 0
    if cache.terms.prefix and not tally["was_hit"] and continues_group(cache, slot):
        is_hit = False
    if state & (_CACHED | _PUSHED) == _CACHED | _PUSHED:
        is_late = clock(cache, slot) < cache.ready[np.uint64(item)]
        is_hit = is_hit and not is_late
        cache.states[np.uint64(item)] = _CACHED
        if state & _SCORED:
            tally["late"] += is_late
            tally["used"] += is_hit
    if slot >= tally["warmup"]:
        size = size_of(cache, item)
        tally["bytes"] += size
        tally["hits"] += is_hit
        tally["hit_bytes"] += is_hit * size
    tally["slot"] = slot
    tally["previous"] = tally["latest"]
    tally["latest"] = item
    tally["was_hit"] = is_hit
    tally["known"] = max(tally["known"], item + 1)
    return is_hit
