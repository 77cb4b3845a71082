"""`make bench`: each part beside its peer, in one run. Name sections to run only those.

Prints a Markdown table, and exits with 1 if a target is missed. Run it on an idle machine.
"""

import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

os.environ |= {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "NUMBA")}

import gymnasium
import numpy as np

import jpc_baselines
import peers
import trace_reading
import traces
import waits
from jpc_baselines.chain.bound import solve
from jpc_baselines.scenario import planner, replanner
from jpc_env import (
    CELL_PRESETS,
    JPCCellVectorEnv,
    JPCEnv,
    JPCVectorEnv,
    Scenario,
    Trace,
    cell_preset,
    chain_preset,
    preset,
    wrappers,
)
from jpc_env.registration import new_env
from jpc_env.scenario.dynamics import Episodes
from jpc_env.vector_wrappers import Candidates, HindsightReward, LookAhead
from workloads import alone, plan_seconds, seconds, unlike


class Row(NamedTuple):
    work: str
    ours: str
    peer: str
    result: str
    target: str = ""
    met: bool = True


def race(*rivals: Callable[[], object], repeats: int = 5) -> list[float]:
    """Median seconds of each, taking turns so that a busy moment hits all alike."""
    times = [[seconds(rival) for rival in rivals] for _ in range(repeats + 1)]
    return np.median(times[1:], axis=0).tolist()


def ratio(work: str, ours: float, peer: float, name: str, target: float | None) -> Row:
    def duration(time: float) -> str:
        factor, unit = next(
            u for u in ((1, "s"), (1e3, "ms"), (1e6, "µs")) if time * u[0] >= 1 or u[0] == 1e6
        )
        return f"{time * factor:.3g} {unit}"

    cells = (
        work,
        duration(ours),
        f"{name}, {duration(peer)}",
        f"{peer / ours:.{1 if peer > 2 * ours else 2}f}x",
    )
    return Row(*cells, f"{target}x", peer / ours >= target) if target else Row(*cells)


def stepper(env: Any, steps: int) -> Callable[[], None]:
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(67)]
    single = isinstance(env, gymnasium.Env)
    env.reset(seed=0)

    def run() -> None:
        env.reset()
        for step in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[step % 67])
            if single and (terminated or truncated):
                env.reset()

    return run


def time_in_env(model: Any, steps: int) -> tuple[float, float]:
    """The seconds of so many steps of training, and the share of them that the env takes."""
    inside = []

    def timed(method: Callable[..., Any], *arguments: Any) -> Any:
        result: list[Any] = []
        inside.append(seconds(lambda: result.append(method(*arguments))))
        return result[0]

    for name in "step", "env_method":
        setattr(model.env, name, partial(timed, getattr(model.env, name)))
    model.learn(1)
    inside.clear()
    took = seconds(lambda: model.learn(steps))
    return took, sum(inside) / took


def envs() -> Iterator[Row]:
    vectors = (gymnasium.make_vec(name, 4096) for name in ("JPC-Paper-v0", "CartPole-v1"))
    ours, peer = race(*(stepper(env, 2010) for env in vectors))
    yield ratio("vector env, a step of 4,096", ours / 2010, peer / 2010, "CartPole", 5)
    episodes = Episodes(preset("paper"), "causal", np.zeros((4096, 10), int))
    (copying,) = race(lambda: [episodes.observe() and None for _ in range(2010)])
    yield ratio("copying its observations alone", copying / 2010, peer / 2010, "CartPole", None)
    checked = gymnasium.make("JPC-Paper-v0", disable_env_checker=False)
    singles = (
        gymnasium.make("JPC-Paper-v0"),
        gymnasium.wrappers.OrderEnforcing(checked),
        gymnasium.make("CartPole-v1"),
    )
    times = race(*(stepper(env, 10_000) for env in singles), repeats=51)
    ours, inside, peer = (time / 1e4 for time in times)
    yield ratio("single env, a step", ours, peer, "CartPole", 2)
    yield ratio("the same in Gymnasium's two checking wrappers", inside, peer, "CartPole", None)


def wrapped() -> Iterator[Row]:
    """The envs that people train on, at the usual number of copies."""

    def make(name: str) -> Any:
        return gymnasium.make_vec(name, 256)

    rivals: dict[str, tuple[Any, float | None]] = {
        "`mixed`": (make("JPC-Mixed-v0"), None),
        "`mixed` behind `LookAhead`": (LookAhead(make("JPC-Mixed-v0")), 1.2),
        "`audience` behind `LookAhead`": (LookAhead(make("JPC-Audience-v0")), None),
        "the generated env": (make("JPC-Generated-v0"), 0.1),
    }
    recorded = jpc_baselines.RecordScore(LookAhead(make("JPC-Mixed-v0")))
    envs = [make("CartPole-v1"), recorded, *(env for env, _ in rivals.values())]
    peer, scored, *times = (
        time / 1700 for time in race(*(stepper(env, 1700) for env in envs), repeats=9)
    )
    for (work, (_, target)), ours in zip(rivals.items(), times, strict=True):
        yield ratio(f"{work}, a step of 256", ours, peer, "CartPole", target)
    yield ratio("`mixed` behind `LookAhead` and `RecordScore`", scored, times[1], "without it", 0.5)


def cells() -> Iterator[Row]:
    """Each step serves 4,096 users, so a cell's time for each user is set against one copy's."""
    for cell in map(cell_preset, CELL_PRESETS):
        rivals = JPCCellVectorEnv(4096 // cell.users, cell), JPCVectorEnv(4096, cell.scenario)
        steps = 10 * (cell.num_slots + 1)  # whole episodes, with their resets
        times = race(*(stepper(env, steps) for env in rivals), repeats=21)
        ours, peer = (time / steps for time in times)
        yield ratio(f"`{cell.name}`, a vector step of 4,096 users", ours, peer, "JPC-v0", 0.5)


def chains() -> Iterator[Row]:
    vectors = (gymnasium.make_vec(name, 4096) for name in ("JPC-Browse-v0", "CartPole-v1"))
    ours, peer = race(*(stepper(env, 1980) for env in vectors))
    yield ratio("`browse`, a vector step of 4,096", ours / 1980, peer / 1980, "CartPole", 3)
    chain = chain_preset("playlist")
    values = []
    ours, peer = race(
        lambda: values.append(solve(chain).value),
        lambda: values.append(peers.highs_chain_bound(chain)),
        repeats=1,
    )
    np.testing.assert_allclose(values[0], values[1], rtol=1e-3)
    yield ratio("the bound of `playlist`", ours, peer, "HiGHS", 5)


def replays() -> Iterator[Row]:
    """In CPU time. The peer computes no optimum, and its file has each request's next one."""
    tuned = "libCacheSim, tuned"
    for each in traces.races():
        if each.policy == traces.OWN:
            work = f"`score` of {each.policy}, 1 million requests"
            yield ratio(work, each.ours, each.peer_best, "libCacheSim's `PluginCache`, tuned", 1)
            continue
        work = f"a first `score` of `{each.policy}` on `{traces.NAME}`, N = {traces.BUFFER_SIZE}"
        yield ratio(work, each.ours, each.peer_best, tuned, 2)
        work = "the same, with its share of the hindsight optimum"
        yield ratio(work, each.with_share, each.peer_default, "libCacheSim's defaults", 2)
    for each in traces.sized_races():
        if each.policy == traces.BRACKET:
            work = f"`{each.policy}` there, with a delay of 8"
            yield ratio(work, each.ours, 5 * each.peer_best, "five of its GDSF replays", 1)
            continue
        work = f"a first `score` of `{each.policy}`, 5 million requests with sizes"
        yield ratio(work, each.ours, each.peer_best, tuned, 2)
    used = traces.observing_bytes()
    most = traces.MOST_BYTES_A_REQUEST
    work = "`score` of a function of a trace's observation: memory for each request"
    yield Row(work, f"{used:.0f} bytes", "", "", f"{most} bytes", used <= most)
    ours, peer = trace_reading.reading_seconds()
    yield ratio("`read_trace`, 10 million text keys", ours, peer, "polars", 0.5)


def scanning(num_items: int) -> Trace:
    return Trace(np.arange(600_000) % num_items, "10%", push_cost=0.25)


def play_windows(trace: Trace) -> None:
    envs = HindsightReward(
        Candidates(gymnasium.make_vec("JPC-Trace-v0", 64, trace=trace, num_slots=1_000))
    )
    envs.reset(seed=0)
    for _ in range(1_000):
        envs.step(np.zeros((64, 2), int))


def trace_agents() -> Iterator[Row]:
    from sb3_contrib import MaskablePPO

    import learned
    from jpc_agents import VecEnvAdapter
    from jpc_agents.trace import ppo

    env = Candidates(gymnasium.make_vec("JPC-Trace-v0", ppo.COPIES, num_slots=4096))
    adapter = VecEnvAdapter(HindsightReward(env))
    model = MaskablePPO("MlpPolicy", adapter, gamma=0, seed=0, **ppo.PPO)
    took, share = time_in_env(model, 30_000)
    work = "MaskablePPO on `sqlite`, 30,000 steps; the env with both wrappers takes"
    yield Row(work, f"{took:.1f} s", "", f"{share:.0%}", "20% at most", share <= 0.2)
    many, few = race(partial(play_windows, scanning(580_000)), partial(play_windows, scanning(500)))
    work = "64 windows behind both wrappers, with 580,000 items"
    yield ratio(work, many, few, "with 500 items", 0.5)
    for ours, peer in learned.frozen_seconds():
        yield ratio("`reuse-forecast`, frozen, a million requests", ours, peer, "LRB", 5)
    took = 1e6 * learned.predict_seconds()
    work = "`predict` of `reuse-forecast` on `sqlite`, a step"
    yield Row(work, f"{took:.0f} µs", "", "", "40 µs at most", took <= 40)


def plans() -> Iterator[Row]:
    def afresh(scenario: Scenario) -> float:
        planner._plan.cache_clear()
        return jpc_baselines.plan(scenario).throughput

    for size in (10, 200, 5), (100, 200, 10), (300, 500, 30):
        for shape in "peaks", "noise":
            scenario = unlike(*size, shape)
            (ours,) = race(partial(afresh, scenario))
            repeats = 1 if size[0] > 100 else 3
            empty = np.zeros(size[0], bool)
            flows = [peers.ortools_plan(scenario.q, empty, size[2]) for _ in range(repeats)]
            programs = [peers.highs_plan(scenario) for _ in range(repeats)]
            values = scenario.q[:, 1:][flows[0][0]].sum(), programs[0][0]
            np.testing.assert_allclose(values, afresh(scenario), rtol=1e-6)
            times = {"OR-Tools": min(f[1] for f in flows), "HiGHS": min(p[1] for p in programs)}
            best = min(times, key=times.__getitem__)
            yield ratio(f"planner {size}, {shape}", ours, times[best], best, 5)
    for shape in "peaks", "noise":
        took, peak = alone(plan_seconds, 1000, 1000, 100, shape)
        work = f"planner (1000, 1000, 100), {shape}"
        yield Row(work, f"{took:.1f} s", "", f"{peak:.0f} MB", "1,000 MB", peak < 1000)


def causal() -> Iterator[Row]:
    wide = preset("wide")
    results = []

    def play(policy: Any) -> None:
        replanner.replanner_of.cache_clear()  # or it would remember the last repeat
        results.append(jpc_baselines.score(policy, wide, 100, against=()))

    ours, peer = race(
        partial(play, "causal"), partial(play, partial(peers.ortools_causal, wide)), repeats=1
    )
    np.testing.assert_allclose(results[0].mean, results[1].mean, rtol=0.01)  # ties may differ
    yield ratio("`causal` on `wide`, 100 episodes", ours, peer, "OR-Tools", 30)


def optimum() -> Iterator[Row]:
    scenario = unlike(10, 200, 5)
    rivals = partial(jpc_baselines.optimum, scenario), partial(peers.numpy_optimum, scenario)
    np.testing.assert_allclose(rivals[0](), rivals[1](), rtol=1e-9)
    ours, peer = race(*rivals, repeats=15)
    yield ratio("`optimum`, 10 unlike items, K = 200", ours, peer, "NumPy", 5)


def training() -> Iterator[Row]:
    from stable_baselines3.common.vec_env import DummyVecEnv

    from jpc_agents import Settings
    from jpc_agents.core.rng_guard import isolated
    from jpc_agents.saved.runs import Run
    from jpc_agents.training import models

    def single() -> gymnasium.Env:
        return wrappers.LookAhead(wrappers.ExpectedReward(JPCEnv("mixed"), early=True))

    run = Run(preset("mixed"), Settings(), tensorboard=False)

    def learn(dummy: bool) -> tuple[float, float]:
        model = models.make_model(run, models.recipe_for(run))
        if dummy:
            model.set_env(DummyVecEnv([single] * model.n_envs))
        return time_in_env(model, 100_000)

    with isolated():
        ours, our_share = learn(False)
        peer, peer_share = learn(True)
    shares = f"the env takes {our_share:.0%}, and {peer_share:.0%} in the peer"
    work = f"training on `mixed`, 100,000 steps; {shares}"
    yield ratio(work, ours, peer, "DummyVecEnv", None)


def learning() -> Iterator[Row]:
    from jpc_agents.algorithms import forecast_ppo, maskable_ppo

    for name in "mixed", "catalog":
        make_env = partial(new_env, preset(name), "causal")
        for algorithm in forecast_ppo, maskable_ppo:  # so that no import or compiling is timed
            algorithm(make_env, 2_000, 100)
        ours, peer = (
            seconds(partial(each, make_env, 100_000, 100)) for each in (forecast_ppo, maskable_ppo)
        )
        yield ratio(f"`forecast-ppo` on `{name}`, 100,000 steps", ours, peer, "MaskablePPO", 0.5)


def general() -> Iterator[Row]:
    import jpc_agents

    scenario = unlike(1000, 32, 10)
    rivals = (
        jpc_agents.load("general", scenario=scenario),
        jpc_baselines.make("speculative", scenario),
    )

    def episode(policy: Any) -> None:
        env = JPCEnv(scenario)
        terminated = False
        observation, _ = env.reset()
        while not terminated:
            observation, _, terminated, _, _ = env.step(policy.predict(observation)[0])

    ours, peer = race(*(partial(episode, policy) for policy in rivals))
    scores = jpc_baselines.compare(dict(zip("ab", rivals, strict=True)), scenario, 200).values()
    rewards = " against ".join(f"{each.mean:.2f} ± {each.margin:.2f}" for each in scores)
    work = f"`general`, a decision at (1000, 32, 10); it gets {rewards}"
    yield ratio(work, ours / 32, peer / 32, "`speculative`", None)


def first_run() -> Iterator[Row]:
    with waits.trees("0.3.0") as both:
        ours, peer = race(*(partial(waits.first_score, tree) for tree in both), repeats=3)
    yield ratio("the first `jpc score`, which compiles its kernels", ours, peer, "0.3.0", 1.5)


def release() -> Iterator[Row]:
    with waits.compiled_trees("0.1.0") as both:
        yield ratio("`jpc score --scenario catalog`", *waits.score_catalog(*both), "0.1.0", 6)
        for busy, work in enumerate(["an agent's `predict`", "the same beside a busy process"]):
            ours, peer = (waits.predict(tree, bool(busy)) for tree in both)
            yield ratio(work, ours, peer, "0.1.0", 3)
        ours, peer = map(waits.vector_step, both)
        yield ratio("vector env, a step of 4,096", ours, peer, "0.1.0", None)


def release_training() -> Iterator[Row]:
    with waits.compiled_trees("0.1.0") as both:
        runs = [[waits.train_mixed(tree, seed) for tree in both] for seed in range(5)]
    (ours, share), (peer, peer_share) = np.mean(runs, axis=0)
    work = f"`jpc train` over 5 seeds, to {share:.2%} of the optimum; {peer_share:.2%} in the peer"
    row = ratio(work, ours, peer, "0.1.0", 2)
    yield row._replace(met=row.met and share >= 0.998)


def main() -> int:
    parts = (
        envs,
        wrapped,
        cells,
        chains,
        replays,
        trace_agents,
        plans,
        causal,
        optimum,
        training,
        learning,
        general,
        first_run,
        release,
        release_training,
    )
    sections = {section.__name__: section for section in parts}
    if not set(sys.argv[1:]) <= set(sections):
        sys.exit(f"the sections are {', '.join(sections)}")
    print("| work | ours | peer | result | target |\n|---|--:|--:|--:|--:|")
    missed = False
    for name in sys.argv[1:] or sections:
        for row in sections[name]():
            print(f"| {' | '.join(row[:5])}{'' if row.met else ' MISSED'} |", flush=True)
            missed |= not row.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
