"""The wrappers that let any RL library train on any trace. `jpc_env.wrappers` exports them."""

from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv

from jpc_env.core.checks import check_integers, unsupported
from jpc_env.core.spaces import action_space
from jpc_env.core.types import BoolArray, Floats
from jpc_env.families import observation_space
from jpc_env.stacks import copies_have
from jpc_env.trace import candidates
from jpc_env.trace.candidates import EACH, Chooser, next_chooser
from jpc_env.trace.hindsight_reward import Future, requests_of


class Candidates(gymnasium.Wrapper, RecordConstructorArgs):
    """Choose among 13 items of a trace, each shown as a row of features of the past alone.

    The spaces are the same for every trace and buffer size, so a policy plays on any.

    ## Observations
    One float32 vector in [0, 1]. `observation[:182].reshape(13, 14)` has the rows, with the columns
    `Candidates.FEATURES`, and zeros where there is no item. The rest is `Candidates.STATE`.

    | rows | items |
    |---|---|
    | 0 to 5 | To push: guesses at the next requests that are not cached. |
    | 6 to 8 | Cached: each is the least recently requested of 8 drawn at random. |
    | 9 to 11 | Cached: each is the least often requested of 8, lately. |
    | 12 | The latest request. |

    ## Actions
    `(push, evict)`, in `MultiDiscrete([7, 7])`. It pushes the item of row `push`, or with 6 or an
    empty row none. If room is needed, it gives up the item of row `6 + evict`, which with 6 or an
    empty row is the latest request. If two must go, the second is the first other of those rows.
    """

    __module__ = "jpc_env.wrappers"  # its public home, which env specs record
    FEATURES = candidates.FEATURES
    STATE = candidates.STATE

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._trace = trace_under(env)
        self._chooser: Chooser | None = None
        self.observation_space = candidates.OBSERVATION_SPACE
        self.action_space = candidates.action_space()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Start an episode."""
        observation, info = self.env.reset(seed=seed, options=options)
        return self._show(observation), info

    def step(self, action: Any) -> tuple[Floats, SupportsFloat, bool, bool, dict[str, Any]]:
        """Play one slot."""
        push, evict = check_integers("action", action, (2,), EACH).tolist()
        own_action = started(self._chooser).action(push, evict)
        observation, reward, terminated, truncated, info = self.env.step(np.array(own_action))
        return self._show(observation), reward, terminated, truncated, info

    def action_masks(self) -> BoolArray:
        """Shape (14,): the pushes that have an item, and then the evictions that can matter."""
        return np.array(started(self._chooser).masks())

    def _show(self, seen: dict[str, Any]) -> Floats:
        self._chooser = next_chooser(self._chooser, self._trace, seen["timeslot"])
        return self._chooser.show(seen["buffer"], seen["request"], seen["timeslot"])


class HindsightReward(gymnasium.Wrapper, RecordConstructorArgs):
    """For training only: pay each choice of `Candidates` at once, by looking ahead. Use gamma = 0.

    A push gets 1 if its item is requested within 8 steps, less its cost. An eviction gets
    `-log2(longest wait / its wait) / 8`, where a wait is the number of steps until a candidate for
    eviction is next requested. It sees only the episode that the env plays.

    Attributes:
        training: While this is False it pays the env's own reward. A score sets it so.
    """

    __module__ = "jpc_env.wrappers"  # its public home, which env specs record

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._candidates = candidates_in(env, Candidates)
        self.training = True
        self._future: Future | None = None

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Play one slot."""
        if not self.training:
            return self.env.step(action)
        chooser = started(self._candidates._chooser)
        cost = self._candidates._trace.costs.item()
        if self._future is None or self._future.chooser is not chooser:
            self._future = Future(chooser, requests_of(self.unwrapped)[0])
        push, evict = check_integers("action", action, (2,), EACH).tolist()
        reward = self._future.reward(push, evict, cost)
        observation, _, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, info

    def action_masks(self) -> BoolArray:
        """The masks of `Candidates`."""
        return self._candidates.action_masks()


def trace_under(env: Any) -> Any:
    """The trace, or its rules, of a single or a vector env that has a trace's own spaces."""
    base = env.unwrapped
    if copies_have(env, "scenario"):
        problems = base.call("scenario")
    else:
        problems = [getattr(base, "scenario", None)]
    trace = problems[0]
    if trace is None:
        raise ValueError("Candidates needs a trace's env, or a vector env of them")
    if trace.family != "trace":
        raise unsupported(trace.family, "Candidates", "that is for a trace; use LookAhead")
    if any(each.push_cost != trace.push_cost for each in problems):
        raise ValueError("Candidates needs copies of one push_cost; wrap each copy instead")
    if not _has_own_spaces(env, trace):
        raise ValueError("Candidates needs the env's own spaces; apply it before other wrappers")
    return trace


def _has_own_spaces(env: Any, trace: Any) -> bool:
    """Whether `env` takes the trace's actions, and shows at least its causal observation."""
    is_vector = isinstance(env, VectorEnv)
    actions = env.single_action_space if is_vector else env.action_space
    observations = env.single_observation_space if is_vector else env.observation_space
    given = getattr(observations, "spaces", {})
    needed = observation_space(trace, "causal").spaces
    shows_all = all(key in given and given[key] == needed[key] for key in needed)
    return shows_all and actions == action_space(trace)


def candidates_in(env: Any, kind: type) -> Any:
    """`env`, if it is a wrapper of this kind."""
    if not isinstance(env, kind):
        raise ValueError("HindsightReward goes right around Candidates, both single or both vector")
    return env


def started(chooser: Chooser | None) -> Chooser:
    """`chooser`, if there has been a reset."""
    if chooser is None:
        raise gymnasium.error.ResetNeeded("there is no episode yet; call reset() first")
    return chooser
