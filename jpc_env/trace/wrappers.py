"""The wrappers that let any RL library train on any trace. `jpc_env.wrappers` exports them."""

from collections.abc import Callable, Mapping
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker

from jpc_env.core.checks import check_integers, unsupported
from jpc_env.core.env import BaseEnv
from jpc_env.core.episodes import INT64
from jpc_env.core.rules import playable
from jpc_env.core.spaces import action_space
from jpc_env.core.types import BoolArray, Floats, IntArray
from jpc_env.families import observation_space
from jpc_env.stacks import copies_have
from jpc_env.trace.candidates import Chooser
from jpc_env.trace.dynamics import WIDTH
from jpc_env.trace.hindsight_reward import Future, episodes_of
from jpc_env.trace.layout import FEATURES, STATE, USUAL_ROWS, Layout

Features = Mapping[str, Callable[[IntArray, IntArray], Any]]

_CHECKED_SLOTS = 2  # in which Gymnasium checks that observations share no memory


class Showing:
    """What the single and the vector `Candidates` share."""

    FEATURES: tuple[str, ...] = FEATURES
    STATE: tuple[str, ...] = STATE
    _on_choice: Callable[..., None] | None = None  # `HindsightReward` sets it for a step

    def _set_up(
        self, env: Any, pushes: int, cached: int, features: Features | None, extended: bool | None
    ) -> None:
        self._trace = trace_under(env)
        if not isinstance(features, Mapping | None) or not all(
            map(callable, (features or {}).values())
        ):
            raise ValueError("features is a dict from names to functions of (items, past)")
        self._added_features = dict(features or {})
        self._layout = Layout.of(
            self._trace, extended, pushes=pushes, cached=cached, added=tuple(self._added_features)
        )
        self._hides_options = bool(features)  # so a score cannot make the wrapper anew
        self._is_sole_reader = _passes_untouched(env)
        self.FEATURES = self._layout.features
        self.STATE = self._layout.state

    def _checked(self, name: str, actions: Any, shape: tuple[int, ...]) -> list[Any]:
        """Choices within the action space, as lists."""
        layout = self._layout
        actions = check_integers(name, actions, shape, max(layout.pushes, layout.cached))
        if layout.pushes != layout.cached:
            check_integers("the push", actions[..., 0], shape[:-1], layout.pushes)
            check_integers("the eviction", actions[..., 1], shape[:-1], layout.cached)
        return actions.tolist()

    def _borrow_buffer(self, base: Any) -> None:
        """Where nothing else sees the env's observations, a step need not copy the whole buffer."""
        if self._is_sole_reader:
            base._started().lends_buffer = True

    def _shown(self, chooser: Chooser, *seen: Any) -> Floats:
        features = chooser.show(*seen)
        if self._added_features:
            chooser.add_columns(features, self._added_features)
        return features


class Candidates(gymnasium.Wrapper, Showing, RecordConstructorArgs):
    """Choose among 13 items of a trace, each shown as a row of features of the past alone.

    The spaces do not depend on the buffer's size or on the items, so a policy plays on any trace.

    ## Observations
    One float32 vector in [0, 1]. It has the rows, with the columns `env.FEATURES` and zeros where
    there is no item, and then `env.STATE`. `info["candidates"]` has each row's id, or L for none.

    | rows | items |
    |---|---|
    | 0 to 5 | To push: guesses at the requests that a push is in time for, if not cached. |
    | 6 to 8 | Cached: each is the least recently requested of 8 drawn at random. |
    | 9 to 11 | Cached: each is the least often requested of 8, lately. |
    | 12 | The latest request. |

    Under the prefix rule, the draws are among the cached items that have no cached child.

    ## Actions
    `(push, evict)`, in `MultiDiscrete([7, 7])`. It pushes the item of row `push`, or with 6 or an
    empty row none. If room is needed, it gives up the item of row `6 + evict`, which with 6 or an
    empty row is the latest request. If two must go, the second is the first other of those rows.

    With sizes, a step gives up one item, and the slot stays open, with no rows to push, until there
    is room. Giving up a latest request that is not cached ends the slot. A push that does not fit
    by then is lost, or if it was chosen in that very step is not sent.

    ## Arguments
    - `pushes`, `cached`: the numbers of rows of each kind, in place of 6.
    - `features`: more columns, as `{name: function}`. `function(items, past)` gets the ids of the
      rows that have an item and of the episode's requests so far, and gives each item a number from
      0 to 1.
    - `extended`: whether there are columns for sizes, groups and late pushes. By default there are
      if the trace has sizes, groups, times or a push delay.
    """

    __module__ = "jpc_env.wrappers"  # its public home, which env specs record

    def __init__(
        self,
        env: gymnasium.Env,
        pushes: int = USUAL_ROWS,
        cached: int = USUAL_ROWS,
        features: Features | None = None,
        extended: bool | None = None,
    ) -> None:
        RecordConstructorArgs.__init__(
            self,
            pushes=pushes,
            cached=cached,
            features=features,
            extended=extended,
            _disable_deepcopy=True,
        )
        super().__init__(env)
        self._set_up(env, pushes, cached, features, extended)
        self._chooser: Chooser | None = None
        self.observation_space = self._layout.observation_space()
        self.action_space = self._layout.action_space()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Start an episode."""
        observation, info = self.env.reset(seed=seed, options=options)
        return self._show(observation, info), info

    def step(self, action: Any) -> tuple[Floats, SupportsFloat, bool, bool, dict[str, Any]]:
        """Play one slot, or with sizes one step of it."""
        chooser = started(self._chooser)
        push, evict = self._choice(action)
        if self._on_choice:
            self._on_choice(chooser, push, evict)
        own_action = np.empty(WIDTH, np.int64)
        chooser.act(push, evict, own_action)
        observation, reward, terminated, truncated, info = self.env.step(own_action)
        return self._show(observation, info), reward, terminated, truncated, info

    def action_masks(self) -> BoolArray:
        """Shape (14,): the pushes that have an item, and then the evictions that can matter."""
        return started(self._chooser).masks.copy()

    def _choice(self, action: Any) -> list[int]:
        # The full check costs a fifth of a step, so what is plainly right skips it.
        if type(action) is np.ndarray and action.dtype is INT64 and action.shape == (2,):
            push, evict = choice = action.tolist()
            if 0 <= push <= self._layout.pushes and 0 <= evict <= self._layout.cached:
                return choice
        return self._checked("action", action, (2,))

    def _show(self, seen: dict[str, Any], info: dict[str, Any]) -> Floats:
        slot = int(seen["timeslot"])
        if slot == 0 or self._chooser is None:
            requests, start = episodes_of(self.unwrapped)[0]
            self._chooser = Chooser(self._trace, self._layout, len(requests) - 1, start)
        elif slot == _CHECKED_SLOTS:
            self._borrow_buffer(self.unwrapped)
        chooser = self._chooser
        remaining = seen.get("remaining", 0)
        features = self._shown(chooser, seen["buffer"], int(seen["request"]), slot, remaining)
        info["candidates"] = chooser.items.copy()
        return features


class HindsightReward(gymnasium.Wrapper, RecordConstructorArgs):
    """For training only: pay each choice of `Candidates` at once, by looking ahead. Use gamma = 0.

    A push gets 1, less its cost, if its item's next request is in time and within 8 + 2 d steps or
    in the group that those reach, where d is the number of requests that it is too late for. If a
    hit is worth its size, that is multiplied by the item's size over the episode's mean.

    An eviction gets `-log2(longest wait / its wait) / 8`, where a wait is the number of steps until
    a candidate for eviction is next requested, times its size over the worth of its hit. That is
    paid whenever the masks offer an eviction, whatever the push is, so no push is charged for it.

    Under the prefix rule, an item whose parent is not cached counts as never requested.

    It sees only the episode that the env plays. Other wrappers may lie between the two.

    Attributes:
        training: While this is False it pays the env's own reward. A score sets it so.
    """

    __module__ = "jpc_env.wrappers"  # its public home, which env specs record

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._candidates = candidates_in(env)
        self.training = True
        self._future: Future | None = None
        self._reward = 0.0

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Play one step."""
        if not self.training:
            return self.env.step(action)
        self._reward = 0.0
        observation, _, terminated, truncated, info = step_and_tell(self, action, self._pay)
        return observation, self._reward, terminated, truncated, info

    def action_masks(self) -> BoolArray:
        """The masks of the wrapped env."""
        return self.env.get_wrapper_attr("action_masks")()

    def _pay(self, chooser: Chooser, push: int, evict: int) -> None:
        if self._future is None or self._future.chooser is not chooser:
            episode = episodes_of(self.unwrapped)[0]
            self._future = Future(chooser, self._candidates._trace, *episode)
        self._reward += self._future.reward(push, evict)


def step_and_tell(wrapper: Any, action: Any, on_choice: Callable[..., None]) -> Any:
    """Step the env under a `HindsightReward`, and pass on each choice that reaches `Candidates`."""
    wrapper._candidates._on_choice = on_choice
    try:
        return wrapper.env.step(action)
    finally:
        wrapper._candidates._on_choice = None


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
    if not all(playable(each).plays_like(playable(trace)) for each in problems[1:]) or any(
        not np.array_equal(each.payoffs, trace.payoffs) for each in problems
    ):
        raise ValueError(
            "Candidates needs copies of one push_cost, and of the same sizes, groups and delay; "
            "wrap each copy instead"
        )
    if not _has_own_spaces(env, trace):
        raise ValueError("Candidates needs the env's own spaces; apply it before other wrappers")
    return playable(trace)


def _has_own_spaces(env: Any, trace: Any) -> bool:
    """Whether `env` takes the trace's actions, and shows at least its causal observation."""
    is_vector = isinstance(env, VectorEnv)
    actions = env.single_action_space if is_vector else env.action_space
    observations = env.single_observation_space if is_vector else env.observation_space
    given = getattr(observations, "spaces", {})
    needed = observation_space(trace, "causal").spaces
    shows_all = all(key in given and given[key] == needed[key] for key in needed)
    return shows_all and actions == action_space(trace)


def _passes_untouched(env: Any) -> bool:
    """Whether this is an env of ours with its own `step`, behind no wrapper but those of `make`."""
    while type(env) in (OrderEnforcing, PassiveEnvChecker):
        env = env.env
    return isinstance(env, BaseEnv) and not env._has_own_step()


def candidates_in(env: Any) -> Any:
    """The `Candidates` among an env's wrappers."""
    while not isinstance(env, Showing):
        if not isinstance(env, gymnasium.Wrapper | gymnasium.vector.VectorWrapper):
            raise ValueError("HindsightReward goes around Candidates, both single or both vector")
        env = env.env
    return env


def started(chooser: Chooser | None) -> Chooser:
    """`chooser`, if there has been a reset."""
    if chooser is None:
        raise gymnasium.error.ResetNeeded("there is no episode yet; call reset() first")
    return chooser
