"""The policy of `forecast-ppo`: the item network on a shortlist, with its forecaster."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from jpc_agents.core import inference
from jpc_agents.core.network import NEVER, ItemPolicy, with_noise
from jpc_agents.forecast.features import EXCESS, EXTRAS, PER_ITEM, ROWS, ForecastFeatures
from jpc_agents.forecast.forecaster import Forecaster
from jpc_agents.forecast.view import View
from jpc_env.core.types import IntArray


class ForecastPolicy(ItemPolicy):
    """Evictions are drawn one after another from the same logits, without replacement.

    Only those that the push and the held items make necessary are carried out, so only they count
    in an action's probability.
    """

    def __init__(self, *args: Any, width: int, view: View, **kwargs: Any) -> None:
        super().__init__(*args, width=width, num_extras=EXTRAS, per_item=PER_ITEM, **kwargs)
        self.forecaster = Forecaster(view)  # after the optimizer is made, as PPO does not train it
        with torch.no_grad():
            self.network.item_logits.weight *= 10  # so that items can differ before "none" wins

    def forward(
        self, obs: Tensor, deterministic: bool = False, action_masks: np.ndarray | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        logits, values = self.logits_and_values(obs)
        choices = [(logits if deterministic else with_noise(logits)).argmax(2)]
        if self.forecaster.view.problem.num_evictions > 1:
            rest = _without(logits[:, 1:], choices[0][:, 1:])
            choices.append((rest if deterministic else with_noise(rest)).argmax(2))
        actions = torch.cat(choices, 1)
        return actions, values, _log_chance(obs, logits, actions)

    def evaluate_actions(
        self, obs: Tensor, actions: Tensor, action_masks: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        logits, values = self.logits_and_values(obs)
        taken = _log_chance(obs, logits, actions.long())
        return values, taken, self.entropies(obs, logits.log_softmax(2))


class Actor:
    """A policy's most likely actions on items, for batches of checked observations."""

    def __init__(self, policy: Any) -> None:
        self._view = policy.forecaster.view
        self._shortlist = ForecastFeatures(policy.forecaster)
        self._weights = inference.weights_of(policy.network)

    def __call__(self, batch: Any) -> IntArray:
        """A row for each observation."""
        seen = self._shortlist(self._view.state(batch))
        evictions = self._view.problem.num_evictions
        return seen.on_items(inference.best_actions(self._weights, seen.features, evictions))


def _without(logits: Tensor, rows: Tensor) -> Tensor:
    """Evicting nothing can be chosen again."""
    return logits.masked_fill(
        (torch.arange(ROWS + 1) == rows[..., None]) & (rows[..., None] < ROWS), NEVER
    )


def _log_chance(obs: Tensor, logits: Tensor, actions: Tensor) -> Tensor:
    if actions.shape[1] > 2:
        logits = torch.cat([logits, _without(logits[:, 1:], actions[:, 1:2])], 1)
    needed = (obs[:, EXCESS] + (actions[:, 0] < ROWS)).clamp(min=0)
    taken = torch.arange(actions.shape[1]) <= needed[:, None]
    return (logits.log_softmax(2).gather(2, actions[..., None])[..., 0] * taken).sum(1)
