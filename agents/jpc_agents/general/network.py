"""The general agent's network, with the loss by which it learns from `general.distillation`."""

from typing import Any

import torch
from torch import Tensor

from jpc_agents.core.network import ItemPolicy
from jpc_agents.general.shortlist import EXTRAS, MOST_CACHED_ROWS, PER_ITEM, ROWS, SIZE

EVICTIONS = [*range(MOST_CACHED_ROWS), ROWS]
LESSON = 1 + (ROWS + 1) * len(EVICTIONS)  # whether there is one, then each action's regret


class GeneralPolicy(ItemPolicy):
    """PPO learns from the steps with no lesson. The others count only through the bonus.

    MaskablePPO maximises `ent_coef` times what `evaluate_actions` calls the entropy. Here that is
    a bonus: `exploration` times the entropy, less the lessons' loss.
    """

    exploration = 0.0

    def __init__(self, *args: Any, width: int, **kwargs: Any) -> None:
        super().__init__(*args, width=2 * width, num_extras=EXTRAS, per_item=PER_ITEM, **kwargs)

    def explore(self, entropy: float, temperature: float) -> float:
        self.exploration = entropy
        return 1.0

    def logits_and_values(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        """Steps with a lesson have no reward, so their value and their advantage are 0."""
        logits, values = self.network(obs[:, :SIZE])
        return logits, values * (1 - obs[:, SIZE, None])

    def bonus(self, obs: Tensor, log_chances: Tensor) -> Tensor:
        """The loss is the expected regret, plus a term whose slope lasts where that is certain."""
        taught, regrets = obs[:, SIZE], obs[:, SIZE + 1 :]
        joint = (log_chances[:, 0, :, None] + log_chances[:, 1, None, EVICTIONS]).flatten(1)
        joint = joint.clamp(min=-60)
        loss = 0.2 * (joint.exp() * regrets).sum(1) - 0.6 * torch.logsumexp(joint - regrets, 1)
        return self.exploration * (1 - taught) * super().bonus(obs, log_chances) - taught * loss
