"""The tracks of traces, how their rows are published, and `jpc bench` on a trace."""

import csv
import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import jpc_agents
from jpc_baselines import hindsight_bounds, score
from jpc_baselines.trace import hindsight
from jpc_cli.bench import running, tracks
from jpc_cli.output import figures
from jpc_cli.trace.tasks import QUICK, TASKS, Task
from jpc_cli.trace.track import Recorded
from jpc_env import Trace
from support import ROOT, read_json, shared
from trace_support import skewed

pytestmark = pytest.mark.usefixtures("rough_figures")

CASES = {
    version: dict(zip(TASKS[version], read_json(ROOT / "tests/cases" / file)["tasks"], strict=True))
    for version, file in [(1, "traces.json"), (2, "traces-v2.json")]
}
SMALL = {
    "plain": Task("web12", 300, 150, 5, classic=40, delay=2),
    "sized": Task("adaptsize", 300, 150, 20, classic=30, delay=2),
    "prompts": Task("mooncake", 300, 150, 5, classic=20, push_cost=None),
}
OWN = """
import jpc_baselines

def train(make_env, steps, seed):
    env = make_env(num_slots=10)
    policy = jpc_baselines.make("lru", env.unwrapped.scenario.with_no_demand())
    for episode in range(steps // 40):
        observation, _ = env.reset(seed=seed + episode)
        state = None
        done = False
        while not done:
            action, state = policy.predict(observation, state)
            observation, _, terminated, truncated, _ = env.step(action)
            done = terminated or truncated
    return jpc_baselines.make(["lru", "fifo", "lru"][seed], policy.scenario)

class Queue:
    def __init__(self):
        self.items = []

    def on_hit(self, item):
        pass

    def on_insert(self, item):
        self.items.append(item)

    def victim(self, item):
        return self.items.pop(0)
"""


@pytest.fixture(autouse=True)
def _no_data(monkeypatch, tmp_path):
    monkeypatch.setenv("JPC_DATA", str(tmp_path / "absent"))


def load_small(task, name):
    fields = {
        "plain": {},
        "sized": {"item_sizes": {key: 1 + key % 5 for key in range(50)}},
        "prompts": {"groups": np.arange(300) // 3, "prefix": True},
    }
    rules = task.buffer_size, task.push_cost, task.warmup, name
    return Trace(skewed(300, 40), *rules, push_delay=task.delay, **fields[name])


@pytest.fixture
def drawn(monkeypatch):
    """The figures by their files' names. The files are empty."""
    saved = {}

    def save(figure, path):
        saved[path.name] = figure
        path.touch()

    monkeypatch.setattr(figures, "save", save)
    monkeypatch.setattr("jpc_cli.output.destinations.FileSet.check", lambda *_: None)
    return saved


@pytest.fixture
def remake(monkeypatch, tmp_path, drawn):
    """The names of benchmarks/remake.py, in a checkout whose `traces-v2` is `SMALL`."""
    monkeypatch.setitem(TASKS, 2, SMALL)
    monkeypatch.setattr(Task, "load", load_small)
    monkeypatch.setattr(tracks, "PUBLISHED", tmp_path)
    monkeypatch.setattr(tracks, "_TRACES_BUDGET", 400)
    Path("docs").mkdir()
    Path("docs/benchmark.md").write_text("Before\n<!-- track traces-v2 -->\n<!-- end -->\n")
    names = runpy.run_path(str(ROOT / "benchmarks/remake.py"))["publish"].__globals__
    names["ROOT"] = tmp_path
    return names


def small_rewards(policy):
    traces = (load_small(task, name) for name, task in SMALL.items())
    return np.array([score(policy, trace, against=()).mean for trace in traces])


def test_the_first_versions_tasks_and_baselines_are_those_computed_independently():
    published = tracks.track("traces", quick=False).published()
    for name, case in CASES[1].items():
        task = TASKS[1][name]
        fields = "trace", "requests", "warmup", "buffer_size", "best_of_ten_classic"
        assert task == Task(*(case[field] for field in fields))
        assert published["bounds"][name] == case["optimum_at_cost_0.25"]
        for policy, hits in case["hits"].items():
            ratio, share = hits / task.scored, hits / case["optimum_at_cost_0.25"]
            assert published["hit_ratios"][policy][name] == pytest.approx([ratio] * 3, abs=1e-6)
            assert published["shares"][policy][name] == pytest.approx([share] * 3, abs=1e-6)


def test_the_second_versions_tasks_and_baselines_are_those_computed_independently():
    published = tracks.track("traces-v2", quick=False).published()
    for name, case in CASES[2].items():
        task = TASKS[2][name]
        fields = "trace", "requests", "warmup", "buffer_size", "best_of_ten_classic"
        assert task[:-1] == tuple(case[field] for field in (*fields, "push_delay", "push_cost"))
        assert task.worth == case["scored"]
        bound = published["bounds"][name]
        assert case["reward"]["belady"] <= bound <= case["bound"] + 0.001 * task.worth
        for policy in "lru", "fifo":
            share = case["reward"][policy] / bound
            assert published["shares"][policy][name] == pytest.approx([share] * 3, abs=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "version"), [("traces", 1), ("traces-v2", 2)])
def test_our_rows_print_without_the_files_and_a_run_is_refused(jpc, drawn, name, version):
    printed = jpc("bench", "--track", name, "--quick")
    assert re.search(r"^belady \* ", printed, re.MULTILINE)
    assert all(word in printed for word in ("noncausal", "headissue", "CC BY 4.0"))
    assert ("one company" in printed) == ("miss_ratio.png" in drawn) == (version == 1)
    rows = {row["policy"]: row for row in read_json("bench/track.json")["rows"]}
    for task in QUICK[version]:  # the reward, by two roads
        hits, pushes, reward, lead = (
            rows["lru-prefetch"][figure][task]["mean"]
            for figure in ("hit_ratios", "pushes", "rewards", "leads")
        )
        assert reward == pytest.approx(hits - 0.25 * pushes, abs=1e-5)
        case = CASES[version][task]
        classic = case["best_of_ten_classic"] / (case["requests"] - case["warmup"])
        assert lead == pytest.approx(reward - classic)
    assert "jpc fetch web" in jpc("bench", "--track", name, "--policy", "lru", fails=True)


def test_a_policy_with_no_task_is_refused(jpc, monkeypatch):
    monkeypatch.setattr(Task, "load", lambda task, name: load_small(SMALL["plain"], "plain"))
    assert "has none" in jpc("bench", "--track", "traces", "--policy", "leaf-lru", fails=True)


def test_passing_belady_is_told_with_the_delay_and_the_tasks_on_which_it_does_not():
    shares = {
        "belady": {"plain": 0.5, "sized": 0.5, "prompts": 0.5},
        "reuse-forecast": {"plain": 0.9, "sized": 0.4, "prompts": 0.5},
        "mine": {"plain": 0.1, "sized": 0.6, "prompts": 0.6},
        "weak": {"plain": 0.1, "sized": 0.1, "prompts": 0.1},
    }
    notes = Recorded(2, SMALL).notes(shares, own=["mine", "weak"])
    assert (
        "reuse-forecast passes belady on average and on 1 of 3 tasks, with a delay of 2 requests. "
        "It does not on sized, prompts. mine passes belady on 2 of 3 tasks, with a delay of 2 "
        "requests (mooncake: no pushing). It does not on plain."
    ) in notes
    assert "weak" not in notes


@pytest.mark.slow
def test_the_published_rows_come_out_again_on_the_real_files(jpc, drawn, monkeypatch):
    monkeypatch.setenv("JPC_DATA", str(shared("data/traces-v2")))
    monkeypatch.setitem(QUICK, 2, ("adaptsize bytes 1%",))
    jpc("bench", "--track", "traces-v2", "--quick", "--policy", "lru-prefetch")
    (own,) = (row for row in read_json("bench/track.json")["rows"] if not row["published"])
    assert own["differences"]["lru-prefetch"]["mean"] == pytest.approx(0, abs=2e-6)


@pytest.mark.slow
def test_rows_are_published_in_pieces_and_keep_their_rewards_under_new_bounds(remake, monkeypatch):
    remake["publish"](["traces-v2:lru,belady"])
    played = []
    run = running.run
    monkeypatch.setattr(running, "run", lambda job: played.append(job.name) or run(job))
    remake["publish"](["traces-v2:leaf-lru,lru"])
    assert played == ["leaf-lru"] * 3
    remake["publish"](["traces-v2:leaf-lru", "--anew"])
    assert played == ["leaf-lru"] * 6

    published = read_json("traces-v2.json")
    bounds = {name: hindsight_bounds(load_small(SMALL[name], name)).upper for name in SMALL}
    assert published["bounds"] == bounds
    assert list(published["shares"]["leaf-lru"]) == ["prompts"]
    monkeypatch.setitem(remake, "_bounds", lambda track: dict.fromkeys(SMALL, 200))
    remake["bounds"](["traces-v2"])
    shares = small_rewards("belady") / 200
    stored = read_json("traces-v2.json")["shares"]["belady"]
    assert [seeds[0] for seeds in stored.values()] == pytest.approx(shares, abs=2e-6)
    rows = csv.DictReader(Path("docs/track-traces-v2.csv").read_text().splitlines())
    assert [float(row["share"]) for row in rows if row["policy"] == "belady"] == list(shares)
    plain, sized, prompts = 100 * shares
    means = " | ".join(f"{each:.2f}" for each in (100 * shares.mean(), sized, prompts, plain))
    page = Path("docs/benchmark.md").read_text()
    assert "| policy | mean | with sizes | with prefixes | with neither |" in page
    assert f"| belady \\* | {means} |" in page
    assert len(played) == 6


@pytest.mark.slow
def test_a_users_run_gets_its_curve_and_its_paired_differences(jpc, remake, drawn, monkeypatch):
    bounds = np.array([100, 120, 140])
    runs = {}
    for policy in "lru", "belady":
        shares = np.repeat(small_rewards(policy) / bounds, 3).reshape(3, 3)
        runs[policy] = dict(zip(SMALL, shares.tolist(), strict=True))
    published = dict.fromkeys(["shares", "hit_ratios", "pushes"], runs)
    published["bounds"] = dict(zip(SMALL, bounds.tolist(), strict=True))
    Path("traces-v2.json").write_text(json.dumps(published))
    Path("mine.py").write_text(OWN)
    monkeypatch.setattr(hindsight, "_whole", lambda trace: pytest.fail("the bound is published"))
    printed = jpc("bench", "--track", "traces-v2", "--policy", "mine:train", "mine:Queue")

    rows = {row["policy"]: row for row in read_json("bench/track.json")["rows"]}
    gap = np.mean((small_rewards("fifo") - small_rewards("lru")) / bounds)
    assert gap != 0
    assert rows["mine:Queue"]["differences"]["lru"]["mean"] == pytest.approx(gap)
    difference = rows["mine:train"]["differences"]["lru"]  # of the seeds 0, gap and 0
    assert difference["mean"] == pytest.approx(gap / 3)
    assert difference["ci_high"] - difference["mean"] == pytest.approx(4.3027 * abs(gap) / 3, 1e-3)
    assert "mine:train minus this" in printed
    assert [policy for policy in rows if rows[policy]["curves"]] == ["mine:train"]
    assert [axes.get_title() for axes in drawn["curves.png"].axes] == ["mean", *SMALL]
    assert all(axes.lines for axes in drawn["curves.png"].axes)


@pytest.mark.slow
def test_off_the_track_an_agent_is_trained_for_each_seed_and_kept(jpc):
    trace = Trace(skewed(600, 40), 5, 0.25, 0.5, name="small")
    trace.save("small.json")
    printed = jpc("bench", "--scenario", "small.json", "--seeds", 2, "--policy", "reuse-forecast")
    assert "played once for each of 2 seeds" in printed
    assert "episodes" not in printed
    rows = {row["policy"]: row["throughput"] for row in read_json("bench/results.json")["rows"]}
    assert rows["arc"]["ci_low"] == rows["arc"]["ci_high"] == score("arc", trace).mean
    agents = map(jpc_agents.load, Path("bench/jobs").glob("*.safetensors"))
    means = [score(agent, trace, against=()).mean for agent in agents]
    assert (len(means), np.mean(means)) == (2, rows["reuse-forecast"]["mean"])
