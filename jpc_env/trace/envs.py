"""The environments of a trace."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from inspect import signature
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.wrappers import TimeLimit

from jpc_env.core.checks import check_count, check_integers, check_limit
from jpc_env.core.episodes import BaseEpisodes
from jpc_env.core.problem import ProblemLike
from jpc_env.core.requests import Given, RequestSource
from jpc_env.core.types import BoolArray, IntArray, Rdi
from jpc_env.envs.base import ProblemEnv, portable
from jpc_env.envs.reset_options import given_options
from jpc_env.envs.single_env import SingleEnv
from jpc_env.envs.vector_env import NativeVectorEnv
from jpc_env.families import as_problem
from jpc_env.trace.model import START, Trace

MAX_VECTOR_ENTRIES = 1_000_000_000


@dataclass(frozen=True)
class Windows(RequestSource):
    """Episodes of so many slots, each from any request alike. They lie within any warm-up."""

    num_slots: int

    def draw(self, problem: Trace, rng: np.random.Generator, count: int) -> IntArray:
        length = problem.warmup or problem.num_slots + 1
        if self.num_slots >= length:
            raise ValueError(
                f"num_slots is {self.num_slots:,}, and random windows lie within the warm-up, "
                f"which has {length - 1:,} slots; shorten them, or reset with a 'start'"
            )
        starts = rng.random(count) * (length - self.num_slots)
        return problem.windows(starts.astype(np.int64), self.num_slots)


class _OfTrace(ProblemEnv):
    _family = "trace"
    _advice = "; make one with Trace(requests, buffer_size) or read_trace"
    num_slots: int | None = None
    _place: tuple[int, int] | None = None  # as a copy in a vector env: its number, and how many
    _random_starts: IntArray | None = None  # of the present episodes
    _earlier_reach = 0

    @property
    def trace(self) -> Trace:
        """The trace that it plays. `scenario` is the same."""
        return self.scenario

    def _play_windows(self, num_slots: int | None) -> None:
        if num_slots is not None:
            self.num_slots = check_count("num_slots", num_slots)
            if self.num_slots > (most := self.trace.num_slots):
                name = self.trace.name or "the trace"
                raise ValueError(f"num_slots is {self.num_slots:,}, and {name} has {most:,}")
            self._use(Windows(self.num_slots))
            self._ends_by_truncation = True

    def _new_episodes(self, count: int, given: Given | None) -> BaseEpisodes:
        self._earlier_reach = self._trained_on()
        self._random_starts = None
        episodes = super()._new_episodes(count, given)
        if self.num_slots and self._log and self._log.drawn:
            self._random_starts = self._log.requests[:, START]
        return episodes

    def _trained_on(self) -> int:
        if self._random_starts is None or not (slot := self._started().slot):
            return self._earlier_reach
        return max(self._earlier_reach, int(self._random_starts.max()) + slot + 1)

    def _given(self, options: dict[str, Any] | None) -> Given | None:
        start = given_options(options or {}, ["start"], self._family).get("start")
        if start is None:
            return None
        if (num_slots := self.num_slots) is None:
            raise ValueError("'start' places a window, so make the env with num_slots")
        count = self.num_envs if isinstance(self, VectorEnv) else 1
        listed = start if np.ndim(start) else [start] * count
        if self._place and np.ndim(start):
            number, copies = self._place
            if len(start) != copies:
                raise ValueError(f"start must have shape {(copies,)}, not {np.shape(start)}")
            listed = [start[number]]
        last = self.trace.num_slots - num_slots
        is_open = np.array([each is None for each in listed])
        filled_in = [0 if each is None else each for each in listed]
        starts = check_integers("start", filled_in, (count,), last)

        def rows(draw: Any) -> IntArray:
            given = self.trace.windows(starts, num_slots)
            if not is_open.any():
                return given
            drawn = draw()
            self._random_starts = drawn[is_open, START]
            return np.where(is_open[:, None], drawn, given)

        return rows


class JPCTraceEnv(_OfTrace, SingleEnv):  # type: ignore[misc]
    """Caching and prefetching on a trace: the requests that one real cache met, in order.

    A buffer holds N of the L items, or N bytes of them. Between any two requests, one item may be
    pushed into it. Slot t follows request t, so the T requests make an episode of T - 1 slots.

    ## Actions
    `(push, evict, evict)`, in `MultiDiscrete([L + 1] * 3)`, where L means none. In a slot:

    1. Both evictions leave.
    2. `push` arrives if it has been requested already and there is room. It is paid for in any
       case. If the trace has no `push_cost`, a push does nothing and is free.
    3. The latest request joins the buffer for free if there is still room.
    4. The next request comes. A hit stays cached.

    With sizes, one arrival may need many evictions. If an action evicts something and the push and
    the latest request still do not both fit, the slot stays open: the step pays 0, `timeslot`
    stays, and the next action's push is ignored. An action that evicts nothing ends the slot.

    Evicting an item that is not cached, or pushing one that is, changes nothing. An action outside
    the space raises `ValueError`. To train a network, see `wrappers.Candidates`.

    ## Rewards
    The worth of the next request if it is a hit, less the cost of the push. A cached item is no hit
    if its push is late, or under the prefix rule after a miss in its group. The warm-up is paid
    too, though scores leave it out. If pushes cost anything, a step's info has its `push_cost`.

    ## Observations
    | key | space | meaning |
    |---|---|---|
    | `buffer` | `Box(0, L, (capacity,))`, int64 | the cached ids in no order, padded with L |
    | `request` | `Discrete(L + 1)` | the latest request's id |
    | `timeslot` | `Discrete(T)` | the slots played in this episode |
    | `size` | `Discrete` | with sizes: the latest request's |
    | `missing` | `Discrete` | with sizes: the bytes to free, for it and an open slot's push |
    | `remaining` | `Discrete` | with groups: the requests left in this one |
    | `position` | `Discrete(T)` | under `noncausal`: where the latest request is in the trace |
    | `end` | `Discrete(T)` | under `noncausal`: where the episode's last request is |
    | `warmup` | `Discrete(T)` | under `noncausal`: the episode's, which is 0 in a window |

    `action_masks()` has shape (3 (L + 1),), and is the only call whose time grows with L. It allows
    pushing what has been requested and is neither cached nor the latest request, evicting what is
    cached, and always none.

    ## Start and end
    The buffer starts empty. An episode is the whole trace, or with `num_slots=K` a window of K
    slots from `options={"start": t}`, or else at random: within the warm-up, if there is one. Items
    that were requested before a window can be pushed. The whole trace ends with `terminated=True`,
    and a window with `truncated=True`.

    ## Arguments
    - `trace`: a `Trace`, a trace's name or the path of a trace file.
    - `rdi`: `"noncausal"` adds three keys, for a policy that looks ahead in the trace.
    - `render_mode`: as in `JPCEnv`. It shows the latest 48 slots.
    - `num_slots`: K, or None. A score plays the whole trace in either case.
    """

    def __init__(
        self,
        trace: ProblemLike = "sqlite",
        rdi: Rdi = "causal",
        render_mode: str | None = None,
        num_slots: int | None = None,
        replays: bool = False,
    ) -> None:
        super().__init__(trace, rdi, render_mode, replays)
        self._play_windows(num_slots)


class JPCTraceVectorEnv(_OfTrace, NativeVectorEnv):  # type: ignore[misc]
    """`num_envs` copies of `JPCTraceEnv`, as `JPCVectorEnv` is of `JPCEnv`.

    Give `num_slots`, or all copies meet the same requests. `start` is one for all, or one for each.
    With sizes the copies do not keep in step, so this gives a `SyncVectorEnv` of single envs.
    """

    def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
        given = signature(JPCTraceVectorEnv.__init__).bind(None, *arguments, **keywords).arguments
        trace = given.get("trace")
        if cls is JPCTraceVectorEnv and trace is not None:
            problem: Any = as_problem(trace)
            if problem.family == "trace" and problem.item_sizes is not None:
                del given["self"]
                return SizedVectorEnv(**given | {"trace": problem})
        return super().__new__(cls)

    def __init__(
        self,
        num_envs: int = 1,
        trace: ProblemLike = "sqlite",
        rdi: Rdi = "causal",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        max_episode_steps: int | None = None,
        num_slots: int | None = None,
        replays: bool = False,
    ) -> None:
        self.num_slots = num_slots and check_count("num_slots", num_slots)
        super().__init__(
            num_envs, trace, rdi, autoreset_mode, render_mode, max_episode_steps, replays
        )
        self._play_windows(num_slots)

    def _check_size(self, num_envs: int) -> None:
        if self.trace.item_sizes is not None:
            raise ValueError("with sizes, subclass JPCTraceEnv, and use Gymnasium's SyncVectorEnv")
        size = num_envs * (self.trace.num_items + (self.num_slots or 0))
        check_limit("num_envs x (num_items + num_slots)", size, MAX_VECTOR_ENTRIES)


class SizedVectorEnv(SyncVectorEnv):
    """What `JPCTraceVectorEnv` gives for a trace with sizes. It takes the same arguments."""

    def __init__(
        self,
        trace: Trace,
        num_envs: int = 1,
        rdi: Rdi = "causal",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        num_slots: int | None = None,
        replays: bool = False,
    ) -> None:
        size = check_count("num_envs", num_envs) * (trace.num_items + (num_slots or 0))
        check_limit("num_envs x (num_items + num_slots)", size, MAX_VECTOR_ENTRIES)
        if max_episode_steps not in (None, -1):  # Gymnasium's two ways to say no limit
            check_count("max_episode_steps", max_episode_steps)
        make = partial(JPCTraceEnv, trace, rdi, render_mode, num_slots, replays)
        makers = [partial(_copy, make, (n, num_envs), max_episode_steps) for n in range(num_envs)]
        super().__init__(makers, autoreset_mode=AutoresetMode(autoreset_mode))
        self.rdi = rdi
        self.num_slots = num_slots

    @property
    def scenario(self) -> Trace:
        """The trace that it plays."""
        return self.envs[0].get_wrapper_attr("scenario")

    trace = scenario

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of how the env was made. It can always be written as JSON."""
        return vars(self).get("spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        vars(self)["spec"] = spec and portable(spec)

    def action_masks(self) -> BoolArray:
        """The single env's `action_masks`, with a row for each copy."""
        return np.array(self.call("action_masks"))


def _copy(
    make: Callable[[], JPCTraceEnv], place: tuple[int, int], limit: int | None
) -> gymnasium.Env:
    env = make()
    env._place = place
    return env if limit is None or limit == -1 else TimeLimit(env, limit)
