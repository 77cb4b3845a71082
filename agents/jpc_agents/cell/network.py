"""The policy of a cell's agent: the rule of `index`, with gains that a network corrects.

One `ItemNetwork` reads each item's features, averaged over the users. For each item it gives a
factor on the gain of pushing it, a factor on the gain of keeping it, and a bias on its push. The
push is drawn first, and then each user's eviction given that push. The network's outputs start at
0, where the most likely action is that of `index`.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from jpc_agents.cell.features import EXTRAS, MEANS, PER_ITEM, Layout
from jpc_agents.core.network import NEVER, ItemNetwork, ItemPolicy, with_noise
from jpc_baselines.scenario.index import Numbers

SHARPNESS = 10.0  # logits for each typical gain
_MOST_LOG = 4.0  # of a factor on a gain


class Judged(NamedTuple):
    """What the network makes of n observations."""

    push_logits: Tensor  # (n, L + 1)
    offers: Tensor  # (n, U, L): what an eviction adds to each push's gain
    kept: Tensor  # (n, U, N)
    held: Tensor  # (n, U, N)
    values: Tensor  # (n, 1)


class CellItemPolicy(ItemPolicy):
    """`numbers` are those of `index` from which the features come. They are saved with it."""

    numbers: Tensor

    def __init__(self, *args: Any, width: int, layout: Layout, **kwargs: Any) -> None:
        super().__init__(*args, width=width, num_extras=EXTRAS, per_item=PER_ITEM, **kwargs)
        self._layout = list(layout)
        self.register_buffer("numbers", torch.zeros(2))

    def _make_network(self) -> ItemNetwork:
        network = ItemNetwork(*self._shape, outputs=3)
        for weights in network.item_logits.weight, network.rest.weight[:2], network.rest.bias[:2]:
            torch.nn.init.zeros_(weights)
        return network

    def start_from(self, numbers: Numbers, features: Tensor) -> None:
        """Note the numbers of `index`, and scale the inputs to these typical features."""
        self.numbers[:] = torch.tensor(numbers)
        self.network.calibrate(features[:, : sum(self._layout[:2])])
        self.network.extra_scale.clamp_(max=1)[-MEANS:] = 1  # only large costs are scaled down

    def forward(
        self, obs: Tensor, deterministic: bool = False, action_masks: np.ndarray | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Actions, values and log-probabilities."""
        noisy = (lambda logits: logits) if deterministic else with_noise
        judged = self._judge(obs)
        pushes = noisy(judged.push_logits).argmax(1, keepdim=True)
        evict_logits, options = self._evictions(judged, pushes)
        places = noisy(evict_logits).argmax(2, keepdim=True)
        actions = torch.cat([pushes, options.gather(2, places)[..., 0]], 1)
        return actions, judged.values, _log_chance(judged, pushes, evict_logits, places)[0]

    def evaluate_actions(
        self, obs: Tensor, actions: Tensor, action_masks: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Values, log-probabilities of `actions`, and entropies."""
        judged = self._judge(obs)
        pushes = actions[:, :1].long()
        evict_logits, options = self._evictions(judged, pushes)
        places = (options == actions[:, 1:, None]).byte().argmax(2, keepdim=True)
        log_chances, entropy = _log_chance(judged, pushes, evict_logits, places)
        return judged.values, log_chances, self.bonus(obs, judged, entropy)

    def predict_values(self, obs: Any) -> Tensor:
        """Values."""
        return self._judge(obs).values

    def _judge(self, obs: Tensor) -> Judged:
        items, shared, offers, held, kept, lands = obs[:, : sum(self._layout)].split(
            self._layout, 1
        )
        items = items.unflatten(1, (-1, PER_ITEM))
        users = (lands.shape[1], -1)
        outputs, rest = self.network.heads(items, shared)
        pushing, keeping = (_MOST_LOG * (outputs[:, :2] / _MOST_LOG).tanh()).exp().unbind(1)
        held = held.long()
        kept = kept * keeping.gather(1, held.clamp(max=keeping.shape[1] - 1))
        kept, held, offers = (part.unflatten(1, users) for part in (kept, held, offers))
        speculating = (lands[:, None] @ offers)[:, 0]
        offers = offers * (1 - lands[..., None]) * pushing[:, None]
        evicting = (offers - kept.min(2, keepdim=True).values).relu().sum(1)
        worths = (speculating * pushing + evicting) / users[0] - shared[:, :1]
        logits = (SHARPNESS * worths + outputs[:, 2]).where(items[..., 1] > 0, NEVER)
        logits = torch.cat([logits, rest[:, :1]], 1) / self.temperature
        return Judged(logits, offers, kept, held, rest[:, 2:])

    def _evictions(self, judged: Judged, pushes: Tensor) -> tuple[Tensor, Tensor]:
        """Each user's logits and the items that they stand for, shape (n, U, 1 + N); none first."""
        count, users, no_item = judged.offers.shape
        chosen = pushes.clamp(max=no_item - 1)[:, None].expand(count, users, 1)
        offer = judged.offers.gather(2, chosen) * (pushes < no_item)[:, None]
        logits = (SHARPNESS / self.temperature * (offer - judged.kept)).where(offer > 0, NEVER)
        first = torch.zeros_like(offer)
        return torch.cat([first, logits], 2), torch.cat([first.long() + no_item, judged.held], 2)


def _log_chance(
    judged: Judged, pushes: Tensor, evict_logits: Tensor, places: Tensor
) -> tuple[Tensor, Tensor]:
    """The action's log-probability, and the entropy of the push plus a user's mean one."""
    push = judged.push_logits.log_softmax(1)
    evict = evict_logits.log_softmax(2)
    entropy = -(push.exp() * push).sum(1) - (evict.exp() * evict).sum(2).mean(1)
    return push.gather(1, pushes)[:, 0] + evict.gather(2, places).sum((1, 2)), entropy
