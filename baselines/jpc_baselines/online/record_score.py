"""`RecordScore`: the score of each training episode, in its last info."""

import math
import warnings
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorEnv

from jpc_baselines.online.episode_scores import EpisodeScorer
from jpc_baselines.playing import own_reward
from jpc_baselines.scoring.tight import TightBound
from jpc_env import stacks
from jpc_env.core.env import BaseEnv
from jpc_env.core.requests import EpisodeLog
from jpc_env.core.types import BoolArray, FilePath, FloatArray


class RecordScore(gymnasium.Wrapper, RecordConstructorArgs):
    """Add `info["score"]` and `info["share"]` to the last step of each episode.

    The score is the estimate that `score` averages: it has the mean of the episode's reward, and
    far less variance. The share is that divided by the optimum, or by a bound where the optimum is
    out of reach. Both are of the actions that reach the env, so this may go anywhere in a stack of
    wrappers. A truncated episode gets NaN, and one with replayed or given requests its reward.
    Requests that repeat, as after `reset` with the same seed, get a warning. A subclass of the
    env that pays another reward than the problem's is refused when its first such episode ends.

    Args:
        env: A single env, or a native, sync or async vector env.
        bound: A `tight_bound` or its file, to take shares of where the optimum is out of reach.
    """

    __module__ = "jpc_baselines"  # its public home, which env specs record

    def __new__(cls, env: Any = None, *arguments: Any, **keywords: Any) -> Any:
        """A vector env gets a vector wrapper."""
        if not isinstance(env, VectorEnv):
            return super().__new__(cls)
        if cls is not RecordScore:
            raise ValueError(
                f"{cls.__name__} is a subclass of RecordScore, and so wraps single envs only. Wrap "
                "each copy in it, or put a VectorWrapper of your own around RecordScore(envs)"
            )
        return VectorRecordScore(env, *arguments, **keywords)

    def __init__(self, env: Any, bound: TightBound | FilePath | None = None) -> None:
        self._recorder = _Recorder(env, bound)
        RecordConstructorArgs.__init__(self, bound=bound)
        super().__init__(env)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Start an episode."""
        result = self.env.reset(seed=seed, options=options)
        self._recorder._base._previous_log = None  # what was played before is not this wrapper's
        return result

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Play one slot."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        if terminated or truncated:
            found = self._recorder.scores(np.ones(1, bool), was_reset=False)
            info = info | {key: found[key].item() for key in ("score", "share")}
        return observation, reward, terminated, truncated, info


class VectorRecordScore(stacks.Forwarding):
    """What `RecordScore` makes of a vector env."""

    def __init__(self, env: VectorEnv, bound: TightBound | FilePath | None = None) -> None:
        super().__init__(env)
        self._recorder = _Recorder(env, bound)

    def step(self, actions: Any) -> Any:
        """Play one slot."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        ended = terminated | truncated
        if np.count_nonzero(ended):
            found = self._recorder.scores(ended, self.autoreset_mode is AutoresetMode.SAME_STEP)
            if "final_info" in info:
                found["final_info"] = info["final_info"] | found
            info = info | found
        return observations, rewards, terminated, truncated, info


def _class_name(env: BaseEnv) -> str:
    return type(env).__name__


class _Recorder:
    """Has the envs at the bottom log their episodes, and scores those that its wrapper sees end."""

    def __init__(self, env: Any, bound: TightBound | FilePath | None) -> None:
        if not isinstance(env, gymnasium.Env | VectorEnv):
            raise ValueError(
                f"RecordScore wraps a Gymnasium env or vector env, not a {type(env).__name__}; put "
                "it inside any VecEnv"
            )
        self._base: Any = env.unwrapped
        problem, rdi = stacks.problem_under(env, "RecordScore")
        if stacks.has(env, "_recorder"):
            raise ValueError("this env is behind a RecordScore already")
        replays = set(self._visit(getattr, "replays"))
        if len(replays) > 1:
            raise ValueError("RecordScore needs copies that all replay or none; wrap each instead")
        self._scorer = EpisodeScorer(problem, rdi, replays.pop(), bound)
        self._rdi = rdi
        self._names = self._visit(_class_name)
        self._visit(BaseEnv._keep_logs)

    def scores(self, ended: BoolArray, was_reset: bool) -> dict[str, Any]:
        """The info of a vector env in which these copies have just ended."""
        scores, shares = np.zeros((2, len(ended)))
        logs = self._visit(BaseEnv._log_of_ended, was_reset)
        by_env = (each.reshape(len(logs), -1) for each in (scores, shares, ended))
        for number, (log, own, share, over) in enumerate(zip(logs, *by_env, strict=True)):
            if over.any():
                if log and log.full:
                    own_reward.check(
                        [log], self._rdi, self._names[number], "the policy in training"
                    )
                own[over], share[over] = self._score(log, len(own))[:, over]
        return {"score": scores, "_score": ended, "share": shares, "_share": ended}

    def _score(self, log: EpisodeLog | None, count: int) -> FloatArray:
        """The scores, and under them the shares."""
        if log and log.full:
            fresh = np.full(count, self._scorer.is_fresh(log))
            scores = self._scorer(log.requests, np.array(log.actions), fresh, log.drawn)[0]
            return np.array([scores, self._scorer.shares(log.requests, scores)])
        cause = "was cut short" if log else "began before RecordScore was put on"
        advice = "" if log else "; reset the env after you wrap it"
        warnings.warn(f"an episode {cause}, so its score and share are NaN{advice}", stacklevel=4)
        return np.full((2, count), math.nan)

    def _visit(self, *call: Any) -> list[Any]:
        base = self._base
        return (
            [base._visit(*call)] if isinstance(base, BaseEnv) else list(base.call("_visit", *call))
        )
