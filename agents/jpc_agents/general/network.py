"""The general agent's network, with the loss by which it learns from `general.distillation`."""

from typing import Any

import torch
from torch import Tensor

from jpc_agents.core.network import DistillingPolicy
from jpc_agents.general.shortlist import EXTRAS, MOST_CACHED_ROWS, PER_ITEM, ROWS, SIZE

EVICTIONS = [*range(MOST_CACHED_ROWS), ROWS]
LESSON = 1 + (ROWS + 1) * len(EVICTIONS)  # whether there is one, then each action's regret


class GeneralPolicy(DistillingPolicy):
    """PPO learns from the steps with no lesson. The others count only through their loss."""

    def __init__(self, *args: Any, width: int, **kwargs: Any) -> None:
        super().__init__(*args, width=2 * width, num_extras=EXTRAS, per_item=PER_ITEM, **kwargs)

    def logits_and_values(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        """Steps with a lesson have no reward, so their value and their advantage are 0."""
        logits, values = self.network(obs[:, :SIZE])
        return logits, values * (1 - obs[:, SIZE, None])

    def entropies(self, obs: Tensor, log_chances: Tensor) -> Tensor:
        return (1 - obs[:, SIZE]) * super().entropies(obs, log_chances)

    def distillation_loss(self, obs: Tensor, log_chances: Tensor) -> Tensor:
        """The loss is the expected regret, plus a term whose slope lasts where that is certain."""
        taught = obs[:, SIZE]
        regrets = obs[:, SIZE + 1 :]
        joint = (log_chances[:, 0, :, None] + log_chances[:, 1, None, EVICTIONS]).flatten(1)
        joint = joint.clamp(min=-60)
        loss = 0.2 * (joint.exp() * regrets).sum(1) - 0.6 * torch.logsumexp(joint - regrets, 1)
        return taught * loss
