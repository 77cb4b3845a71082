"""The rows and columns that `Candidates` shows, and so its spaces."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete

from jpc_env.core.checks import check_count, check_limit
from jpc_env.core.rules import playable
from jpc_env.trace.fields import as_flag

USUAL_ROWS = 6  # of each kind
MAX_ROWS = 256

# Saved networks read the columns in this order. Those named here come from `History`.
OF_ITEMS = "gap_1", "gap_2", "mean_gap", "count_128", "count_8192", "count", "guessed_share"
OF_GUESSES = "kinds_right", "source_right", "right_share", "by_match", "by_pair_follower"
OF_LATEST = "recent_gap", "recent_guessed", "match_length"
MORE_OF_ITEMS = "size", "group_place", "group_left"

FEATURES = "is_shown", "age", *OF_ITEMS, *OF_GUESSES
STATE = *OF_LATEST, "is_cached", "filled_share", "push_cost"
EXTENDED_FEATURES = *FEATURES, *MORE_OF_ITEMS, "is_leaf", "is_pushed", "push_age"
EXTENDED_STATE = (
    *STATE,
    *("push_delay", "group_old_share", "parent_is_cached"),
    *("room", "missing", "is_open", "by_bytes"),
)


@dataclass(frozen=True)
class Layout:
    """The rows are `pushes` items to push, `cached` cached items, and the latest request.

    Attributes:
        is_extended: Whether it has the columns for sizes, groups, times and a delay.
        added: The names of a user's own columns, which end each row.
    """

    pushes: int = USUAL_ROWS
    cached: int = USUAL_ROWS
    is_extended: bool = False
    added: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in "pushes", "cached":
            object.__setattr__(self, name, check_count(name, getattr(self, name)))
            check_limit(name, getattr(self, name), MAX_ROWS)
        if len(set(self.features)) < len(self.features):
            raise ValueError(f"features must have new names, and a row would have {self.features}")

    @classmethod
    def of(cls, trace: Any, is_extended: bool | None = None, **fields: Any) -> Self:
        """For a trace or its rules. By default it is extended if the trace has any such field."""
        if is_extended is None:
            trace = playable(trace)
            lists = trace.item_sizes, trace.groups, trace.times
            is_extended = any(each is not None for each in lists) or trace.push_delay > 0
        return cls(is_extended=as_flag("extended", is_extended), **fields)

    @property
    def rows(self) -> int:
        return self.pushes + self.cached + 1

    @property
    def features(self) -> tuple[str, ...]:
        """The names of a row's columns."""
        return *(EXTENDED_FEATURES if self.is_extended else FEATURES), *self.added

    @property
    def state(self) -> tuple[str, ...]:
        """The names of the numbers that follow the rows."""
        return EXTENDED_STATE if self.is_extended else STATE

    @property
    def size(self) -> int:
        """The length of an observation."""
        return self.rows * len(self.features) + len(self.state)

    def observation_space(self) -> Box:
        return Box(0, 1, (self.size,), np.float32)

    def action_space(self) -> MultiDiscrete:
        """A row to push, or none; a cached row to give up, or the latest request."""
        return MultiDiscrete([self.pushes + 1, self.cached + 1])


def options_for(observations: Any, actions: Any) -> dict[str, Any] | None:
    """The arguments with which `Candidates` has these spaces, or None if there are none.

    `actions` may be None, or `Discrete` if there are as many rows of each kind.
    """
    pushes = cached = USUAL_ROWS
    if isinstance(actions, MultiDiscrete) and actions.shape == (2,):
        pushes, cached = (actions.nvec - 1).tolist()
    elif isinstance(actions, Discrete):
        pushes = cached = math.isqrt(actions.n) - 1
    if not (0 < pushes <= MAX_ROWS and 0 < cached <= MAX_ROWS):
        return None
    for is_extended in False, True:
        if observations == Layout(pushes, cached, is_extended).observation_space():
            return {"pushes": pushes, "cached": cached, "extended": is_extended}
    return None
