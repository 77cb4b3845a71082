"""Replays of traces, for `make bench` and `make scale`.

The peer is libCacheSim. It is under the GPL, so it is no dependency of this package: `make bench`
installs it in a folder of its own. It is given a local file, and so downloads nothing.
"""

import importlib.util
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from jpc_baselines import compare, score
from jpc_baselines.trace import hindsight
from jpc_env import JPCTraceEnv, Trace
from jpc_env.core.types import IntArray
from jpc_env.trace import public

NAME = "orm-busy"
BUFFER_SIZE = "1%"
PEERS = {"lru": "LRU", "arc": "ARC", "s3-fifo": "S3FIFO", "belady": "Belady"}
MOST_BYTES_A_REQUEST = 40
_HASH_POWERS = 12, 14, 16, 24  # of the peer's table; the last is its default
_RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])


class Race(NamedTuple):
    """Median CPU seconds of one policy on the whole trace."""

    policy: str
    first: float  # our first score of a trace, which also computes its hindsight optimum
    later: float  # any later one, which finds that kept
    peer_default: float
    peer_best: float  # with the size of hash table at which it is fastest


def cpu_seconds(work: Callable[[], object]) -> float:
    """How much CPU time one call takes."""
    started = time.process_time()
    work()
    return time.process_time() - started


def with_peer(name: str, limit: int | None = None) -> Iterator[tuple[Trace, Path]]:
    """A public trace with no pushes, and its file for the peer. If either is missing, none."""
    if not importlib.util.find_spec("libcachesim"):
        print("skipped traces: libcachesim is absent; make bench installs it", file=sys.stderr)
        return
    try:
        trace = public.load(name, limit).replace(buffer_size=BUFFER_SIZE, push_cost=None, warmup=0)
    except FileNotFoundError as error:
        print(f"skipped traces: {error}", file=sys.stderr)
        return
    print(public.CREDIT, file=sys.stderr)
    with TemporaryDirectory() as folder:
        os.environ["LCS_HUB_CACHE"] = folder  # or its import makes one in the user's home
        path = Path(folder, f"{name}.oracleGeneral")
        as_records(trace.requests).tofile(path)
        yield trace, path


def reader(path: Path) -> Any:
    """The peer's reader of that file."""
    import libcachesim

    return libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE)


def races(repeats: int = 9) -> Iterator[Race]:
    """`score` beside `process_trace`, on all of `orm-busy`."""
    for trace, path in with_peer(NAME):
        for policy in PEERS:
            rounds = [_round(policy, trace, path) for _ in range(repeats + 1)]
            first, later, *peers = np.median(rounds[1:], axis=0).tolist()
            yield Race(policy, first, later, peers[-1], min(peers))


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


def _round(policy: str, trace: Trace, path: Path) -> list[float]:
    """The seconds of our first score, of a later one, and of the peer at each of its sizes."""
    import libcachesim

    fresh = trace.replace()
    ratios = []
    hindsight._OF_WHOLE_TRACES.clear()

    def ours() -> None:
        ratios.append(score(policy, fresh, against=()).hits.mean / len(trace.requests))

    def peer(hash_power: int) -> float:
        requests = reader(path)
        cache = getattr(libcachesim, PEERS[policy])(trace.buffer_size, hashpower=hash_power)
        return _when_ready(lambda: ratios.append(1 - cache.process_trace(requests)[0]))

    times = [_when_ready(ours), _when_ready(ours), *map(peer, _HASH_POWERS)]
    slack = 0.002 if policy in ("arc", "s3-fifo") else 1e-9
    np.testing.assert_allclose(ratios, ratios[0], rtol=0, atol=slack)
    return times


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


def replay(length: int) -> float:
    """CPU seconds to number so many keys of a million, and to score every baseline on them.

    The process's peak memory also has the keys, which a caller would still hold.
    """

    def run(keys: IntArray) -> None:
        trace = Trace(keys, 10_000, push_cost=0.25, warmup=0.5)
        names = *PEERS, "fifo", "lfu", "sieve", "lru-prefetch", "noncausal"
        compare({name: name for name in names}, trace)

    run(skewed(100, 10))
    keys = skewed(length, 1_000_000)
    return cpu_seconds(lambda: run(keys))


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
