"""Freezes a stack of wrappers while a score plays through it, and puts it back as it was.

The wrappers are not swapped for copies: a policy may hold on to the env that it plays in, and
files and pipes cannot be copied anyway.
"""

import random
import sys
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from jpc_env.storage.files import is_installed

Restore = Callable[[], object]

# Set on each wrapper that has them: statistics stand still, and monitors keep no record.
_FROZEN = {
    "training": False,
    "update_running_mean": False,
    "allow_early_resets": True,
    "results_writer": None,
}
# Wrappers keep state in objects of these modules, of their own, and of the user's. The objects of
# other libraries are left alone, since they may belong to threads.
_HELPERS = (
    "gymnasium.spaces",
    "gymnasium.wrappers",
    "jpc_env.expected_reward",
    "jpc_env.pictures",
    "stable_baselines3.common.running_mean_std",
    "stable_baselines3.common.vec_env",
)


def freeze(layers: Sequence[Any]) -> Restore:
    """Stop these wrappers from learning. Gives the function that puts them back as they were."""
    restore = _remember(layers)
    for layer in layers:
        for name, value in _FROZEN.items():
            if name in vars(layer) or isinstance(getattr(type(layer), name, None), property):
                setattr(layer, name, value)
    return restore


def _remember(layers: Sequence[Any]) -> Restore:
    steps: list[Restore] = []
    seen: set[int] = set()
    pending: deque[tuple[Any, str]] = deque((vars(each), type(each).__module__) for each in layers)
    while pending:
        value, home = pending.popleft()
        if id(value) in seen or isinstance(value, str | int | float | np.generic | type):
            continue
        seen.add(id(value))
        steps += _ways_back(value)
        pending.extend((part, home) for part in _parts(value, home))
    return lambda: [step() for step in steps]


def _ways_back(value: Any) -> list[Restore]:
    """What puts a container or a generator back as it is now."""
    torch = sys.modules.get("torch")
    if isinstance(value, np.ndarray):
        return [partial(np.copyto, value, value.copy())] if value.flags.writeable else []
    if isinstance(value, np.random.Generator):
        return [partial(setattr, value.bit_generator, "state", value.bit_generator.state)]
    if isinstance(value, np.random.RandomState) or (torch and isinstance(value, torch.Generator)):
        return [partial(value.set_state, value.get_state())]
    if isinstance(value, random.Random) and not isinstance(value, random.SystemRandom):
        return [partial(value.setstate, value.getstate())]
    if torch and isinstance(value, torch.Tensor) and not value.is_inference():
        return [partial(value.data.copy_, value.data.clone())]
    if isinstance(value, dict):
        return [partial(_refill, value, dict(value))]
    if isinstance(value, set):
        return [value.clear, partial(value.update, set(value))]
    if isinstance(value, list | deque | bytearray):
        return [value.clear, partial(value.extend, list(value))]
    return []


def _parts(value: Any, home: str) -> Iterable[Any]:
    if isinstance(value, dict):
        return value.values()
    if isinstance(value, list | deque | tuple):
        return value
    module = type(value).__module__
    keeps_state = module in (home, "types") or module.startswith(_HELPERS) or _is_users(module)
    return [vars(value)] if keeps_state and hasattr(value, "__dict__") else []


@cache
def _is_users(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    return module == "__main__" or not (module.startswith("jpc_") or not file or is_installed(file))


def _refill(mapping: dict[Any, Any], old: dict[Any, Any]) -> None:
    for key in mapping.keys() - old.keys():
        del mapping[key]
    for key, value in old.items():
        mapping[key] = value
