"""A file with users' keys is no more readable than its source, and a run keeps ids only."""

import os
import pickle
import stat
from pathlib import Path

import pytest

from jpc_agents import Settings
from jpc_agents.saved.runs import Run
from jpc_cli.bench import jobs, planning
from jpc_cli.inputs.options import Options
from jpc_env import Cell, Chain, Scenario, Trace, read_trace
from jpc_env.core.access import Access
from jpc_env.families import as_problem
from jpc_env.storage.files import write_atomically

pytestmark = pytest.mark.usefixtures("rough_figures")

KEYS = "secret-a", "secret-b"
SCENARIO = Scenario([[0.5, 0.5], [0.1, 0.2]], 1, "site", KEYS)
PROBLEMS = {
    "scenario": SCENARIO,
    "cell": Cell(SCENARIO, 2),
    "chain": Chain([[0, 1], [1, 0]], 1, 3, items=KEYS),
    "trace": Trace(KEYS * 3, 1),
}
each_family = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


@pytest.fixture(autouse=True)
def _usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def mode_of(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


def written(name, text, mode):
    Path(name).write_text(text)
    Path(name).chmod(mode)
    return name


@each_family
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o644])
def test_a_copy_of_a_problem_is_as_readable_as_its_file(problem, mode):
    problem.save("source.json")
    Path("source.json").chmod(mode)
    for number, load in enumerate([type(problem).load, as_problem]):
        loaded = load("source.json")
        assert loaded == problem
        pickle.loads(pickle.dumps(loaded.with_buffer_size(2))).save(f"{number}.json")
        assert mode_of(f"{number}.json") == mode


def test_a_cell_and_its_scenario_are_private_together():
    Cell(SCENARIO, 2).save("cell.json")
    Path("cell.json").chmod(0o600)
    inner = Cell.load("cell.json").scenario
    inner.save("inner.json")
    Cell(inner, 3).save("outer.json")
    assert mode_of("inner.json") == mode_of("outer.json") == 0o600


def test_a_trace_is_as_private_as_the_most_private_of_its_files():
    files = written("open.txt", "a\nb\na\n", 0o644), written("shut.txt", "c\na\nc\n", 0o400)
    read_trace(files[0], 1).save("open.json")
    read_trace(files, 1).with_num_slots(4).save("both.json")
    assert (mode_of("open.json"), mode_of("both.json")) == (0o644, 0o600)
    read_trace("both.json", 2).save("again.json")
    assert mode_of("again.json") == 0o600


def test_rewriting_a_file_does_not_widen_it():
    SCENARIO.save(written("site.json", "", 0o600))
    assert mode_of("site.json") == 0o600


def test_another_group_than_the_sources_may_not_read():
    other_group = Path().stat().st_gid + 1
    write_atomically("file", "keys", Access(0o640, frozenset([other_group])))
    assert mode_of("file") == 0o600


@pytest.mark.slow
@pytest.mark.parametrize("mode", [0o600, 0o644])
def test_every_output_that_shows_a_key_is_as_readable_as_the_log(jpc, mode):
    rows = (f"u{row // 4},{KEYS[row % 2]},{1_700_000_000 + row}\n" for row in range(80))
    log = written("log.csv", "user,item,time\n" + "".join(rows), mode)
    jpc("fit", log, "--chain", "--items", 2, "--slots", 3, "--out", "out/chain.json")
    jpc("replay", log, "--item", "item", "--out", "out")
    jpc("show", "--scenario", "out/chain.json", "--out", "out/episode.svg")
    jpc("score", "--scenario", "out/chain.json", "--episodes", 9, "--out", "out/scores.json")
    showing = [path for path in Path("out").iterdir() if b"secret" in path.read_bytes()]
    assert {"chain.json", "trace.json", "episode.svg"} <= {path.name for path in showing}
    assert set(map(mode_of, showing)) == {mode}
    Path("out/replay.csv").chmod(0o600)
    jpc("replay", log, "--item", "item", "--out", "out")
    assert mode_of("out/replay.csv") == 0o600


@each_family
def test_a_run_and_a_built_in_job_keep_ids_only(problem):
    Run(problem, Settings(), False).start_in(Path("run"), {})
    assert not any(b"secret" in path.read_bytes() for path in Path("run").iterdir())
    assert Run.read(Path("run")).scenario.fingerprint == problem.fingerprint
    entrants = planning.Entrants(["noncausal"], False, Options())
    planned = planning.plan(
        [problem], entrants, jobs.Protocol(1, 2, None), planning.Place(True, [])
    )
    assert b"secret" not in pickle.dumps(planned)


def test_train_takes_no_presets_name_for_its_folder(jpc):
    assert "--scenario tariff" in jpc("train", "tariff", fails=True)
    assert not Path("tariff").exists()
