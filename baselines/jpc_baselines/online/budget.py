"""The envs that a learning algorithm trains in: they hide the demand, and count every step."""

import mmap
import os
import threading
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from jpc_baselines.core.seeding import Stream, generator
from jpc_env import families as problems
from jpc_env.cell.model import Cell
from jpc_env.core.env import Base, Tape
from jpc_env.core.types import IntArray, Rdi
from jpc_env.envs.cell import JPCCellEnv, JPCCellVectorEnv
from jpc_env.envs.single import JPCEnv
from jpc_env.envs.vector import JPCVectorEnv
from jpc_env.families import Problem

OVERRUN = 0.1  # rollouts seldom end just on the budget


class MakeEnv:
    """`make_env()` is a single env, and `make_env(num_envs=n)` a native vector env.

    The latter also takes `autoreset_mode`. Item j of each env is the scenario's item `order[j]`.

    Attributes:
        steps: The slots played so far, in all copies of all envs.
    """

    def __init__(
        self,
        scenario: Problem,
        rdi: Rdi,
        budget: int,
        seed: int,
        listener: Callable[[int, IntArray, IntArray], object],
    ) -> None:
        """`listener` gets `steps`, the requests and the actions whenever episodes end."""
        self.rules, self.steps = problems.hidden(scenario), 0
        self.order = generator(seed, Stream.RELABELLING).permutation(scenario.num_items)
        self._scenario, self._rdi, self._budget, self._listener = scenario, rdi, budget, listener
        self._seeds = generator(seed, Stream.TRAINING_REQUESTS)
        self._salt = int(self._seeds.integers(2**63))
        self._process, self._lock = os.getpid(), threading.Lock()
        self._left_process = mmap.mmap(-1, 1)  # which a forked child shares

    def __call__(self, num_envs: int | None = None, **options: Any) -> Any:
        """A new env."""
        for name in set(options) - ({"autoreset_mode"} if num_envs is not None else set()):
            raise ValueError(f"make_env takes num_envs and with it autoreset_mode, but no {name}")
        single, vector = _CELL_ENVS if isinstance(self._scenario, Cell) else _ENVS
        problem = self._scenario, self._rdi
        env = single(*problem) if num_envs is None else vector(num_envs, *problem, **options)
        env.scenario, env._maker, env._listeners = self.rules, self, (self._finished,)
        env.np_random = self._seeds.spawn(1)[0]  # so that a run repeats even if it seeds no env
        return env

    def check(self) -> None:
        """Refuse a run that left this process or went over its budget."""
        if os.getpid() != self._process or self._left_process[0]:
            self._left_process[0] = 1
            self._refuse_other_processes()
        if self.steps > (1 + OVERRUN) * self._budget:
            raise ValueError(
                f"the algorithm has taken {self.steps:,} steps, more than {OVERRUN:.0%} over its "
                f"budget of {self._budget:,}. Every copy of every env counts, also in evaluation; "
                "use shorter rollouts or fewer copies, or ask for fewer steps"
            )

    def _spend(self, steps: int) -> None:
        with self._lock:
            self.steps += steps
        self.check()

    def _draw(self, rng: np.random.Generator, count: int) -> IntArray:
        """Whatever seed an env is given, these are not the requests that a score meets."""
        self.check()
        own = np.random.default_rng([self._salt, int(rng.integers(2**63))])
        return problems.relabel(self._scenario, self._scenario.draw(own, count), self.order)

    def _finished(self, tape: Tape) -> None:
        if tape.drawn:
            requests = problems.relabel(self._scenario, tape.requests, np.argsort(self.order))
            with self._lock:
                self._listener(
                    self.steps, requests, in_scenario(np.array(tape.actions), self.order)
                )

    def _refuse_other_processes(self) -> NoReturn:
        raise ValueError(
            "make_env and its envs cannot be pickled or used in another process, where their steps "
            "would not be counted. Use make_env(num_envs=n), which is also faster; for "
            "Stable-Baselines3, wrap that in jpc_agents.VecEnvAdapter, or use a DummyVecEnv"
        )

    def __reduce__(self) -> NoReturn:
        self._refuse_other_processes()

    def __deepcopy__(self, memo: dict[int, Any]) -> "MakeEnv":
        return self  # so that a copied env's steps count too


def in_scenario(actions: IntArray, order: IntArray) -> IntArray:
    """Actions on relabelled items, as actions on the scenario's own."""
    return np.append(order, len(order)).astype(actions.dtype)[actions]


class _Training(Base):
    _maker: MakeEnv

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Start an episode."""
        if self._given(options) is not None:
            raise ValueError(
                "the envs of score_algorithm draw their own requests; to replay those that you "
                "have seen, make a JPCEnv of your own"
            )
        return super().reset(seed=seed, options=options)  # type: ignore[misc]

    def _draw(self, scenario: Problem, rng: np.random.Generator, count: int) -> IntArray:
        return self._maker._draw(rng, count)

    def _note(self, actions: IntArray) -> None:
        if self._tape is None:  # a score's own episodes are free
            self._maker._spend(getattr(self, "num_envs", 1))
        super()._note(actions)


class TrainingEnv(_Training, JPCEnv):  # type: ignore[misc]
    """`JPCEnv`, whose `scenario` has only the sizes and the costs."""


class TrainingVectorEnv(_Training, JPCVectorEnv):  # type: ignore[misc]
    """`JPCVectorEnv`, whose `scenario` has only the sizes and the costs."""


class TrainingCellEnv(_Training, JPCCellEnv):  # type: ignore[misc]
    """`JPCCellEnv`, whose cell has its users and channel, and only the rules of its scenario."""


class TrainingCellVectorEnv(_Training, JPCCellVectorEnv):  # type: ignore[misc]
    """The same of `JPCCellVectorEnv`."""


_ENVS: Any = TrainingEnv, TrainingVectorEnv
_CELL_ENVS: Any = TrainingCellEnv, TrainingCellVectorEnv
