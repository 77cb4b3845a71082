"""Generated inputs, and measuring in a process of its own."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from jpc_env import Scenario
from jpc_env.chain.model import Chain


def unlike(num_items: int, num_slots: int, buffer_size: int, shape: str = "peaks") -> Scenario:
    """Items with a bell of demand each ("peaks"), or with independent noise in every slot."""
    rng = np.random.default_rng(0)
    if shape == "peaks":
        centres, widths = rng.uniform([0, 1], [num_slots, 1 + num_slots / 8], (num_items, 2)).T
        q = np.exp(-0.5 * ((np.arange(num_slots) - centres[:, None]) / widths[:, None]) ** 2)
    else:
        q = rng.random((num_items, num_slots))
    popularity = rng.uniform(0.3, 1, (num_items, 1))
    return Scenario(q / q.sum(1, keepdims=True) * popularity, buffer_size)


def linked(num_items: int, num_slots: int) -> Chain:
    """Pages with six links each, as in the preset `portal`."""
    rng = np.random.default_rng(0)
    transitions = np.full((num_items, num_items), 0.1 / num_items)
    for row in transitions:
        row[rng.choice(num_items, 6, replace=False)] += 0.85 * rng.dirichlet(np.ones(6))
    return Chain(transitions, 8, num_slots, push_cost=0.1)


def write_log(path: Path, rows: int) -> None:
    """A year of requests for 5,000 items of Zipf popularity, twenty for each user."""
    import polars as pl

    rng = np.random.default_rng(0)
    item = rng.zipf(1.3, rows) % 5000
    delay = rng.exponential(10 * 86_400, rows).astype(int)
    times = 1_700_000_000 + item * 7919 % 365 * 86_400 + delay
    columns = {"userId": rng.integers(0, rows // 20, rows), "movieId": item, "timestamp": times}
    pl.DataFrame(columns).write_csv(path)


def seconds(work: Callable[[], object]) -> float:
    """How long one call takes."""
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def alone(job: Callable[..., float], *arguments: Any) -> tuple[float, float]:
    """Run a job that returns its seconds in a fresh process. Adds that one's peak memory in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_with_peak, job, *arguments).result()


def _with_peak(job: Callable[..., float], *arguments: Any) -> tuple[float, float]:
    took = job(*arguments)
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return took, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def plan_seconds(*size: Any) -> float:
    """The time to plan `unlike(*size)`, once compiled."""
    from jpc_baselines import plan

    plan(unlike(2, 2, 1))
    scenario = unlike(*size)
    return seconds(lambda: plan(scenario))
