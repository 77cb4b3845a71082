"""`make scale`: each part at a usual size and at ten times that, each in a fresh process.

Prints a Markdown table. Memory is the whole process's peak, with about 200 MB of libraries.
It exits with 1 if the largest replay of a trace takes more than 40 bytes a request.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import jpc_baselines
import jpc_env
from jpc_env import Cell, JPCCellVectorEnv, JPCVectorEnv, Scenario, chain_preset
from traces import MOST_BYTES_A_REQUEST, large_buffer, replay, sized_replay, trace_steps
from workloads import alone, linked, plan_seconds, seconds, unlike, write_log


def vector_env(num_envs: int, num_items: int = 10, num_slots: int = 200) -> float:
    env = JPCVectorEnv(num_envs, Scenario.uniform(num_items, num_slots, 5))
    actions = env.action_space.sample()

    def episode() -> None:
        env.reset(seed=0)
        for _ in range(num_slots):
            env.step(actions)

    episode()
    return seconds(episode)


def cell_env(users: int) -> float:
    env = JPCCellVectorEnv(256, Cell("wide", users))
    actions = env.action_space.sample()

    def episodes() -> None:
        for step in range(10 * (env.cell.num_slots + 1)):
            env.step(actions) if step else env.reset(seed=0)

    episodes()
    return seconds(episodes)


def cell_scoring(users: int) -> float:
    jpc_baselines.score("index", Cell("wide", 2), 10, against=())
    return seconds(lambda: jpc_baselines.score("index", Cell("wide", users), 1000, against=()))


def cell_bound(users: int) -> float:
    jpc_baselines.tight_bound(Cell(unlike(2, 2, 1), 2), episodes=1)
    return seconds(lambda: jpc_baselines.tight_bound(Cell("mixed", users), episodes=400))


def chain_scoring(num_items: int, num_slots: int) -> float:
    """The bound, and then `index`."""
    jpc_baselines.score("index", linked(30, 2), 10, against=())
    chain = linked(num_items, num_slots)
    return seconds(lambda: jpc_baselines.score("index", chain, 1000, against=()))


def chain_optimum(num_slots: int) -> float:
    jpc_baselines.optimum("playlist")
    return seconds(lambda: jpc_baselines.optimum(chain_preset("browse").with_num_slots(num_slots)))


def scoring(episodes: int) -> float:
    jpc_baselines.score("causal", "mixed", 10)
    return seconds(lambda: jpc_baselines.score("causal", "mixed", episodes))


def optimum(num_items: int, num_slots: int, identical: bool = False) -> float:
    make = Scenario.uniform if identical else unlike
    jpc_baselines.optimum(make(2, 2, 1))
    return seconds(lambda: jpc_baselines.optimum(make(num_items, num_slots, 5)))


def bound(num_items: int, num_slots: int) -> float:
    jpc_baselines.upper_bound(unlike(2, 2, 1))
    return seconds(lambda: jpc_baselines.upper_bound(unlike(num_items, num_slots, 5)))


def scenario_file(num_items: int) -> float:
    scenario = unlike(num_items, 1000, 5)
    with TemporaryDirectory() as folder:
        path = Path(folder, "scenario.json")
        return seconds(lambda: scenario.save(path)) + seconds(lambda: Scenario.load(path))


def training(num_items: int) -> float:
    import jpc_agents

    jpc_agents.train(unlike(2, 2, 1), steps=1)
    return seconds(lambda: jpc_agents.train(unlike(num_items, 32, 5), steps=16_384))


def fitting(path: Path) -> float:
    fit = jpc_env.fit
    return seconds(lambda: fit(path))


def _logged(path: Path, rows: int) -> float:
    return seconds(lambda: write_log(path, rows))


def main(folder: Path) -> int:
    logs = {rows: folder / f"{rows}.csv" for rows in (1_000_000, 10_000_000)}
    parts: list[tuple] = [
        ("vector env, an episode: 4,096 envs", vector_env, (4096,), (40_960,)),
        ("the same: 100 items", vector_env, (4096, 100), (4096, 1000)),
        ("the same: 200 slots", vector_env, (4096, 10, 200), (4096, 10, 2000)),
        ("a cell's vector env on `wide`, 10 episodes of 256: 16 users", cell_env, (16,), (160,)),
        ("`index` in that cell, 1,000 episodes: 16 users", cell_scoring, (16,), (160,)),
        ("a cell's bound on `mixed`, 400 episodes: 16 users", cell_bound, (16,), (160,)),
        ("a chain's bound, and 1,000 episodes: 40 slots", chain_scoring, (150, 40), (150, 400)),
        ("the same: 1,000 slots", chain_scoring, (150, 1000), (150, 10_000)),
        ("the same, K = 40: 100 items", chain_scoring, (100, 40), (1000, 40)),
        ("the optimum of `browse`: 1,000 slots", chain_optimum, (1000,), (10_000,)),
        ("a trace's baselines, CPU time: 5 million requests", replay, (5 * 10**6,), (5 * 10**7,)),
        ("the same with sizes, a delay and the bracket", sized_replay, (5 * 10**6,), (5 * 10**7,)),
        ("the same on 20 million: a buffer of 100,000", large_buffer, (10**5,), (10**6,)),
        ("a trace's env, 200,000 steps, CPU time: 1,000 items", trace_steps, (1000,), (10_000,)),
        ("the same: 1,000,000 items", trace_steps, (1_000_000,), (10_000_000,)),
        ("planner, K = 200, N = 10: 100 items", plan_seconds, (100, 200, 10), (1000, 200, 10)),
        ("the same: 200 slots", plan_seconds, (100, 200, 10), (100, 2000, 10)),
        ("optimum, 12 unlike items: 30 slots", optimum, (12, 30), (12, 300)),
        ("optimum, K = 200: 50 identical items", optimum, (50, 200, True), (500, 200, True)),
        ("linear program, K = 200: 100 items", bound, (100, 200), (1000, 200)),
        ("score on `mixed`, all baselines: 100,000 episodes", scoring, (100_000,), (1_000_000,)),
        ("training, 16,384 steps: 50 items", training, (50,), (500,)),
        ("save and load, K = 1,000: 100 items", scenario_file, (100,), (1000,)),
        ("fit: a CSV log of 1,000,000 rows", fitting, *((path,) for path in logs.values())),
    ]
    missed = False
    print("| work: usual size | time | at 10x | memory | at 10x |\n|---|--:|--:|--:|--:|")
    for work, job, usual, tenfold in parts:
        if sys.argv[1:] and job.__name__ not in sys.argv[1:]:
            continue
        if job is fitting:
            for rows, path in logs.items():
                alone(_logged, path, rows)
        short, small = alone(job, *usual)
        long, large = alone(job, *tenfold)
        if job is replay:
            each = 1e6 * large / tenfold[0]
            missed = each > MOST_BYTES_A_REQUEST
            work += f"; at 10x, {each:.0f} bytes a request in all{' MISSED' if missed else ''}"
        print(
            f"| {work} | {short:.3g} s | {long:.3g} s | {small:.0f} MB | {large:.0f} MB |",
            flush=True,
        )
    return int(missed)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
