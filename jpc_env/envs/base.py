"""What the single and the vector env of one problem share, and their spec."""

import dataclasses
from collections.abc import Mapping
from enum import Enum
from functools import partial
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Space
from gymnasium.vector import VectorEnv

from jpc_env import families
from jpc_env.core.env import BaseEnv
from jpc_env.core.episodes import BaseEpisodes
from jpc_env.core.problem import Problem
from jpc_env.core.requests import Given, ReplayedRequests
from jpc_env.core.spaces import action_space
from jpc_env.core.types import Rdi
from jpc_env.envs.reset_options import given_options, given_rows
from jpc_env.families import FAMILIES


class ProblemEnv(BaseEnv):
    """An env of one problem, which is its `scenario` whatever the family."""

    _family: str
    _advice = ""  # for a problem of another family

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of how the env was made. It can always be written as JSON."""
        return vars(self).get("spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        vars(self)["spec"] = spec and portable(spec)

    def _set_up(self, source: Any, rdi: Rdi, replays: bool) -> tuple[Space, Space]:
        """Check the arguments, and give the spaces of one observation and one action."""
        problem = families.as_problem_of(self._family, source, type(self).__name__, self._advice)
        self.scenario = problem
        self.rdi = rdi
        self.replays = check_replays(replays, problem)
        if replays:
            self._use(ReplayedRequests())
        return families.observation_space(problem, rdi), action_space(problem)

    def _given(self, options: dict[str, Any] | None) -> Given | None:
        """What `reset`'s options fix of the episodes, if anything."""
        if not options:
            return None
        parts = FAMILIES[self._family].reset_options(self.scenario)
        given = given_options(options, parts, self._family)
        copies = (self.num_envs,) if isinstance(self, VectorEnv) else ()
        return partial(given_rows, parts, given, copies) if given else None

    def _new_episodes(self, count: int, given: Given | None) -> BaseEpisodes:
        rows = self._begin(self.scenario, count, given).requests
        return families.start(self.scenario, self.rdi, rows)


def check_replays(replays: Any, problem: Problem) -> bool:
    """The envs' `replays` argument, if the problem can serve it."""
    if not isinstance(replays, bool | np.bool_):
        raise ValueError(f"replays is True or False; recorded episodes go in the {problem.family}")
    families.check_options(problem, replays=bool(replays))
    if replays and problem.replays is None:
        raise ValueError(f"{problem} has no replays; use its sample, or fit with a hold-out")
    return bool(replays)


class _PortableSpec(EnvSpec):
    """Writes its problem out in full, so that the env can be made again anywhere."""

    def to_json(self) -> str:
        kwargs = {k: v.value if isinstance(v, Enum) else v for k, v in self.kwargs.items()}
        for key in kwargs.keys() & FAMILIES:
            kwargs[key] = families.as_problem(kwargs[key]).as_arguments()
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=kwargs))


def portable(spec: EnvSpec) -> EnvSpec:
    """`spec`, with a `to_json` that also takes a problem or a `Path`."""
    if all(isinstance(spec.kwargs.get(key), str | Mapping | None) for key in FAMILIES):
        return spec
    fields = (field.name for field in dataclasses.fields(spec) if field.init)
    return _PortableSpec(**{field: getattr(spec, field) for field in fields})
