"""What every env shares: its episodes, and their source and log."""

import hashlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from jpc_env.core.episodes import BaseEpisodes
from jpc_env.core.requests import EpisodeLog, Given, RequestSource
from jpc_env.core.step_log import StepLog
from jpc_env.core.types import IntArray


class BaseEnv:
    """The part of every env of this project that has nothing to do with its spaces."""

    replays = False
    _ends_by_truncation = False  # whether its episodes are parts of a longer one
    _episodes: BaseEpisodes | None = None
    _source = RequestSource()
    _keeps_logs = False  # it costs time, so only an env that is asked to notes its actions
    _log: EpisodeLog | None = None  # None if the episode began before logs were kept
    _previous_log: EpisodeLog | None = None

    def _visit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Run `function(self, *arguments)`. Vector envs can call this in another process."""
        return function(self, *arguments)

    def _use(self, source: RequestSource, keep_logs: bool = False) -> None:
        """Take requests from this source, from the next reset on."""
        self._source = source
        if keep_logs:
            self._keep_logs()

    def _keep_logs(self) -> None:
        """Log the actions from now on. An episode that has had some already gets no log."""
        if not self._keeps_logs and self._episodes and self._episodes.slot:
            self._log = None
        self._keeps_logs = True
        if self._has_own_step() and not isinstance(vars(self).get("step"), _LoggedStep):
            vars(self)["step"] = _LoggedStep(self)

    def _has_own_step(self) -> bool:
        """Whether a user has replaced `step`, which may then pay another reward."""
        owner = next(each for each in type(self).__mro__ if "step" in vars(each))
        return "step" in vars(self) or not owner.__module__.startswith("jpc_env.")

    def _log_of_ended(self, was_reset: bool) -> EpisodeLog | None:
        """The log of the episode that has just ended, whole or not. An autoreset may follow it."""
        previous = self._previous_log
        self._previous_log = None
        return previous if was_reset or (self._log and not self._log.actions) else self._log

    def _begin(self, problem: Any, count: int, given: Given | None) -> EpisodeLog:
        """The next episodes."""
        rng: np.random.Generator = self.np_random  # type: ignore[attr-defined]
        origin = _hash_of(rng) if self._keeps_logs else None
        log = self._source.start(problem, rng, count, given)
        if self._log is None or self._log.actions:
            self._previous_log = self._log
        self._log = log
        log.origin = origin
        return log

    def _record(self, actions: IntArray) -> None:
        """Log a step's checked actions."""
        if log := self._log:
            log.actions.append(actions.reshape(len(log.requests), -1))
            log.slots = self._started().slot
            self._source.played(log)

    def _trained_on(self) -> int:
        """How many first requests of a recorded problem its random episodes have reached."""
        return 0

    def _started(self) -> BaseEpisodes:
        if self._episodes is None:
            raise ResetNeeded("there is no episode yet; call reset() first")
        return self._episodes

    def _ended(self) -> bool:
        """Whether the last step ended an episode."""
        return self._episodes is not None and self._episodes.over


class _LoggedStep:
    """Stands in for a user's own `step`, and logs the rewards that it returns."""

    def __init__(self, env: Any) -> None:
        self._env = env
        self._patch = vars(env).get("step")

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        env = self._env
        log = env._log  # the step may end in a reset
        is_logged = log is not None and not log.full
        result = (self._patch or partial(type(env).step, env))(*arguments, **keywords)
        if is_logged:
            try:
                rewards = np.array(result[1], float).reshape(len(log.requests))
            except (TypeError, ValueError):  # such as one for each of several objectives
                rewards = np.full(len(log.requests), math.nan)
            log.paid = log.paid or StepLog(np.float64)
            log.paid.append(rewards)
        return result


def _hash_of(rng: np.random.Generator) -> bytes:
    return hashlib.blake2b(repr(rng.bit_generator.state).encode(), digest_size=12).digest()
