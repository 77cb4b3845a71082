"""How each library wants the mask inside the observation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from jpc_env.core.types import BoolArray


@dataclass(frozen=True)
class MaskStyle:
    """A library's two keys, and the type of its mask."""

    observation_key: str
    mask_key: str
    dtype: type

    def space(self, observation_space: spaces.Space, action_space: spaces.Space) -> spaces.Dict:
        """The space of one observation with its mask."""
        mask = spaces.Box(0, 1, (spaces.flatdim(action_space),), self.dtype)
        return spaces.Dict({self.observation_key: observation_space, self.mask_key: mask})

    def join(self, observation: Any, masks: BoolArray) -> dict[str, Any]:
        """One observation or a batch, with its masks."""
        return {self.observation_key: observation, self.mask_key: masks.astype(self.dtype)}


_STYLES = {
    "rllib": MaskStyle("observations", "action_mask", np.float32),
    "tianshou": MaskStyle("obs", "mask", np.bool_),
    "torchrl": MaskStyle("observation", "action_mask", np.bool_),
}


def style_of(library: str) -> MaskStyle:
    """The style of the library of this name."""
    if library not in _STYLES:
        raise ValueError(f"library must be one of {', '.join(_STYLES)}, not {library!r}")
    return _STYLES[library]
