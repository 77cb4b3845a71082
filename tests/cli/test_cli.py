import csv
import gc
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest
from numba.core import event
from PIL import Image

from jpc_baselines import BASELINES, TightBound, score
from jpc_cli.app import make_app
from jpc_cli.output import compiling, precompile, text
from jpc_env import PRESETS, Scenario, Trace, generated, preset
from support import ROOT, python

POLICIES = """
import jpc_baselines

def first_waiting(observation):
    return int((observation["buffer"] | observation["outdated"]).argmin()), 10

def factory(scenario):
    return jpc_baselines.make("myopic", scenario)

def broken(observation):
    return observation["bufer"]

def outside(observation):
    return 99, 0
"""


@pytest.fixture(autouse=True)
def _policies():
    Path("cli_policies.py").write_text(POLICIES)


def test_train_leaves_an_agent_a_table_and_a_curve_in_a_new_folder(jpc):
    for number in 1, 2:
        printed = jpc("train", "--steps", 1, "--episodes", 100, "--seed", number)
        scores = json.loads(Path(f"runs/mixed-{number}/scores.json").read_text())["model"]
        assert set(scores) == {"agent", *BASELINES} - {"bayesian"}
        assert all(f"{each['mean']:.4f}" in printed for each in scores.values())
        assert Image.open(f"runs/mixed-{number}/curve.png").width > 800
    assert f"{scores['agent']['mean']:.4f}" in jpc("score", "runs/mixed-2", "--episodes", 100)
    assert "never overwrites" in jpc("train", "--out", "runs/mixed-1", fails=True)
    assert "is finished" in jpc("train", "--resume", "runs/mixed-1", fails=True)


def test_score_takes_a_users_function_and_factory(jpc):
    specs = "cli_policies:first_waiting", "cli_policies.py:factory"
    jpc("score", "--policy", specs[0], "--policy", specs[1], "--episodes", 60, "--out", "s.json")
    scores = json.loads(Path("s.json").read_text())["model"]
    assert scores[specs[1]]["mean"] == scores["myopic"]["mean"] == score("myopic", "mixed", 60).mean
    assert 0 < scores[specs[0]]["mean"] < scores["myopic"]["mean"]


def test_the_last_column_says_which_way_its_difference_goes(jpc):
    header, *rows = jpc("score", "myopic", "--episodes", 200).splitlines()[1:]
    (optimal,) = (row for row in rows if row.startswith(" optimal"))
    assert header.endswith("myopic minus this")
    assert float(optimal.split()[-3]) < 0


def test_a_narrow_terminal_splits_a_table_and_breaks_no_number(jpc, monkeypatch):
    command = "score", "cli_policies:first_waiting", "--scenario", "tariff", "--episodes", 20
    figures = re.compile(r"\S+ ± \S+")
    whole = jpc(*command)
    monkeypatch.setattr(text, "_WIDTH_OF_A_PIPE", 80)
    narrow = jpc(*command)
    assert sorted(figures.findall(narrow)) == sorted(figures.findall(whole))
    assert (whole.count("\n optimal"), narrow.count("\n optimal")) == (1, 2)
    assert max(len(line) for line in narrow.splitlines() if "±" in line) <= 80


def test_score_reports_the_model_and_the_replays(jpc):
    Scenario([[0, 0.5]], 1, replays=[[1], [1], [1], [0]]).save("one.json")
    model, replayed = jpc("score", "--scenario", "one.json").split("Replayed: 4")
    assert "0.5000 ± 0.0000" in model
    assert "0.7500 (0.0000 to " in replayed


def test_an_input_is_never_overwritten(jpc):
    preset("mixed").save("s.json")
    assert "overwrite the input" in jpc(
        "score", "--scenario", "s.json", "--out", "s.json", fails=True
    )
    assert "s.json exists" in jpc("fit", "s.csv", fails=True)
    assert Scenario.load("s.json") == preset("mixed")


@pytest.mark.slow
def test_regret_names_items_by_labels_that_stay_text(jpc):
    labels = ["[bold]$a$[/bold]", "=1+1\x1b[2J", *"cdefghij"]
    Scenario(preset("mixed").q, 2, "=cmd()", labels).save("s.json")
    printed = jpc("score", "random", "--scenario", "s.json", "--regret", "--out", "s.csv")
    assert "Regret of random by slot" in printed
    assert "[bold]$a$[/bold]" in printed.split("Costliest")[1]
    assert "\x1b" not in printed
    rows = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    assert {row["scenario"] for row in rows} == {"'=cmd()"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("scoer", "scoer"),
        ("score --episodes many", "--episodes"),
        ("score --episodes 1", "episodes"),
        ("score --scenario mixde", "neither a file nor a preset"),
        ("score --buffer-size 0", "buffer_size"),
        ("score greedy", "not a baseline"),
        ("score nowhere:f", "nowhere"),
        ("score cli_policies:nothing", "nothing"),
        ("score cli_policies:broken", "KeyError: 'bufer'"),
        ("score cli_policies:outside --episodes 2", "from 0 to 10"),
        ("score optimal --scenario wide", "upper_bound"),
        ("score --regret --scenario wide --buffer-size 1", "out of reach"),
        ("score shipped --buffer-size 3", "shipped for the presets"),
        ("score --out scores.txt", ".json or .csv"),
        ("score --out cli_policies.py/s.json", "cannot write"),
        ("train --rdi full", "--rdi"),
        ("train --steps 0", "steps"),
        ("train --resume", "no unfinished run"),
        ("show --out a.jpg", ".png"),
        ("show --replay 0", "no replay 0"),
        ("fit absent.csv", "absent.csv"),
        ("bench --seeds 0", "seeds"),
        ("bench --quick", "--track"),
        ("bench --track known --seeds 2", "frozen"),
        ("bench --track new --policy maskable-ppo", "no training"),
        ("bench --policy fitted", "--users"),
        ("bench --users 5 --policy shipped", "no learner"),
        ("score --env cli_policies:factory", "needs a --policy"),
        ("score cli_policies:factory --env cli_policies:factory", "must be a Gymnasium env"),
        ("score --bound cli_policies.py", "no saved bound"),
        ("bound --scenario mixed --episodes 0", "episodes"),
        ("train --scenario generated --rdi noncausal", "rdi='causal'"),
        ("train --algo replay-ppo", "no replays"),
        ("bench --policy greedy", "greedy"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(jpc, arguments, message):
    assert message in jpc(*arguments.split(), fails=True)
    assert {path.name for path in Path().iterdir()} <= {"cli_policies.py", "__pycache__"}


@pytest.mark.slow
def test_help_loads_no_kernel_and_no_torch():
    code = (
        "import sys, jpc_cli\n"
        "for c in 'train score show paper bench fit bound'.split(): jpc_cli.main([c, '--help'])\n"
        "jpc_cli.main(['--help']); print({'numba', 'torch', 'numpy'} & set(sys.modules))"
    )
    assert python(code).endswith("set()")


def test_a_wrong_scenario_lists_the_presets(jpc):
    assert ", ".join(PRESETS) in jpc("score", "--scenario", "?", fails=True)


@pytest.mark.slow
def test_without_the_extra_baselines_work_and_train_names_the_command():
    code = (
        "import sys; sys.stderr = sys.stdout\n"
        "sys.modules.update(torch=None, stable_baselines3=None, sb3_contrib=None)\n"
        "from jpc_cli import main\n"
        "print(main(['score', '--episodes', '9']), main(['train']))"
    )
    *_, advice, statuses = python(code).splitlines()
    assert statuses == "0 1"
    assert "pip install" in advice
    assert "[agents]" in advice
    assert not Path("runs").exists()


@pytest.mark.slow
@pytest.mark.parametrize("home_is_writable", [True, False])
def test_kernels_work_from_an_install_that_cannot_be_written(tmp_path, home_is_writable):
    """A file in a folder's place stops even root."""
    shutil.copytree(ROOT / "jpc_env", "jpc_env", ignore=shutil.ignore_patterns("__pycache__"))
    for package in Path("jpc_env").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    Path("home").mkdir() if home_is_writable else Path("home").touch()
    env = {key: value for key, value in os.environ.items() if "CACHE" not in key}
    code = "import jpc_env as j; e = j.JPCEnv(); e.reset(); print(e.step([0, 0])[1], j.__file__)"
    printed = python(code, env=env | {"HOME": str(tmp_path / "home")})
    assert printed == f"0.0 {tmp_path}/jpc_env/__init__.py"
    assert any(tmp_path.rglob("*.nbi")) == home_is_writable


@pytest.mark.slow
def test_a_command_says_once_that_it_compiles_and_not_the_next_time(tmp_path):
    command = sys.executable, "-m", "jpc_cli", "score", "random", "--no-baselines"
    command += "--scenario", "small.json", "--episodes", "2"
    Scenario.uniform(2, 3, 1).save("small.json")
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    first, second = (
        subprocess.run(command, env=env, capture_output=True, text=True, check=True) for _ in "12"
    )
    (note,) = first.stderr.splitlines()
    assert note.startswith("note: compiling")
    assert "happens once" in note
    assert (second.stdout, second.stderr) == (first.stdout, "")


@pytest.mark.slow
def test_a_helper_scores_the_baselines_while_a_kernel_compiles_and_then_ends(monkeypatch):
    started = []
    start = subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    monkeypatch.setattr(precompile.cores, "count", lambda: 2)
    ours = SimpleNamespace(py_func=precompile.helped, stats=SimpleNamespace(cache_path="here"))
    trace = Trace([0, 1, 0], 1)
    for waits in False, True:
        with precompile.helped(trace, baselines=True):
            assert len(started) == waits
            for _ in "12":
                with event.trigger_event("numba:compile", data={"dispatcher": ours}):
                    pass
            if waits:
                started[-1].wait()
    assert [helper.returncode != 0 for helper in started] == [True, False]


def test_only_our_kernels_are_announced_and_unsaved_ones_promise_nothing():
    def kernel():
        return 1

    said = []
    with compiling.announced(said.append):
        numba.njit(kernel)()
        assert not said
        kernel.__module__ = "jpc_env.core.jit"
        numba.njit(kernel)()
    (note,) = said
    assert "NUMBA_CACHE_DIR" in note
    assert gc.isenabled()


@pytest.mark.slow
def test_with_costs_the_table_shows_reward_hits_and_pushes(jpc):
    printed = jpc("score", "--scenario", "audience", "--episodes", 20, "--out", "s.csv")
    assert printed.splitlines()[1].split() == ["policy", "reward", "share", "of", "hits", "pushes"]
    assert "tight bound" in printed
    rows = {row["policy"]: row for row in csv.DictReader(Path("s.csv").read_text().splitlines())}
    assert float(rows["bayesian"]["hits"]) == score("bayesian", "audience", 20).hits.mean


def test_a_bound_is_computed_once_and_passed_on(jpc):
    Scenario(preset("wide").q[:15, :12], 2).save("mid.json")
    command = "score", "myopic", "--scenario", "mid.json", "--episodes", 20, "--out", "s.json"
    assert "jpc bound computes" in jpc(*command)
    assert "--bound mid-bound.npz" in jpc("bound", "--scenario", "mid.json", "--episodes", 20_000)
    assert "exists" in jpc("bound", "--scenario", "mid.json", fails=True)
    assert "jpc bound computes" not in jpc(*command, "--bound", "mid-bound.npz")
    best = json.loads(Path("s.json").read_text())["model"]["myopic"]["best"]
    assert best == pytest.approx(TightBound.load("mid-bound.npz").ci_high, rel=1e-12)
    assert "Gap of myopic by slot" in jpc(*command, "--regret", "--bound", "mid-bound.npz")
    assert "another scenario" in jpc("score", "--bound", "mid-bound.npz", fails=True)


def test_a_scenario_can_come_through_a_pipe(jpc):
    Scenario([[0, 0.5]], 1).save("one.json")
    reading, writing = os.pipe()
    os.write(writing, Path("one.json").read_bytes())
    os.close(writing)
    assert "0.5000" in jpc("score", "--scenario", f"/dev/fd/{reading}", "--episodes", 2)


@pytest.mark.slow
def test_a_generated_scenario_has_a_name(jpc):
    expected = score("myopic", generated.scenario("test", 3), 20, against=()).mean
    assert f"{expected:.4f}" in jpc("score", "myopic", "--scenario", "test-3", "--episodes", 20)
    assert "Wrote" in jpc("show", "--scenario", "unseen-0", "--out", "a.svg")
    assert "seeds 0 to 99" in jpc("score", "--scenario", "test-100", fails=True)


@pytest.mark.slow
def test_a_flat_cost_is_written_and_a_tariff_is_drawn(jpc):
    preset("mixed").replace(push_cost=0.125).save("flat.json")
    for scenario, words, other in (
        ("flat.json", "costs 0.125", ">cost<"),
        ("tariff", ">cost<", "costs 0"),
    ):
        jpc("show", "--scenario", scenario, "--out", "a.svg")
        assert words in Path("a.svg").read_text()
        assert other not in Path("a.svg").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("command", ["train", "score", "show", "paper", "bench", "fit", "bound"])
def test_each_commands_help_has_an_example_that_parses(jpc, command):
    examples = re.findall(rf"(?m)^\s*jpc ({command} .*)$", jpc(command, "--help"))
    assert examples
    for line in examples:
        assert make_app().parse_args(shlex.split(line), exit_on_error=False)[0].__name__ == command
