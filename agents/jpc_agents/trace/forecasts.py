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
from jpc_env.trace.columns import (
    AGE,
    GUESS_FEATURES,
    LOG_RANGE,
    REQUEST_FEATURES,
    SIZE,
    WAS_GUESSED,
)
from jpc_env.trace.history import NO_GUESS, Described, room_for

BINS = 23
_GUESSED_OUTPUT = BINS  # of the network "reuse", after the log hazard of each bin
_EDGES = 2.0 ** torch.arange(BINS)  # where each bin starts, which is also its width
HORIZONS = 1, 4  # a guess is forecast to come within each of so many steps
MEMORY = 1 << 18  # requests
_YOUNG_KEPT_EVERY = 8  # steps

# The networks.
WIDTHS = {"reuse": 64, "guess": 32}
_INPUTS = {"reuse": len(REQUEST_FEATURES), "guess": len(REQUEST_FEATURES) + len(GUESS_FEATURES)}
_OUTPUTS = {"reuse": BINS + 1, "guess": len(HORIZONS)}
_FEATURE_CENTRE = 0.25
_FEATURE_SCALE = 4.0
_INITIAL_OUTPUT = -2.5
_MOST_LOG_HAZARD = 4

# Their training.
_BATCH = 512
_WEIGHT_DECAY = 0.05
_RAMP_STEPS = 10  # over which the learning rate rises
_RECENCY = 0.7  # below 1, later examples are likelier


class Memory:
    """The latest `MEMORY` requests with their features and guesses, in a ring."""

    def __init__(self, length: int, capacity: int, push_cost: float | None) -> None:
        self._count = 0
        self._size = min(length, MEMORY)
        self._kept = room_for(self._size, np.float16)
        self._requests = np.empty(self._size, np.int32)
        self._keeps_guesses = push_cost is not None
        # An item whose feature `age` is at most this is likely to be cached.
        self._young_age = np.log2(1 + capacity / 2) / LOG_RANGE

    def add(self, requests: IntArray, seen: Described) -> None:
        """Take in the next few. Of more than it can hold, the last stay."""
        places = (self._count + np.arange(len(requests))) % self._size
        self._requests[places] = requests
        self._kept.features[places] = seen.features
        self._count += len(requests)
        if not self._keeps_guesses:
            self._kept.guesses[places] = NO_GUESS
            return
        # Most guesses name what is cached anyway. Few of those will do, as age is a feature.
        is_old = seen.guess_features[..., AGE] > self._young_age
        keeps_all = places % _YOUNG_KEPT_EVERY == 0
        wanted = (is_old | keeps_all[:, None]) & (seen.guesses != NO_GUESS)
        self._kept.guesses[places] = np.where(wanted, seen.guesses, NO_GUESS)
        rows, columns = wanted.nonzero()
        self._kept.guess_features[places[rows], columns] = seen.guess_features[rows, columns]

    def examples(self) -> "Examples":
        """All that it can teach now."""
        oldest = max(0, self._count - self._size)
        places = np.arange(oldest, self._count) % self._size
        return Examples(places, self._requests[places], self._kept)


class Examples:
    """Requests and guesses, with what came after each. `places` are their rows, in time order."""

    def __init__(self, places: IntArray, requests: IntArray, kept: Described) -> None:
        self._places = places
        self._kept = kept
        times = np.arange(len(places))
        self._sorted_keys = np.sort(self._keys(requests, times))
        self._gaps = self._wait(requests, times)
        # The time and the column of each guess whose horizons have all passed.
        settled = places[: -max(HORIZONS)]
        self._settled_guesses = np.argwhere(kept.guesses[settled] != NO_GUESS)

    def count(self, kind: str) -> int:
        """How many examples it has for this network."""
        return len(self._gaps if kind == "reuse" else self._settled_guesses)

    def loss(self, kind: str, network: nn.Module, rng: np.random.Generator) -> Tensor:
        """The loss of a batch."""
        shares = rng.random(_BATCH) ** _RECENCY
        chosen = (self.count(kind) * shares).astype(int)
        if kind == "reuse":
            return self._reuse_loss(network, chosen)
        return self._guess_loss(network, chosen)

    def _keys(self, items: IntArray, times: IntArray) -> IntArray:
        """Numbers that sort by item, and then by time."""
        return items.astype(np.int64) * len(self._places) + times

    def _wait(self, items: IntArray, times: IntArray) -> IntArray:
        """The steps from each time to the next request for each item; 0 if none has come."""
        count = len(self._places)
        keys = self._keys(items, times)
        following = np.searchsorted(self._sorted_keys, keys, "right")
        found = self._sorted_keys[following.clip(max=count - 1)]
        has_come = (found // count == items) & (found > keys)
        return np.where(has_come, found - keys, 0)

    def _reuse_loss(self, network: nn.Module, times: IntArray) -> Tensor:
        """The negative log likelihood of each gap, and of whether its end was guessed."""
        features = self._kept.features
        outputs = network(_inputs(features[self._places[times]]))
        gaps = self._gaps[times]
        has_ended = torch.from_numpy(gaps > 0)
        until_now = len(self._gaps) - times
        lasted = torch.from_numpy(np.where(gaps > 0, gaps + 0.5, until_now)).float()

        exposure = ((lasted[:, None] - _EDGES) / _EDGES).clamp(0, 1)
        log_hazards = outputs[:, :BINS].clamp(max=_MOST_LOG_HAZARD)
        cumulative_hazard = (log_hazards.exp() * exposure).sum(1)
        last_bin = lasted.log2().long().clamp(max=BINS - 1)
        last_log_hazard = log_hazards.gather(1, last_bin[:, None])[:, 0]
        gap_loss = cumulative_hazard - has_ended * last_log_hazard

        next_places = self._places[times + gaps]
        was_guessed = torch.from_numpy(features[next_places, WAS_GUESSED]).float()
        guessed_loss = has_ended * _cross_entropy(outputs[:, _GUESSED_OUTPUT], was_guessed)
        return (gap_loss + guessed_loss).mean()

    def _guess_loss(self, network: nn.Module, chosen: IntArray) -> Tensor:
        kept = self._kept
        times, columns = self._settled_guesses[chosen].T
        places = self._places[times]
        features = np.hstack([kept.features[places], kept.guess_features[places, columns]])
        waits = self._wait(kept.guesses[places, columns], times)[:, None]
        came_in_time = torch.from_numpy((waits > 0) & (waits <= HORIZONS)).float()
        return _cross_entropy(network(_inputs(features)), came_in_time).mean()


def _inputs(features: Floats) -> Tensor:
    return (torch.from_numpy(features).float() - _FEATURE_CENTRE) * _FEATURE_SCALE


def _cross_entropy(logits: Tensor, targets: Tensor) -> Tensor:
    return nn.functional.binary_cross_entropy_with_logits(logits, targets, reduction="none")


def new_networks() -> nn.ModuleDict:
    """Until they have learnt, all hazards and chances are low."""
    networks = {}
    for kind, width in WIDTHS.items():
        last = nn.Linear(width, _OUTPUTS[kind])
        nn.init.zeros_(last.weight)
        nn.init.constant_(last.bias, _INITIAL_OUTPUT)
        networks[kind] = nn.Sequential(
            nn.Linear(_INPUTS[kind], width),
            nn.ReLU(),
            nn.Linear(width, width),
            nn.ReLU(),
            last,
        )
    return nn.ModuleDict(networks)


def migrated(state: dict[str, Tensor]) -> dict[str, Tensor]:
    """The networks' state from that of an earlier format. Later features get the weight 0."""
    for kind, inputs in _INPUTS.items():
        old = state[f"{kind}.0.weight"]
        if old.shape[1] < inputs:
            weights = torch.zeros(len(old), inputs)
            of_guess = old[:, SIZE:]
            weights[:, :SIZE] = old[:, :SIZE]
            weights[:, len(REQUEST_FEATURES) :][:, : of_guess.shape[1]] = of_guess
            state[f"{kind}.0.weight"] = weights
    return state


def fit(
    networks: nn.ModuleDict, examples: Examples, steps: int, rate: float, rng: np.random.Generator
) -> None:
    """So many steps of AdamW on each network, at a rate that falls to 0."""
    with isolated(), torch.enable_grad():
        for kind, network in networks.items():
            if examples.count(kind) == 0:
                continue
            optimizer = torch.optim.AdamW(
                network.parameters(), rate, weight_decay=_WEIGHT_DECAY, fused=True
            )
            for step in range(steps):
                rising = (step + 1) / _RAMP_STEPS
                falling = 1 - step / steps
                optimizer.param_groups[0]["lr"] = rate * min(rising, falling)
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
        first_weights = tables[0][:-1]
        first_bias = tables[0][-1]
        first_weights *= _FEATURE_SCALE
        first_bias -= _FEATURE_CENTRE * first_weights.sum(axis=0)
        made.append(tuple(map(np.ascontiguousarray, tables)))
    return made
