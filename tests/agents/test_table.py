"""The table of training: its light import, the manual, and a family that trains in its own way."""

import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pytest
import torch

import jpc_agents
from jpc_agents import families
from jpc_agents.core.agent import Trained
from jpc_agents.families import Algorithm, Family
from jpc_agents.saved.runs import Run
from jpc_agents.settings import ALGOS
from jpc_baselines import make, score, score_algorithm
from jpc_env import Chain, UnsupportedError
from support import ROOT

CHAIN = Chain(np.full((3, 3), 1 / 3), 1, 4)


def manual_rows():
    for (family, algo), row in families.rows().items():
        is_default = algo == families.resolve(families.FAMILIES[family]).default
        name = f"`{algo}` (default)" if is_default else f"`{algo}`"
        cells = family, name, f"{row.steps:,}", f"{row.learning_rate:g}", row.help
        yield f"| {' | '.join(cells)} |"


def test_the_manual_has_the_table():
    table = "\n".join(manual_rows())
    assert f"|---|\n{table}\n\n" in (ROOT / "docs/training.md").read_text("utf-8"), table


def test_help_lists_every_row_and_imports_nothing_heavy():
    code = (
        "import sys; from jpc_cli.app import make_app; make_app().help_print(['train']);"
        "assert not {'torch', 'numba', 'jpc_env'} & set(sys.modules)"
    )
    shown = subprocess.check_output([sys.executable, "-c", code], encoding="utf-8")
    words = " ".join(shown.replace("│", " ").split())
    assert [row.help for row in families.rows().values() if row.help not in words] == []


def test_every_algorithm_is_a_learner_and_every_entry_point_loads():
    learners = entry_points(group="jpc_env.learners")
    assert set(ALGOS) <= learners.names
    assert all(callable(p.load()) for p in (*learners, *entry_points(group="jpc_env.algorithms")))


def test_a_family_with_no_agents_is_refused(monkeypatch):
    monkeypatch.delitem(families.FAMILIES, "chain")
    for settings in {}, {"algo": "ppo"}:
        with pytest.raises(UnsupportedError, match="a chain has no agents"):
            jpc_agents.train(CHAIN, out="run", **settings)
    assert not Path("run").exists()


class Counted(Trained):
    """An agent whose weights are a NumPy array."""

    scenario = CHAIN

    def _remade(self, problem):
        return self

    def _packed(self):
        return {"chain": {}}, {}

    def _state(self):
        return {"counts": torch.from_numpy(self._network)}

    @classmethod
    def _read(cls, header, tensors):
        return cls(jpc_agents.Settings(**header["settings"]), tensors["counts"].numpy())


def check(run):
    if run.settings.seed == 13:
        raise ValueError("unlucky")


def test_a_family_may_check_train_read_and_play_in_its_own_way(monkeypatch):
    rows = {
        "count": Algorithm("own.check", 7, 0.1, "Counts."),
        "maskable-ppo": Algorithm("own.check", 7, 0.1, "Plays lru.", online="own.online"),
    }

    class Own:
        family = Family(rows, "count", "own.agent", "own.check", "own.train")
        agent, check = Counted, check

        def train(run, folder, progress):
            return Counted(run.settings, np.arange(3))

        def online(make_env, steps, seed):
            return make("lru", make_env().scenario.with_no_demand())

    monkeypatch.setattr(jpc_agents, "own", Own, raising=False)
    monkeypatch.setitem(families.FAMILIES, "chain", "own.family")
    with pytest.raises(ValueError, match="unlucky"):
        jpc_agents.train(CHAIN, seed=13)
    with pytest.raises(UnsupportedError, match="no dqn agent; it has count, maskable-ppo"):
        jpc_agents.train(CHAIN, algo="dqn")
    jpc_agents.train(CHAIN, out="run")
    loaded = jpc_agents.load("run")
    assert (loaded.settings.algo, loaded._network.tolist()) == ("count", [0, 1, 2])
    assert Run.read(Path("run")).settings == loaded.settings
    played = score_algorithm("maskable-ppo", CHAIN, 100, episodes=20, against=())
    assert played.steps == 0
    assert played.mean == pytest.approx(score("lru", CHAIN, 20, against=()).mean)
