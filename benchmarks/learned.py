"""`reuse-forecast` beside libCacheSim's learned policies, LRB and 3L-Cache, on a whole trace.

    PYTHONPATH=.venv/peers .venv/bin/python benchmarks/learned.py

It needs `jpc fetch`, and the peer that `make bench` installs. It prints the manual's table.
"""

import os
import time
from pathlib import Path
from typing import Any, NamedTuple

os.environ["OMP_NUM_THREADS"] = "1"

import jpc_agents
from jpc_baselines import score
from jpc_baselines.scoring.intervals import mean_of
from jpc_env import JPCTraceEnv, Trace
from traces import cpu_seconds, reader, with_peer

NAME = "orm-night"
WARMUP = 150_000
SEEDS = 3
RIVALS = {"LRB": "LRB", "3L-Cache": "ThreeLCache"}


class Run(NamedTuple):
    hits: float
    cpu_seconds: float


def rival(name: str, trace: Trace, path: Path) -> Run:
    """With its defaults, but for minimising the misses of items, and not of bytes."""
    import libcachesim

    cache = getattr(libcachesim, RIVALS[name])(trace.buffer_size, objective="object-miss-ratio")
    requests = reader(path)
    misses = []

    def play() -> None:
        if trace.warmup:
            cache.process_trace(requests, max_req=trace.warmup)
        misses.append(cache.process_trace(requests, start_req=trace.warmup)[0])

    took = cpu_seconds(play)
    return Run((1 - misses[0]) * (len(trace.requests) - trace.warmup), took)


def ours(policy: Any, trace: Trace) -> Run:
    """The time is that of the score, and so without any training on the warm-up."""
    scores = []
    took = cpu_seconds(lambda: scores.append(score(policy, trace, against=())))
    return Run(scores[0].hits.mean, took)


def frozen_seconds() -> list[tuple[float, float]]:
    """For `make bench`: the frozen agent, with its pushes, and LRB on a million requests."""
    times = []
    for trace, path in with_peer("orm-busy", 1_000_000):
        costly = trace.replace(push_cost=0.25, warmup=WARMUP)
        agent = jpc_agents.train(costly).frozen()
        own = min(ours(agent, costly).cpu_seconds for _ in range(2))  # the first compiles
        times.append((own, rival("LRB", trace, path).cpu_seconds))
    return times


def predict_seconds() -> float:
    """For `make bench`: the mean time of `predict` over an episode, with the refits in it."""
    env = JPCTraceEnv("sqlite")
    policy = jpc_agents.train(env.trace).for_scenario(env.trace)
    return min(_mean_predict(policy, env) for _ in range(3))  # the first compiles


def _mean_predict(policy: Any, env: JPCTraceEnv) -> float:
    observation, _ = env.reset()
    took = 0.0
    for _ in range(env.trace.num_slots):
        began = time.perf_counter()
        action = policy.predict(observation)[0]
        took += time.perf_counter() - began
        observation = env.step(action)[0]
    return took / env.trace.num_slots


def runs(trace: Trace, path: Path) -> dict[str, list[Run]]:
    """Each row's runs at one size. None pushes."""
    agents = [jpc_agents.train(trace, seed=seed) for seed in range(SEEDS)]
    return {
        "`reuse-forecast`": [ours(agent, trace) for agent in agents],
        "the same, frozen": [ours(agent.frozen(), trace) for agent in agents],
        **{name: [rival(name, trace, path)] for name in RIVALS},
        **{f"`{name}`": [ours(name, trace)] for name in ("arc", "s3-fifo", "belady")},
    }


def _percent(own: list[Run], total: int) -> str:
    ratios = [100 * each.hits / total for each in own]
    if len(ratios) == 1:
        return f"{ratios[0]:.2f}"
    estimate = mean_of(ratios)
    return f"{estimate.mean:.2f} ± {estimate.margin:.2f}"


def main() -> None:
    for whole, path in with_peer(NAME):
        for size in "1%", "10%":
            trace = whole.replace(buffer_size=size, warmup=WARMUP)
            print(f"\n{trace.describe()}\n")
            print("| policy | hit ratio |\n|---|--:|")
            for name, own in runs(trace, path).items():
                print(f"| {name} | {_percent(own, len(trace.requests) - WARMUP)} |", flush=True)


if __name__ == "__main__":
    main()
