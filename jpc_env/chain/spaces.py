"""A chain's observations and masks."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Dict, Discrete, MultiBinary

from jpc_env.chain.model import Chain
from jpc_env.core.checks import check_flags, check_integers
from jpc_env.core.types import BoolArray, IntArray, Rdi, RowParts

_KEYS = "buffer", "request", "timeslot"


def observation_space(chain: Chain, rdi: Rdi) -> Dict:
    """The space of one observation."""
    parts = (
        MultiBinary(chain.num_items),
        Discrete(chain.num_items + 1),
        Discrete(chain.num_slots + 1),
    )
    return Dict(dict(zip(_KEYS, parts, strict=True)))


def reset_options(chain: Chain) -> RowParts:
    """What `reset` may be given of an episode."""
    return {"requests": ((chain.num_slots + 1,), chain.num_items)}


def action_masks(cached: BoolArray, request: IntArray) -> BoolArray:
    """Shape (n, 3 (L + 1)): the push's mask, and then that of each eviction."""
    masks = np.ones((len(cached), 3, cached.shape[1] + 1), bool)
    masks[:, 0, :-1] = ~cached
    masks[:, 1:, :-1] = cached[:, None]
    masks[np.arange(len(cached)), 0, request] = request == cached.shape[1]
    return masks.reshape(len(cached), 3 * masks.shape[2])


class ChainBatch(NamedTuple):
    """Checked observations of a chain, with a row for each."""

    cached: BoolArray  # (n, L)
    request: IntArray  # (n,): the latest; L for none
    slot: IntArray  # (n,)
    single: bool  # one observation was given, not a batch

    def take(self, rows: IntArray) -> "ChainBatch":
        """The observations of these numbers."""
        return ChainBatch(self.cached[rows], self.request[rows], self.slot[rows], False)


def read_batch(observation: Any, chain: Chain, rdi: Rdi) -> ChainBatch:
    """Check one observation or a batch against a chain."""
    if not isinstance(observation, Mapping) or not all(key in observation for key in _KEYS):
        given = list(observation) if isinstance(observation, Mapping) else type(observation)
        raise ValueError(f"a chain's observation is a dict of {', '.join(_KEYS)}, not {given}")
    shape = np.shape(observation["buffer"])
    if len(shape) not in (1, 2) or shape[-1] != chain.num_items:
        raise ValueError(
            f"the observation's buffer has shape {shape}, which does not fit the "
            f"{chain.num_items} items of {chain}"
        )
    cached = check_flags("buffer", observation["buffer"], shape)
    request, slot = (
        check_integers(key, np.ravel(observation[key]), (len(cached),), most)
        for key, most in (("request", chain.num_items), ("timeslot", chain.num_slots))
    )
    return ChainBatch(cached, request, slot, len(shape) == 1)
