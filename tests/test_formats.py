"""Files that a release wrote. They must open, whole, in every later one: never edit them."""

import shutil

import pytest

import jpc_agents
from jpc_baselines import score
from jpc_env import Scenario
from support import FIXTURES, assert_holds_all_of, read_json

V1 = FIXTURES / "v1"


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
    assert_holds_all_of(read_json("scores.json"), read_json(V1 / "scores.json"))


def test_finished_benchmark_jobs_are_found_and_reported_alike(jpc):
    shutil.copytree(V1 / "bench/jobs", "bench/jobs")
    policies = "--policy", "myopic", "--no-baselines", "--seeds", 2
    assert "2 are finished" in jpc("bench", "--scenario", V1 / "scenario.json", *policies)
    assert_holds_all_of(read_json("bench/results.json"), read_json(V1 / "bench/results.json"))
