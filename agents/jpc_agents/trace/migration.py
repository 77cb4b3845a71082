"""Brings the networks of a `reuse-forecast` of format 6 to today's shapes.

They had the first few of today's features, a bin for each power of 2, and the horizons 1 and 4.
"""

import numpy as np
import torch

from jpc_agents.core.agent import Tensors
from jpc_agents.trace.forecasts import BIN_MIDDLES, BIN_WIDTHS, BINS, HORIZONS
from jpc_env.trace.columns import GUESS_FEATURES, REQUEST_FEATURES

_OLD_BINS = 23
_OLD_REQUEST_FEATURES = 26
_OLD_HORIZONS = 2


def migrated(state: Tensors) -> Tensors:
    """A state of today's shapes that forecasts what this one does. Any other is left as it is."""
    if len(state.get("reuse.4.bias", ())) != _OLD_BINS + 1:
        return state
    state = dict(state)

    # New features get the weight 0.
    for kind, num_new in {"reuse": 0, "guess": len(GUESS_FEATURES)}.items():
        old = state[f"{kind}.0.weight"]
        of_request = _padded(old[:, :_OLD_REQUEST_FEATURES], len(REQUEST_FEATURES))
        of_guess = _padded(old[:, _OLD_REQUEST_FEATURES:], num_new)
        state[f"{kind}.0.weight"] = torch.hstack([of_request, of_guess])

    # A bin gets its share of the hazard of the old one around it. Later horizons add no chance.
    old_bins = np.log2(BIN_MIDDLES).astype(int)
    sources = {
        "reuse": [*old_bins, _OLD_BINS],
        "guess": np.arange(len(HORIZONS)).clip(max=_OLD_HORIZONS - 1).tolist(),
    }
    for kind, outputs in sources.items():
        for part in "weight", "bias":
            state[f"{kind}.4.{part}"] = state[f"{kind}.4.{part}"][torch.tensor(outputs)]
    state["reuse.4.bias"][:BINS] += torch.from_numpy(np.log(BIN_WIDTHS / 2.0**old_bins))
    return state


def _padded(weights: torch.Tensor, columns: int) -> torch.Tensor:
    return torch.nn.functional.pad(weights, (0, columns - weights.shape[1]))
