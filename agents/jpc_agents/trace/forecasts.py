"""The two forecasts of `reuse-forecast`, and their supervised learning from past requests.

One network gives each request the hazard of its item's next use, in bins of ages, and the chance
that this use will have been guessed. A gap that has not ended counts for as long as it has lasted.
The other gives the chance that a push of a guessed item would be in time, and be used soon after.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from jpc_agents.core.rng_guard import isolated
from jpc_env.core.types import Floats
from jpc_env.trace.columns import GUESS_FEATURES, REQUEST_FEATURES

# Gaps fall into bins. The first `SPLIT` are one step wide, and each further `SPLIT` twice as wide.
SPLIT_BITS = 2
SPLIT = 1 << SPLIT_BITS
BINS = 20 * SPLIT
BIN_WIDTHS = np.exp2(np.arange(BINS) // SPLIT).astype(np.float32)
BIN_STARTS = 1 + np.cumsum(BIN_WIDTHS) - BIN_WIDTHS
BIN_MIDDLES = BIN_STARTS + BIN_WIDTHS / 2
GUESSED_OUTPUT = BINS  # of the network "reuse", after the log hazard of each bin
HORIZONS = tuple(4**power for power in range(6))  # after a push's arrival, on the cache's clock

# The networks.
WIDTHS = {"reuse": 64, "guess": 32}
_INPUTS = {"reuse": len(REQUEST_FEATURES), "guess": len(REQUEST_FEATURES) + len(GUESS_FEATURES)}
_OUTPUTS = {"reuse": BINS + 1, "guess": len(HORIZONS)}
WIDEST = max(*WIDTHS.values(), *_OUTPUTS.values())
_FEATURE_CENTRE = 0.25
_FEATURE_SCALE = 4.0
_INITIAL_OUTPUTS = {"reuse": -4.0, "guess": -2.5}
_MOST_LOG_HAZARD = 4

# Their training.
_BATCH = 512
_BATCHES_AT_ONCE = 16
_RAMP_STEPS = 10  # over which the learning rate rises
# The requests of a group tend to return together, so the weight decay falls with the groups seen.
_LEAST_DECAY = 0.05
_MOST_DECAY = 2.0
_DECAY_GROUPS = 12_000
# Where there are few gaps, the hazard of a step is drawn to fall as the square root of the age.
_SMOOTHING = 0.02
_USUAL_SLOPES = torch.from_numpy(np.diff(np.log(BIN_WIDTHS / np.sqrt(BIN_MIDDLES))))


def new_networks() -> nn.ModuleDict:
    """Until they have learnt, all hazards and chances are low."""
    networks = {}
    for kind, width in WIDTHS.items():
        last = nn.Linear(width, _OUTPUTS[kind])
        nn.init.zeros_(last.weight)
        nn.init.constant_(last.bias, _INITIAL_OUTPUTS[kind])
        networks[kind] = nn.Sequential(
            nn.Linear(_INPUTS[kind], width),
            nn.ReLU(),
            nn.Linear(width, width),
            nn.ReLU(),
            last,
        )
    return nn.ModuleDict(networks)


def fit(
    networks: nn.ModuleDict, examples: Any, steps: int, rate: float, rng: np.random.Generator
) -> None:
    """So many steps of AdamW on each network, at a rate that falls to 0, on these `Examples`."""
    decay = min(_LEAST_DECAY + _DECAY_GROUPS / examples.count_groups(), _MOST_DECAY)
    with isolated(), torch.enable_grad():
        for kind, network in networks.items():
            if examples.count(kind) == 0:
                continue
            optimizer = torch.optim.AdamW(
                network.parameters(), rate, weight_decay=decay, fused=True
            )
            gradient = _reuse_gradient if kind == "reuse" else _guess_gradient
            for step, (inputs, *targets) in enumerate(_batches(examples, kind, steps, rng)):
                rising = (step + 1) / _RAMP_STEPS
                falling = 1 - step / steps
                optimizer.param_groups[0]["lr"] = rate * min(rising, falling)
                outputs = network(inputs)
                outputs.backward(gradient(outputs.detach(), *targets) / _BATCH)
                optimizer.step()
                optimizer.zero_grad()


def _batches(
    examples: Any, kind: str, steps: int, rng: np.random.Generator
) -> Iterator[Iterable[Tensor]]:
    """The inputs and the targets of each step."""
    for done in range(0, steps, _BATCHES_AT_ONCE):
        count = min(_BATCHES_AT_ONCE, steps - done)
        shares = np.sort(rng.random(count * _BATCH))  # in order, they are read faster
        features, *targets = examples.drawn(kind, (examples.count(kind) * shares).astype(int))
        inputs = features.float().sub_(_FEATURE_CENTRE).mul_(_FEATURE_SCALE)
        for batch in range(count):
            yield [part[batch::count] for part in (inputs, *targets)]


def _reuse_gradient(outputs: Tensor, exposure: Tensor, events: Tensor) -> Tensor:
    """Of the negative log likelihood of each gap and of whether its end was guessed.

    To that is added a Huber loss on the slopes from each bin's log hazard to the next.
    """
    expected = outputs.clamp(max=_MOST_LOG_HAZARD).exp_()
    expected[:, GUESSED_OUTPUT] = outputs[:, GUESSED_OUTPUT].sigmoid()
    gradient = expected.mul_(exposure).sub_(events)
    slopes = outputs[:, :BINS].diff().sub_(_USUAL_SLOPES).clamp_(-1, 1).mul_(_SMOOTHING)
    gradient[:, 1:BINS] += slopes
    gradient[:, : BINS - 1] -= slopes
    return gradient


def _guess_gradient(outputs: Tensor, has_passed: Tensor, came: Tensor) -> Tensor:
    """Of the cross entropy, at the horizons that have passed."""
    return outputs.sigmoid().sub_(came).mul_(has_passed)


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
