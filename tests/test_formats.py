"""Files that a release wrote. They must open, whole, in every later one: never edit them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import jpc_agents
from cell_support import all_cell_episodes
from chain_support import chain_program
from jpc_agents.saved.runs import Run
from jpc_agents.training import models
from jpc_baselines import TightBound, optimum, score
from jpc_baselines.cell.relaxation import CellRelaxation
from jpc_baselines.scenario.penalties import Penalties
from jpc_env import Cell, Chain, Channel, Scenario
from support import FIXTURES, all_episodes, assert_holds_all_of, read_json

V1, V2, V3 = FIXTURES / "v1", FIXTURES / "v2", FIXTURES / "v3"
V4, V5 = FIXTURES / "v4", FIXTURES / "v5"
STORED = V3 / "stored"  # by the program of 0.3.0


def test_scenario_file():
    q = [[0.1, 0.3, 0.2, 0.1], [0, 0.2, 0.45, 0.15], [0.2, 0.1, 0.1, 0.35]]
    expected = Scenario(q, 1, "café", ["007", "=b", "Amélie"], [[1, 2, 4], [4, 4, 0], [3, 1, 2]])
    assert Scenario.load(V1 / "scenario.json") == expected


@pytest.mark.parametrize("algo", ["maskable-ppo", "ppo", "dqn"])
def test_saved_agents_play_as_they_did(algo):
    agent = jpc_agents.load(V1 / f"{algo}.safetensors")
    assert (agent.settings.algo, agent.scenario.name) == (algo, "café")
    assert agent.versions["jpc-env"] == "0.1.0"
    played = score(agent, V1 / "scenario.json", 100, against=())
    assert played.mean == pytest.approx(read_json(V1 / "agents.json")[algo])


def test_an_unfinished_run_resumes():
    shutil.copytree(V1 / "run", "run")
    before = jpc_agents.load("run/checkpoint.safetensors").curve
    after = jpc_agents.resume("run").curve
    assert after[: len(before)] == before
    assert len(after) > len(before) > 0


def test_scores_keep_their_fields(jpc):
    policies = "myopic", "noncausal", "--no-baselines", "--episodes", 100
    jpc("score", *policies, "--scenario", V1 / "scenario.json", "--out", "scores.json")
    stored = read_json(V1 / "scores.json")
    for each in stored["replays"].values():  # the release's intervals passed what is possible
        for estimate in each, each["hits"], each["pushes"], each["share"]:
            estimate["ci_low"] = max(estimate["ci_low"], 0)
        each["share"]["ci_high"] = min(each["share"]["ci_high"], 1)
        each["pushes"]["ci_high"] = min(each["pushes"]["ci_high"], stored["scenario"]["num_slots"])
    assert_holds_all_of(read_json("scores.json"), stored)


def assert_reported_alike(new, old):
    """But for the rows' intervals, which may be cut to what is possible."""
    for now, then in zip(new["rows"], old["rows"], strict=True):
        for field in (field for field in then if isinstance(then[field], dict)):
            assert then[field].pop("ci_low") <= now[field]["ci_low"] + 1e-7
            assert then[field].pop("ci_high") >= now[field]["ci_high"] - 1e-7
    assert_holds_all_of(new, old)


def test_finished_benchmark_jobs_are_found_and_reported_alike(jpc):
    shutil.copytree(V1 / "bench/jobs", "bench/jobs")
    policies = "--policy", "myopic", "--no-baselines", "--seeds", 2, "--resume"
    assert "2 are finished" in jpc("bench", "--scenario", V1 / "scenario.json", *policies)
    assert_holds_all_of(read_json("bench/results.json"), read_json(V1 / "bench/results.json"))


def test_scenario_file_of_format_2():
    delays = [[0.1, 0.3, 0.5], [0, 0.6, 0.4]]
    made = Scenario.from_types([0.25, 0.75], [[1, 0.2], [0.1, 0.9]], delays, 1, [0, 0.1, 0.05])
    assert Scenario.load(V2 / "scenario.json") == made


@pytest.mark.parametrize("name", ["options", "replay-ppo", "general"])
def test_saved_agents_of_format_2_play_as_they_did(name):
    played = score(jpc_agents.load(V2 / f"{name}.safetensors"), V2 / "scenario.json", 100)
    assert played.mean == pytest.approx(read_json(V2 / "agents.json")[name])


def test_a_run_of_format_1_keeps_the_defaults_of_its_time():
    shutil.copytree(V1 / "run", "run")
    record = read_json("run/run.json")
    record["settings"] |= {"steps": None, "learning_rate": None}
    Path("run/run.json").write_text(json.dumps(record))
    recipe = models.recipe_for(Run.read(Path("run")))
    assert (recipe.steps, recipe.learning_rate) == (2_000_000, 3e-3)


def test_a_run_record_of_format_2():
    assert Run.read(V2 / "run") == Run(None, jpc_agents.Settings(steps=1, width=2), False, 2)


def test_a_saved_bound():
    bound = TightBound.load(V2 / "bound.npz")
    scenario = Scenario.load(V2 / "scenario.json")
    requests, chances = all_episodes(scenario)
    assert (bound.fingerprint, bound.seed, bound.episodes) == (scenario.fingerprint, 3, 2000)
    exact = Penalties(scenario, bound.stakes, requests).best()[0] @ chances
    assert bound.mean == pytest.approx(exact, abs=3 * bound.margin)


def test_a_tracks_table_keeps_its_fields(jpc):
    jpc("bench", "--track", "unknown", "--quick")
    rows = {row["policy"]: row for row in read_json("bench/track.json")["rows"]}
    for row in read_json(V2 / "track.json")["rows"]:
        new = rows[row["policy"]]
        pairs = zip(
            (new["headline"], *new["groups"].values()),
            (row["headline"], *row["groups"].values()),
            strict=True,
        )
        for now, then in pairs:  # the release's intervals were too narrow
            assert now["ci_low"] <= then.pop("ci_low") <= then.pop("ci_high") <= now["ci_high"]
        assert_holds_all_of(new, row)


def test_a_cells_file():
    channel = Channel([[0.8, 0.2], [0.4, 0.6]], [0, 0.3], [0.25, 0.75])
    assert Cell.load(V3 / "cell.json") == Cell(V2 / "scenario.json", 2, channel, "café")


def test_a_cells_agent_plays_as_it_did():
    cell = Cell.load(V3 / "cell.json").replace(scenario="tastes")
    played = score(jpc_agents.load(V3 / "cell.safetensors"), cell, 100, against=())
    assert played.mean == pytest.approx(read_json(V3 / "agents.json")["cell"])


def test_the_agent_that_the_program_of_0_3_0_saved_plays_as_it_did():
    played = score(jpc_agents.load(STORED / "cell.safetensors"), STORED / "cell.json", 20)
    assert played.mean == pytest.approx(0.87160108)


@pytest.mark.parametrize(
    ("name", "mean"),
    [("forecast-chain", 1.84990875), ("forecast-scenario", 0.39938776), ("rollout", 0.87160108)],
)
def test_the_agents_that_the_program_of_0_4_0_saved_play_as_they_did(name, mean):
    agent = jpc_agents.load(V5 / f"release/stored/{name}.safetensors")
    assert score(agent, agent.scenario, 20, against=()).mean == pytest.approx(mean, rel=1e-4)


@pytest.mark.parametrize(
    ("family", "mean"), [("scenario", 0.72197139), ("cell", 0.99172739), ("chain", 2.96469324)]
)
def test_the_bounds_that_the_program_of_0_4_0_saved_serve_its_problems(family, mean):
    stored = V5 / "release/stored"
    cell = Cell.load(stored / "cell.json")
    problems = {"scenario": cell.scenario, "cell": cell, "chain": chain_of_0_4_0()}
    bound = TightBound.load(stored / f"{family}-bound.npz")
    assert bound.mean == pytest.approx(mean)
    assert score("index", problems[family], 2, against=(), bound=bound).episodes == 2


def chain_of_0_4_0():
    return jpc_agents.load(V5 / "release/stored/forecast-chain.safetensors").scenario


@pytest.mark.slow
@pytest.mark.parametrize("folder", [V3, STORED, V5])
def test_an_unfinished_run_in_a_cell_resumes(folder):
    shutil.copytree(folder / "run", "run")
    before, agent = jpc_agents.load("run/checkpoint.safetensors").curve, jpc_agents.resume("run")
    assert agent.scenario == Cell.load(folder / "cell.json")
    assert agent.curve[:-1] == before != []


@pytest.mark.parametrize(
    ("folder", "seed", "episodes"), [(V3, 3, 2000), (STORED, 1, 200), (V5, 2, 2000)]
)
def test_a_cells_saved_bound_opens_whole(folder, seed, episodes):
    bound, cell = TightBound.load(folder / "bound.npz"), Cell.load(folder / "cell.json")
    assert (bound.fingerprint, bound.seed, bound.episodes) == (cell.fingerprint, seed, episodes)
    assert optimum(cell) < bound.ci_high
    bound.save("again.npz")
    with np.load(folder / "bound.npz") as stored, np.load("again.npz") as again:
        assert sorted(stored) == sorted(again)
        assert json.loads(str(stored["header"])) == json.loads(str(again["header"]))
        assert all(np.array_equal(stored[key], again[key]) for key in stored if key != "header")


def test_the_weights_of_a_cells_saved_bound_give_it_again():
    bound, cell = TightBound.load(V5 / "bound.npz"), Cell.load(V5 / "cell.json")
    (rows, chances), relaxation = all_cell_episodes(cell), CellRelaxation(cell)
    values, _ = relaxation.program(bound.stakes, relaxation.forecasts.of(rows)).solve(600)
    exact = relaxation.forecasts.unit * values @ chances
    assert exact == pytest.approx(read_json(V5 / "values.json")["bound"], rel=1e-4)
    assert bound.mean == pytest.approx(exact, abs=2 * bound.margin)


def test_an_agent_that_learnt_from_rollouts_plays_as_it_did():
    agent = jpc_agents.load(V5 / "rollout.safetensors")
    played = score(agent, agent.scenario, 100, against=())
    assert agent.settings.algo == "rollout-ppo"
    assert played.mean == pytest.approx(read_json(V5 / "values.json")["agent"])


@pytest.mark.slow
def test_finished_jobs_of_the_track_online_are_found_and_reported_alike(jpc):
    Path("stored").mkdir()
    shutil.copy2(STORED / "release_0_3_0.py", "stored")
    shutil.copytree(STORED / "online/jobs", "bench/jobs")
    policy = "--policy", "stored/release_0_3_0.py:train", "--resume"
    assert "6 are finished" in jpc("bench", "--track", "online", "--quick", *policy)
    assert_reported_alike(
        read_json("bench/results.json"), read_json(STORED / "online/results.json")
    )


def test_a_chains_file():
    fields = [[0.1, 0.6], [0.5, 0.25]], 1, 3, [0.75, 0.25], [0, 0.5], [1, 2], 0.1, [0, 0.2], "café"
    assert Chain.load(V4 / "chain.json") == Chain(
        *fields, ["007", "=b"], [[0, 1, 2, 1], [1, 1, 0, 2]]
    )


def test_a_chains_agent_plays_as_it_did():
    played = score(jpc_agents.load(V4 / "chain.safetensors"), V4 / "chain.json", 100, against=())
    assert played.mean == pytest.approx(read_json(V4 / "agents.json")["chain"])


def test_an_unfinished_run_on_a_chain_resumes():
    shutil.copytree(V4 / "run", "run")
    before, agent = jpc_agents.load("run/checkpoint.safetensors").curve, jpc_agents.resume("run")
    assert agent.scenario.fingerprint == Chain.load(V4 / "chain.json").fingerprint
    assert agent.curve[:-1] == before != []


@pytest.mark.parametrize("name", ["forecast-chain", "forecast-scenario"])
def test_a_forecasting_agent_plays_as_it_did(name):
    agent = jpc_agents.load(V4 / f"{name}.safetensors")
    played = score(agent, agent.scenario, 100, against=())
    assert played.mean == pytest.approx(read_json(V4 / "forecast.json")[name], rel=1e-4)


def test_an_unfinished_run_of_a_forecasting_agent_resumes():
    shutil.copytree(V4 / "forecast-run", "run")
    before, agent = jpc_agents.load("run/checkpoint.safetensors").curve, jpc_agents.resume("run")
    assert agent.curve[:-1] == before != []
    assert len(agent._network.forecaster.episodes) == 3 * 56  # a first rollout, and two of training


def test_a_chains_saved_bound():
    bound = TightBound.load(V4 / "bound.npz")
    assert bound.mean == pytest.approx(chain_program(Chain.load(V4 / "chain.json")), rel=1e-3)
    assert score("lru", V4 / "chain.json", 2, against=(), bound=bound).episodes == 2


def test_benchmark_jobs_that_0_4_0_finished_are_found_and_reported_alike(jpc):
    shutil.copytree(V5 / "release/stored", "stored")
    results = Path("stored/bench/results.json")
    before = read_json(results)
    results.unlink()
    problems = "--scenario", "stored/chain.json", "stored/cell.json"
    flags = "--policy", "index", "--no-baselines", "--seeds", 2, "--episodes", 9, "--resume"
    assert "4 are finished" in jpc("bench", *problems, *flags, "--out", results.parent)
    assert_reported_alike(read_json(results), before)


@pytest.mark.slow
def test_a_job_with_a_list_of_files_is_kept_by_resume_alone(jpc):
    shutil.copytree(V4 / "project", ".", dirs_exist_ok=True)
    flags = "--scenario", "chain.json", "--policy", "own:act", "--no-baselines", "--seeds", 1
    assert "1 are finished" in jpc("bench", *flags, "--resume")
    assert "0 are finished" in jpc("bench", *flags)
