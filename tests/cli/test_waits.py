"""No wait is silent, and none comes before a refusal or before training."""

import multiprocessing
import re
import sys
import threading
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext

import numpy as np
import pytest
from rich.console import Console

import jpc_agents
from jpc_baselines import make, optimum, score, score_algorithm, tight_bound, upper_bound
from jpc_baselines.chain import estimator
from jpc_cli import main
from jpc_cli.bench.slow_task import SlowTask
from jpc_cli.output import bars
from jpc_env import Cell, Chain, Scenario, TooLargeError
from jpc_env.core import progress


def new_chain(items, capacity, slots):
    """One for which no bound is remembered."""
    return Chain(np.random.default_rng().dirichlet(np.ones(items), items), capacity, slots)


def new_scenario():
    return Scenario(np.random.default_rng().dirichlet(np.ones(4), 3), 1)


@pytest.fixture
def tasks():
    started = []
    with progress.watched(lambda task: nullcontext(started.append(task))):
        yield started


@pytest.fixture
def drawn(monkeypatch):
    """Each task lasts until it has been drawn or noted. Gives the labels that `bar` got."""
    labels, shown, bar, when_slow = [], threading.Event(), bars.bar, bars.when_slow

    def noting(write):
        return lambda text: (write(text), re.search("[a-z]{4}", text) and shown.set())[0]

    @contextmanager
    def slow(task):
        shown.clear()
        with monkeypatch.context() as patch:
            stream = getattr(sys.stderr, "rich_proxied_file", sys.stderr)
            patch.setattr(stream, "write", noting(stream.write))
            with when_slow(task):
                yield
                assert shown.wait(60)

    monkeypatch.setattr(bars, "bar", lambda label, **how: labels.append(label) or bar(label, **how))
    monkeypatch.setattr(bars, "when_slow", slow)
    monkeypatch.setattr(bars, "DELAY", 0)
    monkeypatch.setattr(bars, "POLL", 0.001)
    return labels


@pytest.mark.parametrize(
    "make_problem", [new_scenario, lambda: Cell(new_scenario(), 2), lambda: new_chain(3, 1, 4)]
)
@pytest.mark.parametrize("compute", [optimum, upper_bound, lambda p: tight_bound(p, episodes=10)])
def test_every_bound_and_optimum_reports_how_far_it_has_got(make_problem, compute, tasks, capsys):
    compute(make_problem())
    assert tasks
    assert all(0 < task.done <= task.total for task in tasks if task.total)
    assert capsys.readouterr() == ("", "")


@pytest.mark.slow
@pytest.mark.parametrize("terminal", [True, False])
@pytest.mark.parametrize("command", ["score lru --no-baselines --episodes 2", "show", "bound"])
def test_a_slow_bound_is_shown(command, terminal, drawn, monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", str(int(terminal)))
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(bars, "_console", Console(stderr=True))
    new_chain(30, 8, 2).save("chain.json")
    assert main([*command.split(), "--scenario", "chain.json"]) == 0
    out, err = capsys.readouterr()
    assert ("Computing the bound" if terminal else "note: computing the bound") in err
    assert "omputing" not in out


def test_a_task_that_ends_before_the_delay_is_not_shown(monkeypatch, capsys):
    monkeypatch.setattr(bars, "DELAY", 1e6)
    with progress.watched(bars.when_slow):
        upper_bound(new_chain(3, 1, 2))
    assert capsys.readouterr().err == ""


def test_a_workers_task_is_drawn_by_its_parent(drawn):
    slow, job = SlowTask(multiprocessing.get_context("spawn")), Future()

    def work():
        with progress.watched(slow.publish), progress.task("Waiting"):
            for _ in range(60_000):
                if drawn or threading.Event().wait(0.001):
                    break
        job.set_result(7)

    threading.Thread(target=work).start()
    assert slow.wait_for(job) == 7
    assert set(drawn) == {"Waiting"}


@pytest.mark.parametrize(
    "call",
    [
        lambda: score_algorithm("forecast-ppo", Chain(np.eye(1100), 2, 2)),
        lambda: score_algorithm("dqn", new_chain(46, 8, 2)),
        lambda: score("index", new_chain(30, 8, 2), against="optimal"),
    ],
)
def test_limits_are_found_before_any_bound(call, tasks):
    with pytest.raises(TooLargeError):
        call()
    assert not tasks


@pytest.mark.slow
def test_training_waits_for_no_slow_bound(tasks, monkeypatch):
    assert estimator.is_slow(Chain(np.eye(1000), 8, 500))
    chain = Chain(np.random.default_rng(7).dirichlet(np.ones(30), 30), 8, 2)
    monkeypatch.setattr(estimator, "_QUICK_BOUND", 0)
    plain = jpc_agents.train(chain, steps=1, algo="ppo").curve[-1]
    assert not tasks
    monkeypatch.undo()
    usual = jpc_agents.train(chain, steps=1, algo="ppo").curve[-1]
    assert tasks
    assert abs(plain[1] - usual[1]) < plain[3] - plain[2]  # four standard errors


@pytest.mark.parametrize("command", ["score", "show", "bench"])
def test_an_unknown_policy_is_offered_only_what_the_problem_has(jpc, command):
    def offered(problem):
        line = jpc(command, "--policy", "lirs", "--scenario", problem, fails=True)
        return set(line.rpartition(" are ")[2].split(", "))

    own = {"index", "myopic", "lru-prefetch", "lru", "lfu", "random"}
    new_chain(3, 1, 2).save("chain.json")
    assert offered("chain.json") == own | {"optimal"}
    assert offered("portal") == own | {"shipped"}
    assert offered("mixed") & {"noncausal", "general", "lru"} == {"noncausal", "general"}


@pytest.mark.parametrize("call", [make, score, score_algorithm])
def test_so_is_an_unknown_name_in_python(call):
    with pytest.raises(ValueError, match="unknown") as caught:
        call("lirs", "portal")
    names = set(re.findall(r"[\w-]+", str(caught.value)))
    assert names & {"lru", "noncausal", "optimal", "fitted"} == {"lru"}
