"""A trace's observations. Their spaces are the whole trace's, also where an env plays a part."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete, Space

from jpc_env.core.checks import check_integers
from jpc_env.core.rules import playable
from jpc_env.core.types import BoolArray, IntArray, Rdi
from jpc_env.trace.model import Trace

_KEYS = "buffer", "request", "timeslot"


def observation_space(trace: Trace, rdi: Rdi) -> Dict:
    """The space of one observation."""
    trace = playable(trace)
    length = trace.num_slots + 1
    parts: dict[str, Space] = {
        "buffer": Box(0, trace.num_items, (trace.capacity,), np.int64),
        "request": Discrete(trace.num_items + 1),
        "timeslot": Discrete(length),
    }
    if trace.item_sizes is not None:
        largest = int(trace.item_sizes.max())
        parts["size"] = Discrete(largest + 1)
        parts["missing"] = Discrete(2 * largest + 1)
    if trace.groups is not None:
        parts["remaining"] = Discrete(np.diff(trace.group_ends, prepend=-1).max())
    if rdi == "noncausal":
        parts |= {key: Discrete(length) for key in ("position", "end", "warmup")}
    return Dict(parts)


class TraceBatch(NamedTuple):
    """Checked observations of a trace, with a row for each."""

    buffer: IntArray  # (n, N): ids, and L for a free place
    cached: BoolArray  # (n, N): the places in use
    request: IntArray  # (n,)
    slot: IntArray  # (n,)
    remaining: IntArray | None  # (n,), if the trace has groups
    position: IntArray | None  # (n,): in the trace, if the observation tells
    end: IntArray | None  # (n,): the position of the episode's last request, likewise
    warmup: IntArray | None  # (n,): how many of its requests are not scored, likewise
    single: bool  # one observation was given, not a batch


def read_batch(observation: Any, trace: Trace, rdi: Rdi) -> TraceBatch:
    """Check one observation or a batch against a trace."""
    keys = _KEYS if trace.groups is None else (*_KEYS, "remaining")
    if not isinstance(observation, Mapping) or not all(key in observation for key in keys):
        given = list(observation) if isinstance(observation, Mapping) else type(observation)
        raise ValueError(f"a trace's observation is a dict of {', '.join(keys)}, not {given}")
    shape = np.shape(observation["buffer"])
    if len(shape) not in (1, 2) or shape[-1] != trace.capacity:
        raise ValueError(f"the observation's buffer has shape {shape}, which does not fit {trace}")
    buffer = check_integers("buffer", observation["buffer"], shape, trace.num_items)
    buffer = buffer.reshape(-1, trace.capacity)

    def column(key: str, most: int = trace.num_slots) -> Any:
        if key not in observation:
            return None
        return check_integers(key, np.ravel(observation[key]), (len(buffer),), most)

    return TraceBatch(
        buffer=buffer,
        cached=buffer < trace.num_items,
        request=column("request", trace.num_items - 1),
        slot=column("timeslot"),
        remaining=column("remaining"),
        position=column("position"),
        end=column("end"),
        warmup=column("warmup"),
        single=len(shape) == 1,
    )
