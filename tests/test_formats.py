"""Files that a release wrote. They must open, whole, in every later one: never edit them."""

import json
import shutil
from pathlib import Path

import pytest

import jpc_agents
from jpc_baselines import score
from jpc_env import Scenario
from support import FIXTURES

V1 = FIXTURES / "v1"


def assert_holds_all_of(new, old):
    """A later release may add fields, but every old one keeps its place and value."""
    if isinstance(old, dict):
        for key in set(old) - {"versions", "jpc_env"}:
            assert_holds_all_of(new[key], old[key])
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds_all_of(*pair)
    else:
        assert new == pytest.approx(old, abs=1e-7)


def read(path):
    return json.loads(Path(path).read_text("utf-8"))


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
    assert played.mean == pytest.approx(read(V1 / "agents.json")[algo])


def test_an_unfinished_run_resumes():
    shutil.copytree(V1 / "run", "run")
    before = jpc_agents.load("run/checkpoint.safetensors").curve
    after = jpc_agents.resume("run").curve
    assert after[: len(before)] == before
    assert len(after) > len(before) > 0


def test_scores_keep_their_fields(jpc):
    policies = "myopic", "noncausal", "--no-baselines", "--episodes", 100
    jpc("score", *policies, "--scenario", V1 / "scenario.json", "--out", "scores.json")
    assert_holds_all_of(read("scores.json"), read(V1 / "scores.json"))


def test_finished_benchmark_jobs_are_found_and_reported_alike(jpc):
    shutil.copytree(V1 / "bench/jobs", "bench/jobs")
    policies = "--policy", "myopic", "--no-baselines", "--seeds", 2
    assert "2 are finished" in jpc("bench", "--scenario", V1 / "scenario.json", *policies)
    assert_holds_all_of(read("bench/results.json"), read(V1 / "bench/results.json"))
