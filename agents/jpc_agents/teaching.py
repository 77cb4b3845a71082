"""Teaches the general agent the optimum where a scenario is small enough to have one.

There a step says what *every* action would lose, which is worth many rewards. In training, these
lessons ride behind the features in the observation. Only the loss reads them.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from jpc_agents.network import ItemPolicy, only_for_room
from jpc_agents.shortlist import EXTRAS, MOST_CACHED_ROWS, PER_ITEM, ROWS, SIZE, Seen
from jpc_baselines.solvers.exact import Induction
from jpc_env.spaces import Batch
from jpc_env.types import Floats

MOST_ITEMS = 10
_EVICTIONS = [*range(MOST_CACHED_ROWS), ROWS]
LESSON = 1 + (ROWS + 1) * len(_EVICTIONS)  # whether there is one, then each action's regret
_TOLERANCE = 0.002  # a regret of this share of the scenario's value counts as 1


def lessons(optimum: Induction, batch: Batch, seen: Seen, unit: float) -> Floats:
    """Shape (n, LESSON), for states of one slot."""
    rows = seen.features[:, : ROWS * PER_ITEM].reshape(-1, ROWS, PER_ITEM)
    pushes, evictions = np.ones((2, len(rows), ROWS + 1), bool)
    pushes[:, :-1], evictions[:, :-1] = rows[..., 1], rows[..., 0] * seen.features[:, -1:]
    state, push, evict = np.nonzero(pushes[:, :, None] & evictions[:, None, _EVICTIONS])
    actions = only_for_room(np.c_[push, np.take(_EVICTIONS, evict)], ROWS)
    actions = seen.items[state[:, None], actions]
    _, regrets = optimum.judge(batch.slot[0], batch.cached[state], batch.waiting[state], actions)
    taught = np.zeros((len(rows), LESSON), np.float32)
    taught[:, 0] = 1
    taught[state, 1 + push * len(_EVICTIONS) + evict] = regrets / (unit * _TOLERANCE)
    return taught


class GeneralPolicy(ItemPolicy):
    """PPO learns from the steps with no lesson. The others count only through the bonus.

    MaskablePPO maximises `ent_coef` times what `evaluate_actions` calls the entropy. Here that is
    a bonus: `exploration` times the entropy, less the lessons' loss.
    """

    exploration = 0.0

    def __init__(self, *args: Any, width: int, **kwargs: Any) -> None:
        super().__init__(*args, width=2 * width, num_extras=EXTRAS, per_item=PER_ITEM, **kwargs)

    def logits_and_values(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        """Steps with a lesson have no reward, so their value and their advantage are 0."""
        logits, values = self.network(obs[:, :SIZE])
        return logits, values * (1 - obs[:, SIZE, None])

    def bonus(self, obs: Tensor, log_chances: Tensor) -> Tensor:
        """The loss is the expected regret, plus a term whose slope lasts where that is certain."""
        taught, regrets = obs[:, SIZE], obs[:, SIZE + 1 :]
        joint = (log_chances[:, 0, :, None] + log_chances[:, 1, None, _EVICTIONS]).flatten(1)
        joint = joint.clamp(min=-60)
        loss = 0.2 * (joint.exp() * regrets).sum(1) - 0.6 * torch.logsumexp(joint - regrets, 1)
        return self.exploration * (1 - taught) * super().bonus(obs, log_chances) - taught * loss
