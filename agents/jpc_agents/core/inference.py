"""`ItemNetwork`'s most likely actions, as a kernel.

For one observation torch spends its time on dispatch, and far more once its threads wait for a busy
core. This has neither cost, and an observation gets the same action in any batch.
"""

from typing import Any, NamedTuple

import numpy as np

from jpc_agents.core.network import ItemNetwork
from jpc_env.core import cores
from jpc_env.core.jit import kernel
from jpc_env.core.types import Floats, IntArray
from jpc_env.scenario.features import SHARED_FEATURES

# An item's first two features, and the order of the pooled codes.
_CACHED = 0
_WAITING = 1
_PUSH, _EVICT, _SECOND_EVICT = range(3)  # the columns of an action


class Weights(NamedTuple):
    """Each layer as one table, shape (inputs + 1, outputs), with the bias in its last row."""

    scale: Floats
    extra_scale: Floats
    extras: Floats
    encode_0: Floats
    encode_1: Floats
    context_0: Floats
    context_1: Floats
    item_logits: Floats
    rest: Floats


def weights_of(network: ItemNetwork) -> Weights:
    """A copy of the network's present weights."""

    def table(layer: Any) -> Floats:
        weight = layer.weight.detach().numpy().T
        bias = np.zeros_like(weight[0]) if layer.bias is None else layer.bias.detach().numpy()
        return np.ascontiguousarray(np.vstack([weight, bias]))

    extra_scale = np.zeros(0, np.float32)
    extras = np.zeros_like(table(network.encode[0])[:1])
    if network.num_extras:
        extra_scale = network.extra_scale.numpy().copy()
        extras = table(network.extras)
    layers = [layer for part in (network.encode, network.context) for layer in (part[0], part[2])]
    layers += [network.item_logits, network.rest]
    return Weights(network.scale.numpy().copy(), extra_scale, extras, *map(table, layers))


def best_actions(weights: Weights, features: Floats, evictions: int = 1) -> IntArray:
    """A push and one or two evictions, the best first, for features of shape (n, size)."""
    parts = tuple(weights)
    work = features.shape[1] * len(weights.encode_1)
    best = cores.by_rows(lambda rows: _best_actions(parts, features[rows]), len(features), work)
    return np.ascontiguousarray(best[:, : 1 + evictions])


@kernel
def _apply(layer: Floats, inputs: Floats, least: float, outputs: Floats) -> None:
    """A linear layer. Inputs up to `least` count as 0, so that 0 puts a ReLU before it."""
    for j in range(len(outputs)):
        outputs[j] = layer[len(inputs), j]
    for i in range(len(inputs)):
        value = inputs[i]
        if value > least and value != 0:
            for j in range(len(outputs)):
                outputs[j] += value * layer[i, j]


@kernel
def _best_actions(weights: tuple, features: Floats) -> IntArray:
    """`ItemNetwork.forward` and an argmax, for one observation at a time. Shape (n, 3)."""
    scale, extra_scale, extras, encode_0, encode_1, context_0, context_1, item_logits, rest = (
        weights
    )
    size = len(scale)
    width = encode_1.shape[1]
    tail = len(extra_scale) + SHARED_FEATURES
    no_item = (features.shape[1] - tail) // size
    actions = np.full((len(features), 3), no_item)
    codes = np.empty((no_item, width), np.float32)
    pooled = np.empty(3 * width + tail, np.float32)
    inputs = np.empty(size, np.float32)
    shift = np.empty(width, np.float32)
    hidden = np.empty(width, np.float32)
    logits = np.empty(3, np.float32)
    middle = np.empty(2 * width, np.float32)
    context = np.empty(2 * width, np.float32)
    for state, row in enumerate(features):
        pooled[: 3 * width] = 0
        for j, value in enumerate(row[-tail:]):
            pooled[3 * width + j] = value * extra_scale[j] if j < len(extra_scale) else value
        _apply(extras, pooled[3 * width : -SHARED_FEATURES], -np.inf, shift)
        # Encode the items. Pool the cached ones' codes, the waiting ones', and their maximum.
        items = row[:-tail]
        counts = np.ones(2, np.float32)
        for i in range(no_item):
            if items[i * size + _CACHED] or items[i * size + _WAITING]:
                for j in range(size):
                    inputs[j] = items[i * size + j] * scale[j]
                _apply(encode_0, inputs, -np.inf, hidden)
                for j in range(width):
                    hidden[j] += shift[j]
                _apply(encode_1, hidden, 0, codes[i])
                group = _WAITING if items[i * size + _WAITING] > 0 else _CACHED
                counts[group] += 1
                for j in range(width):
                    pooled[group * width + j] += max(codes[i, j], np.float32(0))
                if group == _WAITING:
                    for j in range(width):
                        pooled[2 * width + j] = max(pooled[2 * width + j], codes[i, j])
        for group in range(2):
            for j in range(group * width, (group + 1) * width):
                pooled[j] /= np.sqrt(counts[group])
        _apply(context_0, pooled, -np.inf, middle)
        _apply(context_1, middle, 0, context)
        _apply(rest, context[width:], 0, logits)
        # Each choice starts as "no item". The value's place serves the second eviction.
        logits[_SECOND_EVICT] = logits[_EVICT]
        action = actions[state]
        is_full = row[-1]
        for i in range(no_item - 1, -1, -1):  # backwards, so that of equals the first wins
            choice = _PUSH if items[i * size + _WAITING] else _EVICT
            if choice == _PUSH or (items[i * size + _CACHED] and is_full):
                logit = np.float32(0)
                for j in range(width):
                    logit += max(codes[i, j] + context[j], np.float32(0)) * item_logits[j, choice]
                if choice == _EVICT and logit >= logits[_EVICT]:
                    logits[_SECOND_EVICT] = logits[_EVICT]
                    action[_SECOND_EVICT] = action[_EVICT]
                elif choice == _EVICT and logit >= logits[_SECOND_EVICT]:
                    logits[_SECOND_EVICT] = logit
                    action[_SECOND_EVICT] = i
                if logit >= logits[choice]:
                    logits[choice] = logit
                    action[choice] = i
    return actions
