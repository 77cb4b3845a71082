import csv
import json
import os
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import astuple
from pathlib import Path
from types import SimpleNamespace

import distributed
import numpy as np
import pytest
from PIL import Image
from scipy import stats

import jpc_agents
from jpc_baselines import score, score_algorithm, score_learner, tight_bound
from jpc_baselines.online import algorithms, curve
from jpc_baselines.online.episode_scores import EpisodeScorer
from jpc_cli.bench import aggregates, running, standings, summary, tracks
from jpc_cli.output import text
from jpc_cli.output.scorecard import scenario_record
from jpc_env import Scenario, Trace, preset
from support import ROOT

POLICIES = """
import os, pathlib, signal, time, jpc_baselines

def raises(observation):
    raise RuntimeError("no idea")

def learner(sample):
    return jpc_baselines.make("speculative", sample)

def algorithm(make_env, steps, seed):
    return jpc_baselines.online.refitting.refitting("index", make_env, steps, seed)

def crashes(observation):
    os._exit(1)

def meets_another_worker(scenario):
    if os.getpid() != int(os.environ["TEST_PID"]):
        pathlib.Path(f"{os.getpid()}.pid").touch()
        for _ in range(6000):  # or the first worker to start could take every job
            if len(list(pathlib.Path().glob("*.pid"))) > 1:
                break
            time.sleep(0.01)
    return jpc_baselines.make("myopic", scenario)

def kills_one_worker(scenario):
    if os.environ.get("KILL_MARK"):
        try:
            os.close(os.open(os.environ["KILL_MARK"], os.O_CREAT | os.O_EXCL))
            os.kill(os.getpid(), signal.SIGKILL)
        except FileExistsError:
            pass
    return jpc_baselines.make("myopic", scenario)
"""
SMALL = "bench", "--scenario", "mixed", "--seeds", 3, "--episodes", 40


@pytest.fixture(autouse=True)
def _policies():
    Path("bench_policies.py").write_text(POLICIES)
    sys.modules.pop("bench_policies", None)


def results(folder="bench"):
    return json.loads(Path(folder, "results.json").read_text())


@pytest.mark.slow
def test_it_writes_intervals_across_seeds_and_skips_finished_jobs(jpc):
    Scenario(preset("mixed").q, 2, "=a|*b* $c$").save("odd.json")
    command = "bench", "--scenario", "odd.json", "--episodes", 40, "--policy", "maskable-ppo"
    jpc(*command, "--steps", 1, "--seeds", 2)
    stamps = {path: path.stat().st_mtime_ns for path in Path("bench/jobs").iterdir()}
    assert "30 jobs, of which 20 are finished" in jpc(*command, "--steps", 1, "--seeds", 3)
    assert stamps == {path: path.stat().st_mtime_ns for path in stamps}

    row = next(row for row in results()["rows"] if row["policy"] == "causal")
    scores = [score("causal", "mixed", 40, seed) for seed in range(3)]
    leads = [each.differences["speculative"].mean for each in scores]
    for field, values in ("throughput", [each.mean for each in scores]), ("lead", leads):
        interval = stats.ttest_1samp(values, 0).confidence_interval()
        assert list(row[field].values()) == pytest.approx([np.mean(values), *interval])

    job = next(
        job for job in results()["jobs"] if (job["policy"], job["seed"]) == ("maskable-ppo", 2)
    )
    trained = jpc_agents.load(Path("bench/jobs", job["file"]).with_suffix(".safetensors"))
    assert (trained.settings.seed, job["throughput"]) == (2, score(trained, "mixed", 40, 2).mean)

    table = list(csv.DictReader(Path("bench/results.csv").read_text().splitlines()))
    assert [each["scenario"] for each in table] == ["'=a|*b* $c$"] * 10
    assert r"| =a\|\*b\* \$c\$ | causal | causal |" in Path("bench/results.md").read_text()
    assert Image.open("bench/results.png").width > 400


@pytest.mark.slow
@pytest.mark.workers
def test_two_worker_processes_give_the_numbers_of_score(jpc, monkeypatch):
    monkeypatch.setenv("TEST_PID", str(os.getpid()))
    names = {"bench_policies:meets_another_worker": "myopic", "popular": "popular"}
    jpc(*SMALL, "--no-baselines", "--workers", 2, "--policy", *names)
    assert len(list(Path().glob("*.pid"))) == 2
    assert {(job["policy"], job["seed"]): job["throughput"] for job in results()["jobs"]} == {
        (name, seed): score(baseline, "mixed", 40, seed, against=()).mean
        for name, baseline in names.items()
        for seed in range(3)
    }


@pytest.mark.slow
@pytest.mark.workers
def test_a_failed_or_crashed_job_loses_no_other_and_a_mended_policy_runs_again(jpc):
    policies = (
        "--no-baselines",
        "--policy",
        "bench_policies:crashes",
        "bench_policies:raises",
        "myopic",
    )
    assert "6 of 9 jobs failed" in jpc(*SMALL, *policies, fails=True)
    assert [(row["policy"], row["seeds"]) for row in results()["rows"]] == [("myopic", 3)]
    assert "no idea" in results()["failures"]["bench_policies:raises on mixed, seed 0"]
    for action in "0, 10", "10, 10":
        Path("bench_policies.py").write_text(f"raises = crashes = lambda _: ({action})\n")
        del sys.modules["bench_policies"]
        assert "9 jobs, of which 3 are finished" in jpc(*SMALL, *policies, "--workers", 1)
    assert [row["pushes"]["mean"] for row in results()["rows"]][1:] == [0, 0]


@pytest.mark.slow
@pytest.mark.workers
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(jpc, tmp_path, monkeypatch):
    command = (
        *SMALL,
        "--policy",
        "causal",
        "bench_policies:kills_one_worker",
        "maskable-ppo",
        "--steps",
        1,
    )
    jpc(*command, "--workers", 1, "--out", "local")

    monkeypatch.setenv("KILL_MARK", str(tmp_path / "killed"))
    Path("elsewhere").mkdir()  # the workers cannot import the user's module
    with ExitStack() as stack:
        cluster = stack.enter_context(
            distributed.LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
            )
        )
        start = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        start += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        start += ["--dashboard-address", "127.0.0.1:0"]
        workers = [stack.enter_context(subprocess.Popen(start, cwd="elsewhere")) for _ in range(2)]
        for worker in workers:
            stack.callback(worker.kill)
        with distributed.Client(cluster) as client:
            client.wait_for_workers(2, timeout=120)
        jpc(*command, "--scheduler", cluster.scheduler_address, "--out", "cluster")
        assert {worker.poll() for worker in workers} == {None, -9}
    assert len(results("local")["rows"]) == 11
    assert results("cluster")["rows"] == results("local")["rows"]


@pytest.mark.slow
def test_one_table_never_mixes_two_yardsticks(jpc):
    scenario = Scenario(preset("wide").q[:15, :12], 2, "mid")
    scenario.save("mid.json")
    bound = tight_bound(scenario, episodes=20_000)
    bound.save("mid.npz")
    command = "bench", "--scenario", "mid.json", "--no-baselines", "--seeds", 2, "--episodes", 20
    jpc(*command, "--policy", "myopic")
    assert [row["yardstick"] for row in results()["rows"]] == ["linear program"]
    assert "2 are finished" in jpc(*command, "--policy", "myopic", "causal", "--bound", "mid.npz")
    for row in results()["rows"]:
        assert row["yardstick"] == "tight bound"
        assert row["share"]["mean"] == pytest.approx(row["throughput"]["mean"] / bound.ci_high)
    assert "none of these" in jpc("bench", "--bound", "mid.npz", fails=True)


@pytest.mark.slow
def test_a_users_learner_gets_a_row_beside_the_published_ones(jpc):
    printed = jpc("bench", "--track", "unknown", "--quick", "--policy", "bench_policies:learner")
    assert "8 jobs" in printed
    assert "bench_policies:learner (this run)" in printed
    rows = {row["policy"]: row for row in json.loads(Path("bench/track.json").read_text())["rows"]}
    assert rows["fitted"]["published"]
    own, theirs = (rows[name]["headline"] for name in ("bench_policies:learner", "speculative"))
    assert own == pytest.approx(theirs, abs=1e-5), "it is the published learner by another name"
    job = next(job for job in results()["jobs"] if (job["users"], job["seed"]) == (100, 1))
    direct = score_learner("speculative", "tastes", 100, 1, episodes=2000, against=())
    assert job["share"] == direct.share.mean
    assert Image.open("bench/track.png").width > 400


@pytest.mark.slow
@pytest.mark.usefixtures("rough_figures")
@pytest.mark.parametrize(
    "name", ["online", "recurring", "traces", "traces-v2", "known", "new", "unknown", "cell-v2"]
)
def test_the_docs_show_each_tracks_published_table(jpc, name, monkeypatch):
    monkeypatch.setattr("jpc_cli.bench.track_report._figures", lambda *_: {})
    jpc("bench", "--track", name)
    for table in Path("bench/track.md").read_text("utf-8").split("\n\n")[1:-1]:
        assert table.count("\n") > 4
        assert table in (ROOT / "docs" / "benchmark.md").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["known", "new"])
def test_published_shares_come_out_again(name):
    track = tracks.track(name, quick=False)
    published = track.published()
    for scenario in track.scenarios[5], track.scenarios[-1]:
        result = score("myopic", scenario, track.protocol.episodes, seed=1, against=())
        best = published["bounds"].get(scenario.fingerprint, result.best)
        share = published["shares"]["myopic"][scenario.name][1]
        assert share == pytest.approx(result.mean / best, abs=1e-5)


def test_the_summaries_are_the_mean_the_middle_half_and_the_worst_task():
    alike = np.repeat([[-5], [0.5], [0.7], [1]], 5, axis=1)
    for name, value in ("mean", -0.7), ("interquartile_mean", 0.6), ("worst", -5):
        assert astuple(getattr(aggregates, name)(alike)) == pytest.approx([value] * 3)


@pytest.mark.slow
@pytest.mark.parametrize(("tasks", "seeds"), [(1, 2), (3, 2), (8, 5), (30, 3)])
def test_the_intervals_of_a_track_cover_the_truth(tasks, seeds):
    rng, trials = np.random.default_rng(0), 400
    means, spreads = rng.uniform(0.8, 0.9, (tasks, 1)), rng.uniform(0.002, 0.04, (tasks, 1))

    def runs(count):  # a seed's luck is partly the same on all tasks
        return means + spreads * (rng.normal(size=(tasks, count)) + 0.5 * rng.normal(size=count))

    middle = stats.trim_mean(runs(100_000).ravel(), 0.25)
    for name, truth in (
        ("mean", means.mean()),
        ("interquartile_mean", middle),
        ("worst", means.min()),
    ):
        found = [getattr(aggregates, name)(runs(seeds)) for _ in range(trials)]
        covered = np.mean([each.ci_low <= truth <= each.ci_high for each in found])
        assert 0.925 <= covered <= (1 if name == "worst" else 0.98), name


@pytest.mark.slow
def test_a_users_algorithm_gets_a_row_and_a_curve_beside_the_published_ones(jpc, monkeypatch):
    monkeypatch.setattr(tracks, "_QUICK_PRESETS", ("tastes",))
    printed = jpc("bench", "--track", "online", "--quick", "--policy", "bench_policies:algorithm")
    assert "bench_policies:algorithm (this run)" in printed
    assert "fitted †" in printed
    rows = {row["policy"]: row for row in json.loads(Path("bench/track.json").read_text())["rows"]}
    assert {"ppo", "maskable-ppo", "a2c", "dqn", "index"} < set(rows)
    own, theirs = rows["bench_policies:algorithm"], rows["index"]
    assert own["mean"] == pytest.approx(theirs["mean"], abs=1e-5), "it is index by another name"
    assert own["curves"]["tastes"][3][1] == pytest.approx(
        theirs["curves"]["tastes"][3][1], abs=1e-4
    )
    assert Image.open("bench/curves.png").width > 400
    seeds = [[job["share"] for job in results()["jobs"] if job["seed"] == n] for n in range(2)]
    first, second = 100 * np.mean(seeds, axis=1)
    assert f"{(first + second) / 2:.2f} ({first:.2f}, {second:.2f})" in printed
    assert "±" not in printed + Path("bench/results.md").read_text("utf-8")


@pytest.mark.slow
def test_off_the_track_an_algorithm_takes_any_budget(jpc):
    flags = "bench", "--scenario", "tariff", "--seeds", 2, "--episodes", 40, "--workers", 1
    jpc(*flags, "--budget", 500, "--policy", "myopic", "--no-baselines")
    job = results()["jobs"][1]
    direct = score_algorithm("myopic", "tariff", 500, 1, episodes=40, against=())
    assert (job["share"], job["curve"]) == (direct.share.mean, list(map(list, direct.curve)))
    assert Path("bench/curves.png").exists()
    assert "0 are finished" in jpc(*flags, "--budget", 100, "--policy", "myopic", "--no-baselines")
    for wrong, message in (
        (["--policy", "bench_policies:algorithm"], "--track online or --budget"),
        (["--policy", "a2c"], "give --budget"),
        (["--budget", 9, "--users", 9], "no --users"),
        (["--budget", 9, "--policy", "bench_policies:raises"], "raises is neither"),
        (["--budget", 9, "--policy", "ppo", "--env", "bench_policies:raises"], "no --env"),
    ):
        assert message in jpc(*flags, *wrong, fails=True)


def test_a_policy_that_saw_the_future_is_not_ranked():
    track = tracks.track("known", quick=True)
    jobs = [
        {
            "policy": "seer",
            "scenario": {"name": task},
            "seed": seed,
            "share": 1.3,
            "method": "plain mean",
        }
        for task in track.tasks
        for seed in range(2)
    ]
    *ranked, last = standings.rank(track, jobs)
    assert (last.policy, last.sound) == ("seer", False)
    assert sorted(ranked, key=lambda each: -each.mean.mean) == ranked


@pytest.mark.slow
@pytest.mark.usefixtures("rough_figures")
def test_problems_that_share_a_name_or_its_start_keep_their_own_rows(jpc):
    Trace(list("aaaab"), 1, name="site").save("one.json")
    Trace(list("aabab"), 1, name="site").save("two.json")
    Scenario.uniform(2, 3, 1).replace(name="site (one.json) as a model").save("model.json")
    flags = "--policy", "noncausal", "--no-baselines", "--seeds", 1, "--episodes", 9
    jpc("bench", "--scenario", "one.json", "two.json", "model.json", *flags)
    one, two, model = results()["rows"]
    assert (one["scenario"], two["scenario"]) == ("site (one.json)", "site (two.json)")
    assert (one["hits"]["mean"], two["hits"]["mean"]) == (3, 2)
    assert [row["is_recorded"] for row in (one, two, model)] == [True, True, False]
    assert f"{model['throughput']['mean']:.4f}" in Path("bench/results.md").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.usefixtures("rough_figures")
def test_a_run_leaves_no_figure_of_the_last_one_and_no_users_file_is_lost(jpc):
    command = *SMALL, "--policy", "myopic", "--no-baselines", "--out", "."
    jpc(*command, "--budget", 500)
    assert Path("curves.png").exists()
    jpc(*command)
    assert not Path("curves.png").exists()
    Path("results.md").write_text("my notes")
    assert "results.md" in jpc(*command, fails=True)
    assert Path("results.md").read_text() == "my notes"


def test_intervals_across_seeds_end_where_the_possible_values_do():
    problem = Scenario.uniform(2, 3, 1)
    job = {"scenario": scenario_record(problem), "policy": "own", "rdi": "causal", "best": 2.0}
    job |= {"best_kind": "optimum", "yardstick": "optimum"}
    jobs = [
        job | {"seed": seed, "throughput": hits, "hits": hits, "share": hits / 2, "pushes": hits}
        for seed, hits in enumerate([0.2, 1.8])
    ]
    (row,) = summary.summarize(jobs, [problem])
    assert astuple(row.share) == (0.5, 0, 1)
    assert astuple(row.throughput) == astuple(row.hits) == (1, 0, 2)
    assert astuple(row.pushes) == (1, 0, 3)
    assert text.number(row.pushes, ".1f") == "1.0 (0.0 to 3.0)"
    (seer,) = summary.summarize([each | {"method": "plain mean"} for each in jobs], [problem])
    assert seer.share.ci_high > 1


@pytest.mark.parametrize("name", ["traces", "recurring"])
def test_no_interval_of_a_track_passes_what_is_possible(name):
    for row in standings.rank(tracks.track(name, quick=True), []):
        points = [share for curve in row.curves.values() for _, share in curve]
        for share in row.mean, row.worst, row.headline, *row.groups.values(), *points:
            assert share.ci_low <= share.mean <= share.ci_high <= max(1, share.mean)
        for fraction in *row.hit_ratios.values(), *row.pushes.values():
            assert 0 <= fraction.ci_low <= fraction.ci_high <= 1


@pytest.mark.slow
@pytest.mark.usefixtures("rough_figures")
def test_training_seconds_leave_out_all_scoring(jpc, monkeypatch):
    clock = SimpleNamespace(now=0)
    clock.perf_counter = lambda: clock.now

    def taking(seconds, function):
        def timed(*arguments, **keywords):
            clock.now += seconds
            return function(*arguments, **keywords)

        return timed

    for module in algorithms, curve, running:
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(curve, "_BATCH_STEPS", 0)
    monkeypatch.setattr(algorithms, "refitting", taking(7, algorithms.refitting))
    monkeypatch.setattr(algorithms, "score", taking(100, algorithms.score))
    monkeypatch.setattr(EpisodeScorer, "shares", taking(100, EpisodeScorer.shares))
    flags = "--policy", "myopic", "--no-baselines", "--seeds", 1, "--episodes", 9
    jpc("bench", "--scenario", "mixed", "--budget", 500, *flags)
    assert results()["jobs"][0]["training_seconds"] == 7
