"""Shortens a first run: other processes compile the kernels that it will need last.

numba compiles on one core, whatever the threads. Helpers score the baselines from the end of the
list on a small problem, and the command finds their kernels in the cache when it gets there.
"""

import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from numba.core import event

from jpc_baselines import score
from jpc_baselines.families import practical
from jpc_cli.output.compiling import is_ours
from jpc_env.core import cores
from jpc_env.core.problem import Problem
from jpc_env.families import FAMILIES, as_problem

_MOST_HELPERS = 3
_SLOTS = 100


@contextmanager
def helped(problem: Problem, baselines: bool) -> Iterator[None]:
    """If the `baselines` play, helpers start once a kernel has to compile. None outlives it."""
    with ExitStack() as stack:
        if baselines:
            stack.enter_context(event.install_listener("numba:compile", _Starter(problem, stack)))
        yield


class _Starter(event.Listener):
    def __init__(self, problem: Problem, helpers: ExitStack) -> None:
        self._problem = problem
        self._helpers = helpers
        self._has_started = False

    def on_start(self, started: event.Event) -> None:
        function = started.data["dispatcher"]
        if self._has_started or not (is_ours(function) and function.stats.cache_path):
            return
        self._has_started = True
        count = min(cores.count() - 1, _MOST_HELPERS)
        for number in range(count):
            self._start(number, count)

    def on_end(self, ended: event.Event) -> None:
        pass

    def _start(self, number: int, count: int) -> None:
        command = sys.executable, "-P", "-m", __name__, str(number), str(count)
        quiet = subprocess.DEVNULL
        helper = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
        self._helpers.enter_context(helper)
        self._helpers.callback(helper.kill)
        assert helper.stdin
        with helper.stdin as pipe:
            pickle.dump(_stand_in(self._problem), pipe)


def _stand_in(problem: Problem) -> Problem | str:
    """A trace's kernels depend on its fields, and a model's on little but its family."""
    if problem.is_recorded:
        return problem.with_num_slots(min(problem.num_slots, _SLOTS))
    return problem.family


def _smallest_preset(family: str) -> Problem:
    presets = map(as_problem, FAMILIES[family].presets)
    return min(presets, key=lambda preset: preset.num_items * preset.num_slots)


def _help(number: int, count: int) -> None:
    given = pickle.load(sys.stdin.buffer)
    problem = _smallest_preset(given) if isinstance(given, str) else given
    for name in practical(problem)[::-1][number::count]:
        score(name, problem, episodes=2, against=())


if __name__ == "__main__":
    _help(*map(int, sys.argv[1:]))
