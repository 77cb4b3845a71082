"""A program that follows a release's manual, and what it stored, go on working."""

import json
import shutil
import sys

import gymnasium
import pytest
from gymnasium.envs.registration import EnvSpec

import jpc_agents
import jpc_env
from jpc_baselines import score
from support import FIXTURES, assert_holds_all_of, read_json

RELEASES = {
    "0.1.0": FIXTURES / "v1",
    "0.2.0": FIXTURES / "v2",
    "0.3.0": FIXTURES / "v3",
    "0.4.0": FIXTURES / "v5/release",
    "0.5.0": FIXTURES / "v6/release",
}
STORED_BY_0_5_0 = RELEASES["0.5.0"] / "stored"
# Whoever registered this spec of 0.3.0 typed a private path, which no release recorded by itself.
PRIVATE_SPEC = "own"
PRIVATE_PATH = "jpc_env.cell.env"
ENCODING = {"format", "zstd"}  # fields that say how a value was stored
INTERVAL = {"ci_low", "ci_high"}  # some of those releases' passed the possible values


def as_json(value):
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def promised(found):
    """What a program saw, without pictures, intervals, files' encoding, or the order of ties."""
    if isinstance(found, list):
        return [promised(each) for each in found]
    if isinstance(found, str) and found.startswith("{"):  # the text of a file
        return promised(json.loads(found))
    if isinstance(found, str) and "O hit" in found:  # the legend of a picture
        return None
    if not isinstance(found, dict):
        return found
    kept = {key: promised(found[key]) for key in found.keys() - ENCODING - INTERVAL}
    if "decisions" in kept:  # rounding, and so the build of BLAS, orders those of equal regret
        kept["decisions"] = [each["cost"] for each in kept["decisions"]]
    if "curve_mean" in kept and "curve" in kept:
        kept["curve"] = [(steps, mean) for steps, mean, *_interval in kept["curve"]]
    return kept


@pytest.mark.slow
@pytest.mark.usefixtures("rough_figures")
@pytest.mark.parametrize("release", RELEASES)
def test_the_program_of_a_release_gives_its_numbers(release, monkeypatch):
    monkeypatch.setitem(sys.modules, PRIVATE_PATH, jpc_env)
    folder = RELEASES[release]
    exec((folder / "program.py").read_text("utf-8"), {})
    now = read_json("numbers.json")
    then = read_json(folder / "program.json")
    assert_holds_all_of(promised(now), promised(then))


@pytest.mark.parametrize("release", ["0.3.0", "0.4.0", "0.5.0"])
def test_the_env_specs_of_a_release_make_the_same_envs(release):
    """Minari keeps such a spec in a dataset, and recovers the env from it in this way."""
    specs = read_json(RELEASES[release] / "stored/specs.json")
    specs.pop(PRIVATE_SPEC, None)
    first_observations = read_json(RELEASES[release] / "program.json")["specs"]
    for name, text in specs.items():
        env = gymnasium.make(EnvSpec.from_json(text))
        assert_holds_all_of(as_json(env.reset(seed=1)[0]), first_observations[name])
        stored = json.loads(text)
        remade = json.loads(env.spec.to_json())
        assert_holds_all_of(promised(remade["kwargs"]), promised(stored["kwargs"]))
        assert wrapper_names(remade) == wrapper_names(stored)


def wrapper_names(spec):
    return [wrapper["name"] for wrapper in spec["additional_wrappers"]]


def by_policy(rows):
    return {(row["policy"], row.get("buffer_size")): row for row in rows}


@pytest.mark.slow
def test_a_finished_run_of_0_5_0_gives_its_agent():
    shutil.copytree(STORED_BY_0_5_0 / "run", "run")
    trace = jpc_env.Trace.load(STORED_BY_0_5_0 / "trace.json")
    then = read_json("run/scores.json")
    assert trace.fingerprint == then["scenario"]["fingerprint"]
    assert jpc_agents.load("run").scenario == trace
    played = score(jpc_agents.resume("run"), trace, against=())
    assert 0.98 < played.mean / then["model"]["agent"]["mean"] < 1.1  # under today's rule


@pytest.mark.slow
@pytest.mark.usefixtures("rough_figures")
def test_the_folders_that_0_5_0_wrote_are_written_again_with_all_their_fields(jpc):
    shutil.copytree(STORED_BY_0_5_0, "stored")
    own = "--policy", "stored/release_0_5_0.py:LowestFirst"
    sizes = "--buffer-size", "10%,25%"
    jpc("replay", "stored/trace.json", *sizes, *own, "--out", "stored/replay")
    now = read_json("stored/replay/replay.json")
    then = read_json(STORED_BY_0_5_0 / "replay/replay.json")
    assert set(then) <= set(now)
    assert_holds_all_of(by_policy(now["rows"]), by_policy(then["rows"]))

    problem = "--scenario", "stored/trace.json", "--buffer-size", "20%"
    jpc("score", "arc", "lru-prefetch", *problem, "--no-baselines", "--out", "stored/scores.json")
    assert_holds_all_of(read_json("stored/scores.json"), read_json(STORED_BY_0_5_0 / "scores.json"))

    jpc("bench", "--track", "traces", "--quick", "--out", "stored/track")
    now = read_json("stored/track/track.json")
    then = read_json(STORED_BY_0_5_0 / "track/track.json")
    assert set(then) <= set(now)
    for policy in "lru", "lru-prefetch", "belady", "noncausal":  # agents may be trained again
        assert_holds_all_of(*(by_policy(table["rows"])[policy, None] for table in (now, then)))


def test_benchmark_jobs_that_0_5_0_finished_on_a_trace_are_resumed_and_reported_alike(jpc):
    shutil.copytree(STORED_BY_0_5_0, "stored")
    policies = "--policy", "arc", "stored/release_0_5_0.py:LowestFirst", "--no-baselines"
    folder = "--out", "stored/bench", "--resume"
    printed = jpc("bench", "--scenario", "stored/trace.json", *policies, "--seeds", 2, *folder)
    assert "4 are finished" in printed
    then = read_json(STORED_BY_0_5_0 / "bench/results.json")
    assert_holds_all_of(read_json("stored/bench/results.json"), then)
