"""What users wait for, beside an earlier release in the same run. `speed.py` prints these."""

import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from workloads import seconds

RELEASES = {"0.1.0": "5d6749d", "0.3.0": "f927cdb"}
ROOT = Path(__file__).parent.parent

_PREDICT = """
import timeit, jpc_agents, jpc_env
agent, seen = jpc_agents.load("mixed"), jpc_env.JPCEnv("mixed").reset(seed=0)[0]
agent.predict(seen)
print(timeit.timeit(lambda: agent.predict(seen), number=1000) / 1000)
"""
_VECTOR = """
import timeit, gymnasium
env = gymnasium.make_vec("jpc_env:JPC-Paper-v0", 4096)
actions, _ = [env.action_space.sample() for _ in range(67)], env.reset(seed=0)
def run():
    for step in range(2010):
        env.step(actions[step % 67])
print(sorted(timeit.repeat(run, number=1, repeat=7))[3] / 2010)
"""


class Tree(NamedTuple):
    """A copy of the source, and an empty folder to run it in."""

    source: Path
    scratch: Path

    def python(self, *arguments: str, **variables: str) -> str:
        """Run it as a user would, with no limit on threads."""
        roots = os.pathsep.join(str(self.source / root) for root in ("", "baselines", "agents"))
        own = {key: value for key, value in os.environ.items() if "_NUM_THREADS" not in key}
        command = [sys.executable, *arguments]
        env = own | {"PYTHONPATH": roots} | variables
        return subprocess.check_output(
            command, cwd=self.scratch, env=env, stderr=subprocess.DEVNULL, text=True
        )

    def jpc(self, line: str, **variables: str) -> float:
        """The seconds that a command takes."""
        return seconds(lambda: self.python("-m", "jpc_cli", *line.split(), **variables))

    def scores(self, name: str) -> dict[str, dict]:
        """Those in a file that a command wrote."""
        return json.loads((self.scratch / name).read_text("utf-8"))["model"]


@contextmanager
def trees(release: str) -> Iterator[tuple[Tree, Tree]]:
    """This checkout and a release."""
    with TemporaryDirectory() as ours, TemporaryDirectory() as theirs:
        archive = subprocess.check_output(["git", "archive", RELEASES[release]], cwd=ROOT)
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(Path(theirs, "source"), filter="data")
        yield Tree(ROOT, Path(ours)), Tree(Path(theirs, "source"), Path(theirs))


@contextmanager
def compiled_trees(release: str) -> Iterator[tuple[Tree, Tree]]:
    """`trees`, with their kernels compiled."""
    with trees(release) as both:
        for tree in both:
            tree.jpc("train --steps 1 --episodes 2")
            tree.jpc("score --scenario catalog --episodes 2")
        yield both


def first_score(tree: Tree) -> None:
    """Run `jpc score` with no kernel compiled yet."""
    with TemporaryDirectory() as empty:
        tree.jpc("score", NUMBA_CACHE_DIR=empty)


def score_catalog(ours: Tree, release: Tree) -> tuple[float, float]:
    """Also checks that the numbers are the release's, and the same on one core."""
    line = "score --scenario catalog --out"
    times = ours.jpc(f"{line} all.json"), release.jpc(f"{line} all.json")
    ours.jpc(f"{line} one.json", NUMBA_NUM_THREADS="1")
    now = ours.scores("all.json")
    then = release.scores("all.json")
    assert now == ours.scores("one.json")
    assert all(abs(now[name]["mean"] - then[name]["mean"]) < 1e-9 for name in then)
    return times


def predict(tree: Tree, busy: bool) -> float:
    """With `busy`, another process spins meanwhile."""
    with subprocess.Popen([sys.executable, "-c", f"while {busy}: pass"]) as rival:
        try:
            return float(tree.python("-c", _PREDICT))
        finally:
            rival.kill()


def train_mixed(tree: Tree, seed: int) -> tuple[float, float]:
    """The command's seconds, and its agent's share of the optimum."""
    took = tree.jpc(f"train --seed {seed} --out {seed}")
    return took, tree.scores(f"{seed}/scores.json")["agent"]["share"]["mean"]


def vector_step(tree: Tree) -> float:
    """The seconds of a step of 4,096 envs."""
    return float(tree.python("-c", _VECTOR))
