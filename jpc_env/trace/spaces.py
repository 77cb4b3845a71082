"""A trace's observations. Their spaces are the whole trace's, also where an env plays a part."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete

from jpc_env.core.checks import check_integers
from jpc_env.core.types import BoolArray, IntArray, Rdi
from jpc_env.trace.model import Trace

_KEYS = "buffer", "request", "timeslot"


def observation_space(trace: Trace, rdi: Rdi) -> Dict:
    """The space of one observation."""
    buffer = Box(0, trace.num_items, (trace.capacity,), np.int64)
    parts = buffer, Discrete(trace.num_items + 1), Discrete(trace.num_slots + 1)
    position = {"position": Discrete(trace.num_slots + 1)} if rdi == "noncausal" else {}
    return Dict(dict(zip(_KEYS, parts, strict=True)) | position)


class TraceBatch(NamedTuple):
    """Checked observations of a trace, with a row for each."""

    buffer: IntArray  # (n, N): ids, and L for a free place
    cached: BoolArray  # (n, N): the places in use
    request: IntArray  # (n,)
    slot: IntArray  # (n,)
    position: IntArray  # (n,): in the trace, if the observation tells; else the slot
    single: bool  # one observation was given, not a batch


def read_batch(observation: Any, trace: Trace, rdi: Rdi) -> TraceBatch:
    """Check one observation or a batch against a trace."""
    if not isinstance(observation, Mapping) or not all(key in observation for key in _KEYS):
        given = list(observation) if isinstance(observation, Mapping) else type(observation)
        raise ValueError(f"a trace's observation is a dict of {', '.join(_KEYS)}, not {given}")
    shape = np.shape(observation["buffer"])
    if len(shape) not in (1, 2) or shape[-1] != trace.capacity:
        raise ValueError(f"the observation's buffer has shape {shape}, which does not fit {trace}")
    buffer = check_integers("buffer", observation["buffer"], shape, trace.num_items)
    buffer = buffer.reshape(-1, trace.capacity)

    def column(key: str, most: int) -> IntArray:
        return check_integers(key, np.ravel(observation[key]), (len(buffer),), most)

    request = column("request", trace.num_items - 1)
    slot = column("timeslot", trace.num_slots)
    position = column("position", trace.num_slots) if "position" in observation else slot
    return TraceBatch(buffer, buffer < trace.num_items, request, slot, position, len(shape) == 1)
