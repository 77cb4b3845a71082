"""Observations, actions and masks: their spaces, and the ways to read them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from jpc_env.core.checks import check_flags, check_integers
from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, IntArray, Rdi, RowParts
from jpc_env.scenario.model import Scenario

_INT8 = np.dtype(np.int8)
_INT64 = np.dtype(np.int64)


def observation_space(scenario: Scenario, rdi: Rdi) -> spaces.Dict:
    """The space of one observation."""
    parts: dict[str, spaces.Space] = {
        "buffer": spaces.MultiBinary(scenario.num_items),
        "outdated": spaces.MultiBinary(scenario.num_items),
        "timeslot": spaces.Discrete(scenario.num_slots + 1),
    }
    if rdi == "noncausal":
        parts["request_slot"] = spaces.Box(0, scenario.num_slots, (scenario.num_items,), np.int64)
    return spaces.Dict(parts)


def reset_options(scenario: Scenario) -> RowParts:
    """What `reset` may be given of an episode."""
    return {"request_slots": ((scenario.num_items,), scenario.num_slots)}


def action_masks(buffer: np.ndarray, outdated: np.ndarray) -> BoolArray:
    """The push mask, then the evict mask: shape (..., 2 (L + 1)) from flags of shape (..., L)."""
    num_items = buffer.shape[-1]
    masks = np.ones((*buffer.shape[:-1], 2 * num_items + 2), bool)
    masks[..., :num_items] = (buffer | outdated) == 0
    masks[..., num_items + 1 : -1] = buffer
    return masks


class Batch(NamedTuple):
    """Checked observations, with a row for each."""

    cached: BoolArray  # (n, L)
    waiting: BoolArray  # (n, L): neither cached nor outdated
    slot: IntArray  # (n,)
    request_slot: IntArray  # (n, L) under noncausal, else (n, 0)
    single: bool  # one observation was given, not a batch

    def take(self, rows: IntArray) -> "Batch":
        """The observations of these numbers."""
        parts: list[Any] = [part[rows] for part in self[:4]]
        return Batch._make([*parts, False])


def read_batch(observation: Any, scenario: Scenario, rdi: Rdi) -> Batch:
    """Check one observation or a batch against a scenario, and keep what `rdi` allows."""
    if rdi == "causal" and (batch := _plainly_right(observation, scenario)):
        return batch  # the full check costs several steps of a vector env
    keys = ["buffer", "outdated", "timeslot"]
    if rdi == "noncausal":
        keys.append("request_slot")
    if not isinstance(observation, Mapping):
        raise ValueError(
            f"an observation is a dict of {', '.join(keys)}, not a {type(observation).__name__}"
        )
    for key in keys:
        if key not in observation:
            raise ValueError(f"the observation has no {key!r}; make the env with rdi={rdi!r}")
    num_items = scenario.num_items
    shape = np.shape(observation["buffer"])
    if len(shape) not in (1, 2) or shape[-1] != num_items:
        raise ValueError(
            f"the observation's buffer has shape {shape}, which does not fit the "
            f"{num_items} items of {scenario}"
        )
    count = shape[0] if len(shape) == 2 else 1
    cached, outdated = (check_flags(key, observation[key], shape) for key in keys[:2])
    slot = check_integers(
        "timeslot", np.ravel(observation["timeslot"]), (count,), scenario.num_slots
    )
    request_slot: IntArray = np.empty((count, 0), np.int64)
    if rdi == "noncausal":
        request_slot = check_integers(
            "request_slot", observation["request_slot"], shape, scenario.num_slots
        ).reshape(count, num_items)
    if rdi == "statistical":
        return Batch(cached, ~cached, slot, request_slot, len(shape) == 1)
    return Batch(cached & ~outdated, ~(cached | outdated), slot, request_slot, len(shape) == 1)


def _plainly_right(observation: Any, scenario: Scenario) -> Batch | None:
    """The causal batch, if this is one just as a vector env gives it."""
    if type(observation) is not dict:
        return None
    buffer, outdated, slots = map(observation.get, ("buffer", "outdated", "timeslot"))
    if not (type(buffer) is type(outdated) is type(slots) is np.ndarray and slots.ndim == 1):
        return None
    shape = len(slots), scenario.num_items
    typed = buffer.dtype is outdated.dtype is _INT8 and slots.dtype is _INT64
    if not (typed and buffer.shape == outdated.shape == shape):
        return None
    slots = np.ascontiguousarray(slots)
    cached = np.empty(shape, bool)
    waiting = np.empty(shape, bool)
    if not _read_flags(
        buffer.ravel(), outdated.ravel(), cached.ravel(), waiting.ravel(), slots, scenario.num_slots
    ):
        return None
    return Batch(cached, waiting, slots, np.empty((len(slots), 0), np.int64), False)


@kernel
def _read_flags(
    buffer: IntArray,
    outdated: IntArray,
    cached: BoolArray,
    waiting: BoolArray,
    slots: IntArray,
    num_slots: int,
) -> bool:
    """Fill in `cached` and `waiting`, and say whether all values were within their spaces."""
    bits = np.int8(0)
    signs = 0
    for n in range(len(buffer)):
        either = np.int8(buffer[n] | outdated[n])
        cached[n] = buffer[n] > outdated[n]
        waiting[n] = either == 0
        bits = np.int8(bits | either)
    for n in range(len(slots)):
        signs |= slots[n] | (num_slots - slots[n])
    return 0 <= int(bits) <= 1 and signs >= 0
