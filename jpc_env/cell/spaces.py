"""A cell's observations, actions and masks."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Dict, Discrete, MultiBinary

from jpc_env.cell.model import Cell
from jpc_env.core.checks import check_integers
from jpc_env.core.types import BoolArray, IntArray, Rdi, RowParts
from jpc_env.scenario import spaces

_KEYS = "buffer", "outdated", "timeslot", "channel"


def observation_space(cell: Cell, rdi: Rdi) -> Dict:
    """The space of one observation."""
    flags = [MultiBinary((cell.users, cell.num_items)) for _ in range(2)]
    parts = *flags, Discrete(cell.num_slots + 1), Discrete(cell.num_states)
    return Dict(dict(zip(_KEYS, parts, strict=True)))


def reset_options(cell: Cell) -> RowParts:
    """What `reset` may be given of an episode."""
    return {
        "request_slots": ((cell.users, cell.num_items), cell.num_slots),
        "channel_states": ((cell.num_slots,), cell.num_states - 1),
    }


def action_masks(buffer: np.ndarray, outdated: np.ndarray) -> BoolArray:
    """Shape (..., (1 + U)(L + 1)), from flags of shape (..., U, L)."""
    *batch, users, num_items = buffer.shape
    masks = np.ones((*batch, 1 + users, num_items + 1), bool)
    masks[..., 0, :-1] = ((buffer | outdated) == 0).any(axis=-2)
    masks[..., 1:, :-1] = buffer
    return masks.reshape(*batch, -1)


class CellBatch(NamedTuple):
    """Checked observations of a cell."""

    users: spaces.Batch  # n x U rows: the users of the first observation, then of the second
    slot: IntArray  # (n,)
    channel: IntArray  # (n,)
    single: bool  # one observation was given, not a batch

    def take(self, rows: IntArray) -> "CellBatch":
        """The observations of these numbers."""
        each = len(self.users.slot) // len(self.slot)
        own = (rows[:, None] * each + np.arange(each)).ravel()
        return CellBatch(self.users.take(own), self.slot[rows], self.channel[rows], False)

    @property
    def cached(self) -> BoolArray:
        """A row for each buffer."""
        return self.users.cached


def read_batch(observation: Any, cell: Cell, rdi: Rdi) -> CellBatch:
    """Check one observation or a batch against a cell."""
    if not isinstance(observation, Mapping) or not all(key in observation for key in _KEYS):
        given = list(observation) if isinstance(observation, Mapping) else type(observation)
        raise ValueError(f"a cell's observation is a dict of {', '.join(_KEYS)}, not {given}")
    shape = np.shape(observation["buffer"])
    batch_shape = shape[:1] if len(shape) > 2 else ()
    for key in _KEYS[:2]:
        if np.shape(observation[key]) != (*batch_shape, cell.users, cell.num_items):
            raise ValueError(
                f"the observation's {key} has shape {np.shape(observation[key])}, which does not "
                f"fit the {cell.users} users and {cell.num_items} items of {cell}"
            )
    count = shape[0] if len(shape) == 3 else 1
    slot, channel = (
        check_integers(key, np.ravel(observation[key]), (count,), most)
        for key, most in (("timeslot", cell.num_slots), ("channel", cell.num_states - 1))
    )
    rows: dict[str, Any] = {
        key: np.reshape(observation[key], (-1, cell.num_items)) for key in _KEYS[:2]
    }
    rows["timeslot"] = np.repeat(slot, cell.users)
    return CellBatch(spaces.read_batch(rows, cell.scenario, rdi), slot, channel, len(shape) == 2)
