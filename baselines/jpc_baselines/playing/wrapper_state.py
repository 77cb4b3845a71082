"""Remembers the state of a stack of wrappers, so that it can be put back as it was.

The wrappers are not swapped for copies: a policy may hold on to the env that it plays in, and
files and pipes cannot be copied anyway.
"""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

# Wrappers keep their state in objects of these modules, and of their own.
_HELPERS = (
    "gymnasium.wrappers",
    "jpc_env.pictures",
    "stable_baselines3.common.running_mean_std",
    "stable_baselines3.common.vec_env",
)


def remember(layers: Sequence[Any]) -> Callable[[], None]:
    """Gives the function that restores the attributes of these objects, and what those hold."""
    steps: list[Callable[[], object]] = []
    seen: set[int] = set()
    pending: deque[tuple[Any, str]] = deque((vars(each), type(each).__module__) for each in layers)
    while pending:
        value, home = pending.popleft()
        if id(value) in seen or isinstance(value, str | int | float | np.generic):
            continue
        seen.add(id(value))
        parts: Any = ()
        if isinstance(value, np.ndarray):
            steps += [partial(np.copyto, value, value.copy())] if value.flags.writeable else []
        elif isinstance(value, np.random.Generator):
            steps.append(partial(setattr, value.bit_generator, "state", value.bit_generator.state))
        elif isinstance(value, dict):
            steps.append(partial(_refill, value, dict(value)))
            parts = value.values()
        elif isinstance(value, list | deque):
            steps += [value.clear, partial(value.extend, list(value))]
            parts = value
        elif isinstance(value, tuple):
            parts = value
        elif (module := type(value).__module__) == home or module.startswith(_HELPERS):
            parts = [vars(value)] if hasattr(value, "__dict__") else []
        pending.extend((part, home) for part in parts)

    def restore() -> None:
        for step in steps:
            step()

    return restore


def _refill(mapping: dict[Any, Any], old: dict[Any, Any]) -> None:
    for key in mapping.keys() - old.keys():
        del mapping[key]
    for key, value in old.items():
        mapping[key] = value
