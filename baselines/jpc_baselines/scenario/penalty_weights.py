"""The trained coefficients of the tight bound. `penalties` says what each multiplies."""

from typing import NamedTuple

import numpy as np

from jpc_env.core.types import Floats
from jpc_env.scenario.model import Scenario

HIDDEN = 32
RANK = 8
GATES = 8
_UNUSED = np.empty(0, np.float32)


class PenaltyWeights(NamedTuple):
    """float32 tables. The leading 2 is keep, then push; T is 1 without types."""

    worth: Floats  # (2, K, T, L)
    own: Floats  # (2, K, GATES, L)
    cross: Floats  # (2, K, RANK, L)
    joint: Floats  # (2, K, RANK or 0, L)
    pairs: Floats  # (2, K, RANK or 0, L)
    projection: Floats  # (K, RANK, L)
    reads: Floats  # (L + T, HIDDEN)
    hidden_bias: Floats  # (K, 1, HIDDEN)
    gates: Floats  # (K, HIDDEN, RANK + GATES)
    # The control variate, which is paid whatever is decided: it cuts noise and moves no mean.
    # It weighs gated surprises, and their products or the shifts of the belief.
    control_variate: Floats  # (K, 1 + GATES, L + (RANK or T))
    usual: Floats  # (2, K, 1, L): how often each decision is made; so much is refunded
    # Only a cell's saved bound of format 2 has these. They are kept with it, and never read.
    link: Floats = _UNUSED
    crowd: Floats = _UNUSED
    link_control_variate: Floats = _UNUSED

    @property
    def format(self) -> int:
        """The version of the saved bound that holds these."""
        return 2 if self.link.size else 1


TABLES = "worth own cross joint pairs listen reads hidden_bias gates luck usual"
LAYOUTS = {1: (PenaltyWeights, TABLES.split())}


def shapes(scenario: Scenario) -> list[tuple[int, ...]]:
    """The shape of each table that a scenario has."""
    items, slots = scenario.q.shape
    types = len(scenario.types.shares) if scenario.types else 1
    paired = 0 if scenario.types else RANK
    return [
        *((2, slots, rows, items) for rows in (types, GATES, RANK, paired, paired)),
        (slots, RANK, items),
        (items + types, HIDDEN),
        (slots, 1, HIDDEN),
        (slots, HIDDEN, RANK + GATES),
        (slots, 1 + GATES, items + (paired or types)),
        (2, slots, 1, items),
    ]
