"""The penalty of a cell's tight bound, and its gradient. `docs/methods.md` has the formulas.

Each of the planner's decisions is charged a sum of *signals*, each times a coefficient. A signal
has mean zero given the past, and one small network makes the coefficients from the past alone. So
a causal policy's charges have mean zero, whatever the weights are.

| signals | what they are, for one user's item |
|---|---|
| `OWN` | Its innovations. |
| `OTHER_ITEMS` | Gated sums of the innovations of that user's other items. |
| `OTHER_USERS` | A gated sum of the same item's innovations for the other users. |
| `CHANNEL` | Weighted sums of the channel's innovations. |
"""

from typing import NamedTuple

import numpy as np

from jpc_baselines.cell.innovations import FEATURES, FORECASTS, Slots
from jpc_baselines.cell.planner import PUSH, SPECULATE
from jpc_baselines.core.family import Layout
from jpc_baselines.scenario.penalty_weights import TABLES, PenaltyWeights
from jpc_env.cell.model import Cell
from jpc_env.core.types import Floats

OWN = slice(0, 3)
OTHER_ITEMS = slice(3, 5)
OTHER_USERS = slice(5, 6)
CHANNEL = slice(6, 8)
DECISIONS = 4
SIGNALS = 8
HIDDEN = 32
_ITEM_SUMS = 2
_SUMS = 3
_COEFFICIENTS = DECISIONS * SIGNALS
_GATES = _SUMS * FORECASTS
_WORTH = 1  # the forecast whose innovation is the first penalty


class CellWeights(NamedTuple):
    """float32 tables. The network's outputs are the coefficients, and then the gates."""

    hidden: Floats  # (HIDDEN, FEATURES)
    slot_bias: Floats  # (K, HIDDEN)
    state_bias: Floats  # (C, HIDDEN)
    item_bias: Floats  # (HIDDEN, L)
    output: Floats  # (outputs, HIDDEN)
    output_bias: Floats  # (outputs, 1)
    channel: Floats  # (C, 2, C): for each present state, two weights for each next one

    @property
    def format(self) -> int:
        """The version of the saved bound that holds these."""
        return 3


LAYOUTS: dict[int, Layout] = {
    2: (PenaltyWeights, f"{TABLES} link crowd link_luck".split()),
    3: (CellWeights, CellWeights._fields),
}


def first_weights(cell: Cell, rng: np.random.Generator) -> CellWeights:
    """Having an item after a slot costs the innovation of its worth, and a little noise."""

    def noise(size: float, *shape: int) -> Floats:
        return (size * rng.standard_normal(shape)).astype(np.float32)

    coefficients = np.zeros((DECISIONS, SIGNALS), np.float32)
    states = cell.num_states
    coefficients[:PUSH, _WORTH] = 1
    return CellWeights(
        hidden=noise(0.4, HIDDEN, FEATURES),
        slot_bias=noise(0.1, cell.num_slots, HIDDEN),
        state_bias=noise(0.1, states, HIDDEN),
        item_bias=noise(0, HIDDEN, cell.num_items),
        output=noise(0.01, _COEFFICIENTS + _GATES, HIDDEN),
        output_bias=np.vstack([coefficients.reshape(-1, 1), noise(0.5, _GATES, 1)]),
        channel=noise(0.5, states, 2, states),
    )


class CellPenalties:
    """Some slots under some weights. `typed` says whether the users have types."""

    def __init__(self, weights: CellWeights, slots: Slots, typed: bool) -> None:
        self._weights = weights
        self._slots = slots
        count, users, _, items = slots.features.shape
        self._hidden = hidden = weights.hidden @ slots.features
        bias = weights.slot_bias[slots.slot] + weights.state_bias[slots.state]
        hidden += (bias[..., None] + weights.item_bias)[:, None]
        np.maximum(hidden, 0, out=hidden)
        self._allowed = _allowed(typed)
        self._output = weights.output * self._allowed
        outputs = self._output @ hidden
        outputs += (weights.output_bias * self._allowed).repeat(items, axis=1)
        self._coefficients = outputs[:, :, :_COEFFICIENTS].reshape(count, users, -1, SIGNALS, items)
        gates = outputs[:, :, _COEFFICIENTS:].reshape(count, users, _SUMS, FORECASTS, items)

        # What is independent of the item's own request may be charged only if that does not come.
        # With types, a user's other items are not independent of it.
        self._item_scale = (slots.live if typed else slots.left) * np.float32(2 / items**0.5)
        self._user_scale = slots.left / np.float32(max(users - 1, 1))
        terms = np.einsum("mugfl,mufl->mugl", gates, slots.innovations)
        signals = (
            slots.innovations,
            _of_others(terms[:, :, :_ITEM_SUMS], axis=3) * self._item_scale,
            _of_others(terms[:, :, _ITEM_SUMS:], axis=1) * self._user_scale,
            (weights.channel[slots.state] @ slots.move)[:, None] * slots.left,
        )
        self._signals = np.concatenate(signals, axis=2)

    def charges(self) -> Floats:
        """Shape (m, U, DECISIONS, L). A push pays the sum of its charges over the users."""
        return np.einsum("mudsl,musl->mudl", self._coefficients, self._signals)

    def gradient(self, amounts: Floats) -> CellWeights:
        """The gradient of the sum of `amounts * charges()`."""
        weights = self._weights
        slots = self._slots
        to_signals = np.einsum("mudl,mudsl->musl", amounts, self._coefficients)
        to_items = _of_others(to_signals[:, :, OTHER_ITEMS] * self._item_scale, axis=3)
        to_users = _of_others(to_signals[:, :, OTHER_USERS] * self._user_scale, axis=1)
        to_channel = (to_signals[:, :, CHANNEL] * slots.left).sum(axis=(1, 3))
        to_terms = np.concatenate([to_items, to_users], axis=2)
        to_outputs = np.concatenate(
            [_outer(amounts, self._signals), _outer(to_terms, slots.innovations)], axis=2
        )
        to_hidden = self._output.T @ to_outputs
        to_hidden *= self._hidden > 0
        to_biases = to_hidden.sum(axis=1)
        by_row = to_biases.sum(axis=2)
        return CellWeights(
            hidden=(to_hidden @ slots.features.mT).sum(axis=(0, 1)),
            slot_bias=_gathered(weights.slot_bias, slots.slot, by_row),
            state_bias=_gathered(weights.state_bias, slots.state, by_row),
            item_bias=to_biases.sum(axis=0),
            output=(to_outputs @ self._hidden.mT).sum(axis=(0, 1)) * self._allowed,
            output_bias=to_outputs.sum(axis=(0, 1)).sum(axis=1, keepdims=True) * self._allowed,
            channel=_gathered(weights.channel, slots.state, to_channel[..., None] * slots.move.mT),
        )


def _allowed(typed: bool) -> Floats:
    """0 for each output that would break the bound, and else 1.

    Whether a speculative push lands depends on the requests for the user's other items. So it may
    be charged only for signals that are independent of those.
    """
    allowed = np.ones((_COEFFICIENTS + _GATES, 1), np.float32)
    coefficients = allowed[:_COEFFICIENTS].reshape(DECISIONS, SIGNALS)
    coefficients[SPECULATE, OTHER_ITEMS] = 0
    coefficients[SPECULATE, OWN] = 0 if typed else 1
    return allowed


def _of_others(terms: Floats, axis: int) -> Floats:
    return terms.sum(axis=axis, keepdims=True) - terms


def _outer(first: Floats, second: Floats) -> Floats:
    """All products of a row of each, for each user."""
    products = first[:, :, :, None] * second[:, :, None]
    return products.reshape(*first.shape[:2], -1, first.shape[3])


def _gathered(like: Floats, rows: np.ndarray, parts: Floats) -> Floats:
    table = np.zeros_like(like)
    np.add.at(table, rows, parts)
    return table
