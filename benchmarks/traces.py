"""Replays of traces, for `make bench` and `make scale`.

The peer is libCacheSim. It is under the GPL, so it is no dependency of this package: `make bench`
installs it in a folder of its own. It is given a local file, and so downloads nothing.
"""

import importlib.util
import os
import sys
import time
import tracemalloc
from collections import OrderedDict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from jpc_baselines import compare, hindsight_bounds, score
from jpc_baselines.families import practical
from jpc_env import JPCTraceEnv, Trace
from jpc_env.core.types import IntArray
from jpc_env.trace import public

NAME = "orm-busy"
BUFFER_SIZE = "1%"
PEERS = {"lru": "LRU", "arc": "ARC", "s3-fifo": "S3FIFO", "gdsf": "GDSF", "belady": "Belady"}
OWN = "LRU as a class in Python"
BRACKET = "hindsight_bounds"
MOST_BYTES_A_REQUEST = 40
_HASH_POWERS = 12, 14, 16, 24  # of the peer's table; the last is its default
_SIZED_HASH_POWERS = 16, 18, 20, 24
_UNUSED_DELAYS = count(1)  # with no pushing, each makes a trace whose yardstick is not kept yet
_RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])


class Race(NamedTuple):
    """Median CPU seconds of one policy on a whole trace that has not been scored before."""

    policy: str
    ours: float  # for its hit ratio
    with_share: float  # for its share too, which needs the yardstick
    peer_default: float
    peer_best: float  # with the size of hash table at which it is fastest


class OwnLru:
    """LRU as a user would write it."""

    def __init__(self) -> None:
        self.order: OrderedDict[int, None] = OrderedDict()

    def on_hit(self, item: int) -> None:
        self.order.move_to_end(item)

    def on_insert(self, item: int) -> None:
        self.order[item] = None

    def victim(self, item: int) -> int:
        return self.order.popitem(last=False)[0]


def cpu_seconds(work: Callable[[], object]) -> float:
    """How much CPU time one call takes."""
    started = time.process_time()
    work()
    return time.process_time() - started


def with_peer(name: str, limit: int | None = None) -> Iterator[tuple[Trace, Path]]:
    """A public trace with no pushes, and its file for the peer. If either is missing, none."""
    try:
        trace = public.load(name, limit).replace(buffer_size=BUFFER_SIZE, push_cost=None, warmup=0)
    except FileNotFoundError as error:
        print(f"skipped traces: {error}", file=sys.stderr)
        return
    print(public.credit(trace), file=sys.stderr)
    yield from _with_file(trace)


def _with_file(trace: Trace) -> Iterator[tuple[Trace, Path]]:
    if not importlib.util.find_spec("libcachesim"):
        print("skipped traces: libcachesim is absent; make bench installs it", file=sys.stderr)
        return
    with TemporaryDirectory() as folder:
        os.environ["LCS_HUB_CACHE"] = folder  # or its import makes one in the user's home
        records = as_records(trace.requests)
        if trace.item_sizes is not None:
            records["size"] = trace.item_sizes[trace.requests]
        path = Path(folder, "trace.oracleGeneral")
        records.tofile(path)
        yield trace, path


def reader(path: Path) -> Any:
    """The peer's reader of that file."""
    import libcachesim

    return libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE)


def races(repeats: int = 5) -> Iterator[Race]:
    """`score` beside `process_trace`, on all of `orm-busy`. `OwnLru` races a `PluginCache`."""
    for trace, path in with_peer(NAME):
        for policy in "lru", "arc", "s3-fifo", "belady":
            yield _race(policy, trace, path, repeats)
    for trace, path in with_peer(NAME, 1_000_000):
        yield _race(OWN, trace, path, repeats)


def sized_races(repeats: int = 3) -> Iterator[Race]:
    """The same on `sized` requests. The last row is of the bracket, beside the peer's GDSF."""
    for trace, path in _with_file(sized(5_000_000)):
        for policy in "lru", "s3-fifo", "gdsf":
            race = _race(policy, trace, path, repeats)
            yield race
        delayed = trace.replace(push_cost=0.25, push_delay=8)
        hindsight_bounds(delayed.head(10_000))
        seconds = _when_ready(partial(hindsight_bounds, delayed))
        yield race._replace(policy=BRACKET, ours=seconds)


def as_records(requests: IntArray) -> np.ndarray:
    """The format oracleGeneral, with sizes of 1. It counts requests from 1, and -1 is never."""
    records = np.zeros(len(requests), _RECORD)
    order = np.argsort(requests, kind="stable")
    records["id"] = requests
    records["size"] = 1
    records["next"] = -1
    recurs = requests[order[1:]] == requests[order[:-1]]
    records["next"][order[:-1][recurs]] = order[1:][recurs] + 1
    return records


def _race(policy: str, trace: Trace, path: Path, repeats: int) -> Race:
    score(OwnLru if policy == OWN else policy, trace.head(1_000), against=())  # loads the kernels
    rounds = [_round(policy, trace, path) for _ in range(repeats)]
    ours, share, *peers = np.median(rounds, axis=0).tolist()
    return Race(policy, ours, ours + share, peers[-1], min(peers))


def _round(policy: str, trace: Trace, path: Path) -> list[float]:
    """The seconds of our score, of its share, and of the peer at each of its sizes."""
    fresh = trace.replace(push_delay=next(_UNUSED_DELAYS))
    scores = []
    ratios = []

    def ours() -> None:
        scores.append(score(OwnLru if policy == OWN else policy, fresh))
        ratios.append(scores[0].hits.mean / len(trace.requests))

    def share() -> object:
        return scores[0].share if trace.item_sizes is None else None

    def peer(hash_power: int) -> float:
        requests = reader(path)
        cache = _peer_cache(policy, trace.buffer_size, hash_power)
        return _when_ready(lambda: ratios.append(1 - cache.process_trace(requests)[0]))

    powers = _HASH_POWERS if trace.item_sizes is None else _SIZED_HASH_POWERS
    times = [_when_ready(ours), _when_ready(share), *map(peer, powers)]
    slack = 0.002 if policy in ("arc", "s3-fifo", "gdsf") else 1e-9
    np.testing.assert_allclose(ratios, ratios[0], rtol=0, atol=slack)
    return times


def _peer_cache(policy: str, buffer_size: int, hash_power: int) -> Any:
    import libcachesim

    if policy != OWN:
        return getattr(libcachesim, PEERS[policy])(buffer_size, hashpower=hash_power)

    def on_miss(order: Any, request: Any) -> None:
        order[request.obj_id] = None

    return libcachesim.PluginCache(
        buffer_size,
        cache_init_hook=lambda parameters: OrderedDict(),
        cache_hit_hook=lambda order, request: order.move_to_end(request.obj_id),
        cache_miss_hook=on_miss,
        cache_eviction_hook=lambda order, request: order.popitem(last=False)[0],
        cache_remove_hook=lambda order, item: order.pop(item, None),
        cache_free_hook=lambda order: order.clear(),
        hashpower=hash_power,
    )


def _when_ready(work: Callable[[], object]) -> float:
    """`cpu_seconds`, with free memory at hand.

    A virtual machine hands idle pages back to its host. Whoever needs some next waits for them,
    which can double a time of this size.
    """
    np.ones(200_000_000, np.int8)
    return cpu_seconds(work)


def skewed(length: int, num_items: int) -> IntArray:
    """Independent requests, mostly for a few items. It needs little memory beside them."""
    rng = np.random.default_rng(0)
    requests = np.empty(length, np.int32)
    for part in np.array_split(requests, 1 + length // 100_000):
        part[:] = num_items * rng.random(len(part)) ** 8
    return requests


def sized(length: int, buffer_size: int | str = BUFFER_SIZE, num_items: int = 1_000_000) -> Trace:
    """`skewed` requests, for items whose sizes are log-normal around 3 kB."""
    sizes = np.random.default_rng(1).lognormal(8, 1.5, num_items).astype(np.int64) + 1
    return Trace(
        skewed(length, num_items), buffer_size, items=np.arange(num_items), item_sizes=sizes
    )


def replay(length: int) -> float:
    """CPU seconds to number so many keys of a million, and to score every baseline on them.

    The process's peak memory also has the keys, which a caller would still hold.
    """

    def run(keys: IntArray) -> None:
        _score_all(Trace(keys, 10_000, push_cost=0.25, warmup=0.5))

    run(skewed(100, 10))
    keys = skewed(length, 1_000_000)
    return cpu_seconds(lambda: run(keys))


def sized_replay(length: int) -> float:
    """CPU seconds of every baseline and the bracket, with sizes and a delay."""
    rules = {"push_cost": 0.25, "push_delay": 8, "warmup": 0.5}
    _score_all(sized(1_000).replace(**rules))
    trace = sized(length).replace(**rules)
    return cpu_seconds(lambda: _score_all(trace))


def large_buffer(buffer_size: int) -> float:
    """CPU seconds of every baseline on 20 million requests, for items of ten million."""
    _score_all(Trace(skewed(100, 10), 2, 0.25))
    trace = Trace(skewed(20_000_000, 10_000_000), buffer_size, 0.25)
    return cpu_seconds(lambda: _score_all(trace))


def _score_all(trace: Trace) -> object:
    return compare({name: name for name in practical(trace)}, trace)["lru"].share


def observing_bytes(length: int = 200_000) -> float:
    """The peak memory, for each request, of scoring a function of the observation."""
    trace = Trace(skewed(length, 1_000), 10)
    idle = np.full(3, trace.num_items)
    score(lambda observation: idle.clip(max=1), trace.head(100), against=())
    tracemalloc.start()
    score(lambda observation: idle, trace, against=())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / length


def trace_steps(num_items: int, steps: int = 200_000) -> float:
    """CPU seconds of so many steps with a buffer of 100, each with a push and two evictions."""
    rng = np.random.default_rng(0)
    requests = np.r_[np.arange(num_items), rng.integers(num_items, size=steps + 1)]
    env = JPCTraceEnv(Trace(requests, 100, push_cost=0.25), num_slots=steps)
    pushes = rng.integers(num_items, size=steps).tolist()

    def episode() -> None:
        observation, _ = env.reset(options={"start": num_items})
        for push in pushes:
            observation, *_ = env.step(np.array([push, *observation["buffer"][-2:]]))

    return min(cpu_seconds(episode) for _ in range(3))
