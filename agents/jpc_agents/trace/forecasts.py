"""The two forecasts of `reuse-forecast`, and their supervised learning from past requests.

One network gives each request the hazard of its item's next use, in the age bins [2^b, 2^(b+1)),
and the chance that this use will have been guessed. A gap that has not ended counts for as long as
it has lasted. The other gives the chance that a guessed item is requested soon.
"""

import numpy as np
import torch
from torch import Tensor, nn

from jpc_agents.core.rng_guard import isolated
from jpc_env.core.types import Floats, IntArray
from jpc_env.trace import history
from jpc_env.trace.history import AGE, Described

BINS = 23  # and one more output, for being guessed
HORIZONS = 1, 4  # a guess is forecast to come within each of so many steps
MEMORY = 1 << 18  # requests
WIDTHS = {"reuse": 64, "guess": 32}
_INPUTS = {"reuse": len(history.REQUEST_FEATURES)}
_INPUTS["guess"] = _INPUTS["reuse"] + len(history.GUESS_FEATURES)
_OUTPUTS = {"reuse": BINS + 1, "guess": len(HORIZONS)}
_BATCH = 512
_DECAY = 0.05
_CENTRE = 0.25
_SCALE = 4.0  # of the features
_RECENCY = 0.7  # below 1, later examples are likelier
_EDGES = 2.0 ** torch.arange(BINS)


class Memory:
    """The latest `MEMORY` requests with their features and guesses, in a ring."""

    def __init__(self, length: int, capacity: int, push_cost: float | None) -> None:
        self._count = 0
        self._size = min(length, MEMORY)
        self._kept = history.room_for(self._size, np.float16)
        self._requests = np.empty(self._size, np.int32)
        self._young = None if push_cost is None else np.log2(1 + capacity / 2) / 20

    def add(self, requests: IntArray, seen: Described) -> None:
        """Take in the next few. Of more than it can hold, the last stay."""
        places = (self._count + np.arange(len(requests))) % self._size
        self._requests[places] = requests
        self._kept.features[places] = seen.features
        self._count += len(requests)
        if self._young is None:
            self._kept.guesses[places] = -1
            return
        # Most guesses name what is cached anyway. Few of those will do, as age is a feature.
        wanted = (seen.guess_features[..., AGE] > self._young) | (places % 8 == 0)[:, None]
        wanted &= seen.guesses >= 0
        self._kept.guesses[places] = np.where(wanted, seen.guesses, -1)
        rows, columns = wanted.nonzero()
        self._kept.guess_features[places[rows], columns] = seen.guess_features[rows, columns]

    def examples(self) -> "Examples":
        """All that it can teach now."""
        places = np.arange(max(0, self._count - self._size), self._count) % self._size
        return Examples(places, self._requests[places], self._kept)


class Examples:
    """Requests and guesses, with what came after each. `places` are their rows, in time order."""

    def __init__(self, places: IntArray, requests: IntArray, kept: Described) -> None:
        self._places = places
        self._features, self._guesses, self._guess_features = kept
        times = np.arange(len(places))
        # In this order, an item's requests follow each other in time.
        self._keys = np.sort(requests.astype(np.int64) * len(times) + times)
        self._gaps = self._wait(requests, times)
        self._pairs = np.argwhere(kept.guesses[places[: -HORIZONS[-1]]] >= 0)

    def _wait(self, items: IntArray, times: IntArray) -> IntArray:
        """The steps from each time to the next request for each item; 0 if none has come."""
        count = len(self._keys)
        keys = items.astype(np.int64) * count + times
        found = self._keys[np.searchsorted(self._keys, keys, "right").clip(max=count - 1)]
        return np.where(found // count == items, np.maximum(found - keys, 0), 0)

    def count(self, kind: str) -> int:
        return len(self._gaps if kind == "reuse" else self._pairs)

    def loss(self, kind: str, network: nn.Module, rng: np.random.Generator) -> Tensor:
        """The loss of a batch."""
        chosen = (self.count(kind) * rng.random(_BATCH) ** _RECENCY).astype(int)
        return (self._reuse_loss if kind == "reuse" else self._guess_loss)(network, chosen)

    def _reuse_loss(self, network: nn.Module, times: IntArray) -> Tensor:
        gaps = self._gaps[times]
        features = self._features
        outputs = network(_inputs(features[self._places[times]]))
        came = torch.from_numpy(gaps > 0)
        lasted = torch.from_numpy(np.where(gaps > 0, gaps + 0.5, len(self._gaps) - times)).float()
        exposure = ((lasted[:, None] - _EDGES) / _EDGES).clamp(0, 1)
        logs = outputs[:, :BINS].clamp(max=4)
        last = lasted.log2().long().clamp(max=BINS - 1)
        hazard = (logs.exp() * exposure).sum(1) - came * logs.gather(1, last[:, None])[:, 0]
        guessed = torch.from_numpy(
            features[self._places[times + gaps], history.WAS_GUESSED]
        ).float()
        return (hazard + came * _cross_entropy(outputs[:, BINS], guessed)).mean()

    def _guess_loss(self, network: nn.Module, chosen: IntArray) -> Tensor:
        times, columns = self._pairs[chosen].T
        places = self._places[times]
        waits = self._wait(self._guesses[places, columns], times)[:, None]
        inputs = _inputs(np.hstack([self._features[places], self._guess_features[places, columns]]))
        came = torch.from_numpy((waits > 0) & (waits <= HORIZONS)).float()
        return _cross_entropy(network(inputs), came).mean()


def _inputs(features: Floats) -> Tensor:
    return (torch.from_numpy(features).float() - _CENTRE) * _SCALE


def _cross_entropy(logits: Tensor, targets: Tensor) -> Tensor:
    return nn.functional.binary_cross_entropy_with_logits(logits, targets, reduction="none")


def new_networks() -> nn.ModuleDict:
    """Until they have learnt, all hazards and chances are low."""
    networks = {}
    for kind, width in WIDTHS.items():
        last = nn.Linear(width, _OUTPUTS[kind])
        nn.init.zeros_(last.weight)
        nn.init.constant_(last.bias, -2.5)
        hidden = nn.Linear(_INPUTS[kind], width), nn.ReLU(), nn.Linear(width, width), nn.ReLU()
        networks[kind] = nn.Sequential(*hidden, last)
    return nn.ModuleDict(networks)


def fit(
    networks: nn.ModuleDict, examples: Examples, steps: int, rate: float, rng: np.random.Generator
) -> None:
    """So many steps of AdamW on each network, at a rate that falls to 0."""
    with isolated(), torch.enable_grad():
        for kind, network in networks.items():
            optimizer = torch.optim.AdamW(
                network.parameters(), rate, weight_decay=_DECAY, fused=True
            )
            for step in range(steps if examples.count(kind) else 0):
                optimizer.param_groups[0]["lr"] = rate * min((step + 1) / 10, 1 - step / steps)
                examples.loss(kind, network, rng).backward()
                optimizer.step()
                optimizer.zero_grad()


def layers_of(networks: nn.ModuleDict) -> list[tuple[Floats, ...]]:
    """Each network's layers as tables, shape (inputs + 1, outputs), with the bias last.

    The first takes the features as they are.
    """
    made = []
    for network in networks.values():
        linear = [each for each in network.children() if isinstance(each, nn.Linear)]
        tables = [np.vstack([each.weight.detach().T, each.bias.detach()]) for each in linear]
        tables[0][:-1] *= _SCALE
        tables[0][-1] -= _CENTRE * tables[0][:-1].sum(axis=0)
        made.append(tuple(map(np.ascontiguousarray, tables)))
    return made
