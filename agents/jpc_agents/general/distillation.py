"""Distils the optimum into the general agent, where a scenario is small enough to have one.

There a step says what *every* action would lose, which is worth many rewards. In training, these
lessons ride behind the features in the observation. Only the loss reads them.
"""

import numpy as np

from jpc_agents.core.network import only_for_room
from jpc_agents.general.network import EVICTIONS, LESSON
from jpc_agents.general.shortlist import PER_ITEM, ROWS, Shortlisted
from jpc_baselines.scenario.optimum import Induction
from jpc_env.core.types import Floats
from jpc_env.scenario.spaces import Batch

MOST_ITEMS = 10
_TOLERANCE = 0.002  # a regret of this share of the scenario's value counts as 1


def lessons(optimum: Induction, batch: Batch, seen: Shortlisted, unit: float) -> Floats:
    """Shape (n, LESSON), for states of one slot."""
    rows = seen.features[:, : ROWS * PER_ITEM].reshape(-1, ROWS, PER_ITEM)
    pushes, evictions = np.ones((2, len(rows), ROWS + 1), bool)
    pushes[:, :-1] = rows[..., 1]
    evictions[:, :-1] = rows[..., 0] * seen.features[:, -1:]
    state, push, evict = np.nonzero(pushes[:, :, None] & evictions[:, None, EVICTIONS])
    actions = only_for_room(np.c_[push, np.take(EVICTIONS, evict)], ROWS)
    actions = seen.items[state[:, None], actions]
    _, regrets = optimum.judge(batch.take(state), actions)
    taught = np.zeros((len(rows), LESSON), np.float32)
    taught[:, 0] = 1
    taught[state, 1 + push * len(EVICTIONS) + evict] = regrets / (unit * _TOLERANCE)
    return taught
