"""A `--policy` is the same policy in `jpc score`, in `jpc bench` and on a cluster."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import distributed
import numpy as np
import pytest
from safetensors.numpy import save_file
from stable_baselines3 import PPO

import jpc_agents
from jpc_agents.saved import shipped_agents
from jpc_baselines import score
from jpc_cli import main
from jpc_cli.bench import executors, packing, running
from jpc_cli.inputs.options import Options
from jpc_env import JPCEnv, Scenario
from jpc_env.wrappers import LookAhead
from support import read_json, without_compiling

BRIEF = "--scenario", "mixed", "--no-baselines", "--episodes", 30
AT_ITS_TOP = """
import gymnasium, numpy as np, jpc_env, weights

weights.ORDER[:] = np.load("order.npy")
np.random.seed(7)
jpc_env.register("AtItsTop-v0", "mixed")

def act(observation):
    assert gymnasium.spec("AtItsTop-v0")
    return weights.ORDER[observation["timeslot"] % 10], np.random.randint(11)
"""
SEEDED = """
import time, numpy as np

def learner(sample, seed):
    np.random.seed(seed)
    time.sleep(0.1)
    order = np.random.permutation(16) % 10
    return lambda observation: (order[observation["timeslot"]], order[observation["timeslot"] - 2])
"""
MAKERS = """
import multiprocessing, gymnasium, jpc_baselines, jpc_env
from gymnasium.vector import AsyncVectorEnv

def seeded(scenario, seed):
    push = jpc_baselines.batched(lambda seen: [[seed, 10]] * len(seen["buffer"]))
    return push, jpc_env.JPCVectorEnv(500, scenario)

def informed(scenario):
    return jpc_baselines.make("noncausal", scenario)

def idle(observation):
    return 10, 10

def in_processes(scenario):
    assert not multiprocessing.active_children(), "the last job's env is open"
    gymnasium.kept = AsyncVectorEnv([lambda: jpc_env.JPCEnv(scenario)] * 2, context="fork")
    return gymnasium.kept
"""


@pytest.fixture(autouse=True)
def _makers():
    Path("makers.py").write_text(MAKERS)


def rewards(folder="bench"):
    return [job["throughput"] for job in read_json(f"{folder}/results.json")["jobs"]]


def said(capsys, *arguments):
    assert main(list(map(str, arguments))) == 0
    return without_compiling(capsys.readouterr().err)


def test_files_of_one_name_are_each_their_own_with_their_neighbours(jpc):
    for item, folder in enumerate(["v1", "v2"]):
        Path(folder).mkdir()
        Path(folder, "choice.py").write_text(f"ITEM = {item}")
        Path(folder, "policy.py").write_text("import choice\nact = lambda _: (choice.ITEM, 10)")
    specs = "v1/policy.py:act", "v2/policy.py:act"
    expected = [score(lambda _, i=i: (i, 10), "mixed", 30, against=()).mean for i in range(2)]
    jpc("score", *specs, *BRIEF, "--out", "s.json")
    assert [each["mean"] for each in read_json("s.json")["model"].values()] == expected
    jpc("bench", "--policy", *specs, *BRIEF, "--seeds", 1)
    assert rewards() == expected != expected[::-1]
    assert "no file" in jpc("score", specs[0], "no/such/policy.py:act", fails=True)
    Path("json.py").write_text("act = lambda _: (0, 10)")
    assert f"{expected[0]:.4f}" in jpc("score", "json.py:act", *BRIEF)
    Path("json.py").unlink()


@contextmanager
def cluster_elsewhere():
    """One worker with two threads, in another folder."""
    Path("elsewhere").mkdir()
    with ExitStack() as stack:
        loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        cluster = distributed.LocalCluster(
            n_workers=0, scheduler_kwargs={"dashboard": False}, **loopback
        )
        address = stack.enter_context(cluster).scheduler_address
        start = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--host",
            "127.0.0.1",
        ]
        start += [
            "--nthreads",
            "2",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        stack.callback(stack.enter_context(subprocess.Popen(start, cwd="elsewhere")).kill)
        yield address


@pytest.mark.slow
def test_what_a_module_does_at_its_top_holds_in_every_job_and_on_a_cluster(jpc, monkeypatch):
    Path("project").mkdir()
    os.chdir("project")
    Path("top.py").write_text(AT_ITS_TOP)
    Path("weights.py").write_text("ORDER = [10] * 10")
    Path("seeded.py").write_text(SEEDED)
    Path("absolute.py").write_text(
        f"import numpy\nITEM = numpy.load({str(Path('order.npy').resolve())!r})[0]\n"
        "act = lambda _: (ITEM, 10)"
    )
    np.save("order.npy", np.arange(10)[::-1])
    Path("native.py").write_text(NATIVE.format("'w.safe' + 'tensors'"))
    save_item("w.safetensors", 3)
    tops = "bench", "--policy", "top:act", "native:act", *BRIEF, "--seeds", 2
    learners = "bench", "--policy", "seeded:learner", *BRIEF, "--users", 5, "--seeds", 4
    jpc("score", "top:act", *BRIEF, "--out", "../s.json")
    jpc(*tops, "--out", "../local")
    assert rewards("../local")[0] == read_json("../s.json")["model"]["top:act"]["mean"] > 0.5
    jpc(*learners, "--out", "../local learners")

    def once_the_files_are_gone(address, _):
        shutil.move("../project", "../moved")
        return executors._cluster(address)

    os.chdir("..")
    with cluster_elsewhere() as address:
        os.chdir("project")
        jpc(*learners, "--scheduler", address, "--out", "../cluster learners")
        monkeypatch.setattr(executors, "connect", once_the_files_are_gone)
        needs = "--policy", "absolute:act", "--depends-on", "w.safetensors"
        jpc(*tops, *needs, "--scheduler", address, "--out", "../cluster", fails=True)
    assert rewards("../cluster learners") == rewards("../local learners")
    assert rewards("../cluster") == rewards("../local")
    failures = read_json("../cluster/results.json")["failures"]
    assert [job.split()[0] for job in failures] == ["absolute:act"] * 2
    assert all("--depends-on" in reason for reason in failures.values())

    monkeypatch.setattr(executors, "connect", lambda *_: executors.ThreadPoolExecutor(1))
    os.chdir("../moved")
    again = "bench", "--policy", "top:act", *BRIEF, "--seeds", 2, "--out", "../local", "--resume"
    assert "2 are finished" in jpc(*again)
    np.save("order.npy", np.arange(10))
    assert "0 are finished" in jpc(*again)


@pytest.mark.slow
def test_a_maker_gets_each_seed_and_may_bring_its_env(jpc):
    jpc("bench", "--track", "known", "--quick", "--policy", "makers:seeded")
    jobs = read_json("bench/results.json")["jobs"]
    for job in jobs[:2]:
        push = [job["seed"], 10]
        expected = score(lambda _, push=push: push, "mixed", 2000, job["seed"], against=())
        assert job["throughput"] == expected.mean
    assert len(jobs) == 6


@pytest.mark.slow
def test_a_track_does_not_take_over_jobs_of_another_rdi(jpc):
    plain = "bench", "--scenario", "mixed", "tastes", "tariff", "--no-baselines", "--seeds", 2
    jpc(*plain, "--policy", "makers:informed")
    track = "bench", "--track", "known", "--quick", "--policy", "makers:informed"
    assert "6 of 6 jobs failed" in jpc(*track, fails=True)
    assert "informed" not in Path("bench/track.md").read_text()
    assert "6 are finished" in jpc(*plain, "--policy", "makers:informed", "--resume")


@pytest.mark.slow
def test_with_users_the_baselines_are_those_for_the_sample(jpc):
    Scenario.uniform(20, 4, 1).save("alike.json")  # it has an optimum, and its samples have none
    flags = "--users", 30, "--seeds", 1, "--episodes", 20
    jpc("bench", "--scenario", "tastes", "alike.json", *flags)
    rows = read_json("bench/results.json")["rows"]
    names = {
        s: {row["policy"] for row in rows if row["scenario"] == s} for s in ("tastes", "alike")
    }
    assert names["tastes"] - names["alike"] == {"optimal"}
    assert "fitted" in names["alike"]
    assert "bayesian" not in names["tastes"]


@pytest.mark.slow
def test_each_jobs_env_is_closed(jpc):
    jpc("bench", "--policy", "makers:idle", "--env", "makers:in_processes", *BRIEF, "--seeds", 2)
    jpc("score", "makers:idle", "--env", "makers:in_processes", *BRIEF)
    assert vars(sys.modules["gymnasium"]).pop("kept").closed


def test_stochastic_is_a_flag_and_its_jobs_are_its_own(jpc):
    model = PPO("MlpPolicy", LookAhead(JPCEnv("mixed")), seed=0)
    model.save("model.zip")
    flags = "--policy", "model.zip", "--allow-pickle", *BRIEF
    drawn = score(model, "mixed", 30, against=(), deterministic=False).mean
    assert f"{drawn:.4f}" in jpc("score", *flags, "--stochastic")
    jpc("bench", *flags, "--seeds", 1)
    assert rewards() != [drawn]
    jpc("bench", *flags, "--seeds", 1, "--stochastic")
    assert rewards() == [drawn]


def test_a_name_that_is_also_the_users_agent_is_refused(jpc):
    for name in "tariff", "myopic":
        Path(name).mkdir()
        shutil.copy(shipped_agents.path("mixed"), Path(name, "agent.safetensors"))
    shutil.copy(shipped_agents.path("mixed"), "shipped")
    for command in "score", "bench":
        for name in "tariff", "myopic", "shipped":
            assert f"./{name}" in jpc(command, "--policy", name, *BRIEF, fails=True)
    with pytest.raises(ValueError, match="built-in"):
        jpc_agents.load("tariff")
    assert jpc_agents.load("./tariff").scenario.name == "mixed"


def test_a_folder_that_holds_no_agent_is_no_rival_to_a_name(capsys):
    Path("myopic").mkdir()
    assert not said(capsys, "score", "--policy", "myopic", *BRIEF).strip()


def test_a_preset_with_another_buffer_says_so_in_its_rows(jpc):
    for size, name in (5, "mixed, buffer of 5"), (2, "mixed"):
        jpc("bench", "--policy", "myopic", *BRIEF, "--seeds", 1, "--buffer-size", size)
        assert read_json("bench/results.json")["rows"][0]["scenario"] == name


NATIVE = """
from safetensors.numpy import load_file

ITEM = int(load_file({})["item"][0])

def act(observation):
    return ITEM, 10
"""


def save_item(path, item):
    Path(path).parent.mkdir(exist_ok=True)
    save_file({"item": np.array([item])}, path)


def pushing(item):
    return [score(lambda _: (item, 10), "mixed", 30, against=()).mean]


BY_VARIABLE = "import os\nact = lambda _: (int(os.environ['ITEM']), 10)"


@pytest.mark.slow
def test_a_job_of_the_users_code_is_run_again_unless_it_is_resumed(jpc, monkeypatch):
    Path("variable.py").write_text(BY_VARIABLE)
    command = "bench", "--policy", "variable:act", *BRIEF, "--seeds", 1
    for item in 0, 1:
        monkeypatch.setenv("ITEM", str(item))
        assert ("--resume" in jpc(*command)) == bool(item)
        assert rewards() == pushing(item)
    assert pushing(0) != pushing(1)
    monkeypatch.delenv("ITEM")
    jpc(*command, "--resume")
    assert rewards() == pushing(1)
    jpc(*command, "--policy", "myopic", fails=True)
    assert [job["policy"] for job in read_json("bench/results.json")["jobs"]] == ["myopic"]


@pytest.mark.slow
def test_only_built_in_jobs_of_this_version_are_reused(jpc, monkeypatch):
    command = "bench", "--policy", "myopic", "shipped", *BRIEF, "--seeds", 1
    jpc(*command)
    assert "2 are finished" in jpc(*command)
    Path("plain.py").write_text("import jpc_env\nenv = lambda scenario: jpc_env.JPCEnv(scenario)")
    for _ in range(2):
        assert "1 are finished" in jpc(*command, "--env", "plain:env")
    monkeypatch.setattr("jpc_cli.bench.jobs.__version__", "99")
    assert "2 are finished" in jpc(*command, "--resume")
    assert "0 are finished" in jpc(*command)


@pytest.mark.slow
def test_an_interrupt_says_what_resuming_would_keep(jpc, capsys, monkeypatch):
    command = "bench", "--policy", "makers:idle", *BRIEF, "--seeds", 3
    jpc(*command)

    def one_and_no_more(futures):
        yield next(iter(futures))
        raise KeyboardInterrupt

    monkeypatch.setattr(running, "as_completed", one_and_no_more)
    assert main(list(map(str, command))) == 130
    assert "--resume (which also keeps 2 " in capsys.readouterr().err


LAZY = """
import json, pathlib

ITEM = json.loads(pathlib.Path("item.json").read_text())

def act(observation):
    from parts import choose
    return choose.action(ITEM)
"""


def test_a_cluster_is_sent_what_the_policy_needs_and_no_more(monkeypatch):
    needed = {
        "library/lazy.py": LAZY,
        "library/parts/__init__.py": "",
        "library/parts/choose.py": "from .sizes import NO_ITEM\naction = lambda i: (i, NO_ITEM)",
        "library/parts/sizes.py": "NO_ITEM = 10",
        "project/item.json": "3",
        "project/nets/w.bin": "",
    }
    private = "project/customers.csv", "project/settings.py", "project/nets/.env", "library/keys.py"
    for name, content in (needed | dict.fromkeys(private, "")).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(content)
    expected = {Path(name).resolve() for name in needed}
    os.chdir("project")
    with monkeypatch.context() as client:
        client.syspath_prepend(Path("../library").resolve())
        place = packing.Place(remote=True, depends_on=[Path("nets")])
        _, packed = packing.pack("lazy:act", Options(), (), place)
    assert set(packed.files) == expected
    assert packing.pack("myopic", Options(), (), place)[1].files == {}
    shutil.rmtree("../library")
    with packed.opened() as found:
        assert found.player.policy(None) == (3, 10)


def test_depends_on_takes_no_file_that_is_missing(jpc):
    assert "typo" in jpc("bench", "--policy", "myopic", "--depends-on", "typo", fails=True)
