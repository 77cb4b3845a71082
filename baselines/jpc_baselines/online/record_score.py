"""`RecordScore`: the score of each training episode, in its last info."""

import math
import warnings
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv

from jpc_baselines.online.episode_scores import EpisodeScorer
from jpc_baselines.scoring.tight import TightBound
from jpc_env import stacks
from jpc_env.core.env import BaseEnv
from jpc_env.core.requests import EpisodeLog
from jpc_env.core.types import BoolArray, FilePath
from jpc_env.vector_wrappers import _Forwarding


class RecordScore(gymnasium.Wrapper, RecordConstructorArgs):
    """Add `info["score"]` and `info["share"]` to the last step of each episode.

    The score is the estimate that `score` averages: it has the mean of the episode's reward, and
    far less variance. The share is that divided by the optimum, or by a bound where the optimum is
    out of reach. Both are of the actions that reach the env, so this may go anywhere in a stack of
    wrappers. A truncated episode gets NaN, and one with replayed or given requests its reward.

    Args:
        env: A single env, or a native, sync or async vector env.
        bound: As in `score`.
    """

    def __new__(cls, env: Any = None, bound: Any = None) -> Any:
        """A vector env gets a vector wrapper."""
        return VectorRecordScore(env, bound) if isinstance(env, VectorEnv) else super().__new__(cls)

    def __init__(self, env: Any, bound: TightBound | FilePath | None = None) -> None:
        self._recorder = _Recorder(env, bound)
        RecordConstructorArgs.__init__(self, bound=bound)
        super().__init__(env)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Play one slot."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        if terminated or truncated:
            found = self._recorder.scores(np.ones(1, bool))
            info = info | {key: found[key].item() for key in ("score", "share")}
        return observation, reward, terminated, truncated, info


class VectorRecordScore(_Forwarding):
    """What `RecordScore` makes of a vector env."""

    def __init__(self, env: VectorEnv, bound: TightBound | FilePath | None) -> None:
        super().__init__(env)
        self._recorder = _Recorder(env, bound)

    def step(self, actions: Any) -> Any:
        """Play one slot."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if np.count_nonzero(ended := terminated | truncated):
            found = self._recorder.scores(ended)
            if "final_info" in info:
                found["final_info"] = info["final_info"] | found
            info = info | found
        return observations, rewards, terminated, truncated, info


class _Recorder:
    """Has the envs at the bottom keep their last finished episodes, and scores those."""

    def __init__(self, env: Any, bound: TightBound | FilePath | None) -> None:
        if not isinstance(env, gymnasium.Env | VectorEnv):
            raise ValueError(
                f"RecordScore wraps a Gymnasium env or vector env, not a {type(env).__name__}; put "
                "it inside any VecEnv"
            )
        self._base: Any = env.unwrapped
        scenario, rdi = stacks.problem_under(env, "RecordScore")
        self._visit(_listen)
        replays = set(self._visit(getattr, "replays"))
        if len(replays) > 1:
            raise ValueError("RecordScore needs copies that all replay or none; wrap each instead")
        self._scorer = EpisodeScorer(scenario, rdi, replays.pop(), bound)

    def scores(self, ended: BoolArray) -> dict[str, Any]:
        """The info of a vector env in which these copies have just ended."""
        scores, tapes = np.where(ended, math.nan, 0), self._visit(_collect)
        for number, tape in enumerate(tapes):
            if tape:
                rows = slice(number, number + len(tape.requests))
                scores[rows] = self._scorer(tape.requests, np.array(tape.actions), tape.drawn)[0]
        if np.isnan(scores).any():
            warnings.warn("an episode was cut short, so its score and share are NaN", stacklevel=3)
        shares = scores / self._scorer.best if self._scorer.best > 0 else scores * math.nan
        return {"score": scores, "_score": ended, "share": shares, "_share": ended}

    def _visit(self, *call: Any) -> list[Any]:
        base = self._base
        return (
            [base._visit(*call)] if isinstance(base, BaseEnv) else list(base.call("_visit", *call))
        )


class _Inbox:
    """Holds the last finished episodes until they are collected."""

    tape: EpisodeLog | None = None

    def __call__(self, tape: EpisodeLog) -> None:
        self.tape = tape


def _listen(env: BaseEnv) -> None:
    if any(isinstance(each, _Inbox) for each in env._listeners):
        raise ValueError("this env is behind a RecordScore already")
    env._listeners += (_Inbox(),)
    env._keeps_logs = True


def _collect(env: BaseEnv) -> EpisodeLog | None:
    (inbox,) = (each for each in env._listeners if isinstance(each, _Inbox))
    tape, inbox.tape = inbox.tape, None
    return tape
