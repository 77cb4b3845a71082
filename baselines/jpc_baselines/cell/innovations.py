"""What a cell's penalty is made of: the features known before a slot, and what the slot reveals.

A *forecast* is a number for each slot, channel state, type and item. Its *innovation* is its value
after a slot, under the new belief and 0 if the item was requested, minus the mean of that as it
was known before the slot. There are three forecasts: 1; what `index` takes the item to be worth
if it is cached; and the chance that it is requested soon.
"""

from typing import Any, NamedTuple

import numpy as np

from jpc_baselines.scenario.index import Numbers
from jpc_env.cell.model import Cell
from jpc_env.core.types import FloatArray, Floats, IntArray

FORECASTS = 3
FEATURES = 14
_SOON = 0.7  # the weight of a request falls by this factor with each slot that it is away
_MOST_COST = 3  # as a feature, in typical gains


class Slots(NamedTuple):
    """A row for each slot of each episode, m in all."""

    slot: IntArray  # (m,)
    state: IntArray  # (m,): the channel's
    features: Floats  # (m, U, FEATURES, L)
    live: Floats  # (m, U, 1, L): 1 if the item is not outdated as the slot starts
    left: Floats  # (m, U, 1, L): the same as it ends
    innovations: Floats  # (m, U, FORECASTS, L)
    move: Floats  # (m, C, 1): whether each channel state comes next, minus its chance
    next_hits: Floats  # (m, U, 1, L): the hazard in the next slot, in typical gains

    def take(self, rows: slice) -> "Slots":
        """These rows."""
        parts: list[Any] = [each[rows] for each in self]
        return Slots(*parts)


class Forecasts:
    """A cell's tables, from the `gains` of `index`, shape (K, C, T, L), and its `numbers`.

    Attributes:
        unit: A typical gain, in hits. Penalties are in this unit, as hits may be very rare.
    """

    def __init__(self, cell: Cell, gains: FloatArray, numbers: Numbers) -> None:
        self._cell = cell
        self.unit = _typical(gains)
        mixture = cell.scenario.mixture
        discount, later = numbers
        hazard = (mixture.hazard if mixture else cell.scenario.hazard.T[:, None])[:, None]
        costs = cell.costs / cell.users
        worth = hazard + discount * (gains - later * np.maximum(gains - costs[..., None, None], 0))
        soon = _to_come(hazard, _SOON)
        ever = _to_come(hazard, 1)
        after = _stack(1, _next(worth) / self.unit, _next(soon), _next(hazard) / self.unit)
        means = np.einsum("cd,kdtfl->kctfl", cell.link.transitions, after[..., :FORECASTS, :])
        means *= 1 - hazard[..., None, :]
        self._before = _stack(
            *np.moveaxis(means, 3, 0), hazard / _typical(hazard), ever, (gains / self.unit) ** 2
        ).astype(np.float32)
        self._after = after.astype(np.float32)
        self._costs = costs / self.unit

    def of(self, rows: IntArray) -> Slots:
        """The slots of these episodes."""
        cell = self._cell
        requests, states = self._cell.split(rows)
        state = states.ravel()
        following = np.c_[states[:, 1:], states[:, -1]].ravel()
        slot = np.tile(np.arange(cell.num_slots), len(rows))
        alive = requests[:, None] >= np.arange(cell.num_slots + 1)[:, None, None]
        live, left = (each[:, :, None] for each in _ends(alive))
        belief, new_belief = _ends(_beliefs(cell, alive))
        before = _mix(belief, self._before[slot, state]) * live
        after = _mix(new_belief, self._after[slot, following]) * left
        innovations = after[:, :, :FORECASTS] - before[:, :, :FORECASTS]
        move = np.eye(cell.num_states)[following] - cell.link.transitions[state]
        move[slot == cell.num_slots - 1] = 0  # no state follows the last

        _, gain, soon, hazard, ever, squared_gain = np.moveaxis(before, 2, 0)
        own = gain, soon, live[:, :, 0]
        others = ((each.sum(1, keepdims=True) - each) / max(cell.users - 1, 1) for each in own)
        ranked = np.sort(gain)
        features = _stack(
            *own,
            *others,
            hazard,
            ever,
            np.sqrt(np.maximum(squared_gain - gain**2, 0)),
            ranked[..., -1:],
            ranked[..., -cell.capacity, None],
            belief.max(axis=2, keepdims=True),
            np.float32(np.minimum(self._costs[slot, state], _MOST_COST)[:, None, None]),
            np.float32(slot[:, None, None] / cell.num_slots),
        )
        move = move[..., None].astype(np.float32)
        next_hits = after[:, :, FORECASTS:]
        return Slots(slot, state, features, live, left, innovations, move, next_hits)


def _typical(table: FloatArray) -> float:
    """The size of the best item's entry, where that is not negligible."""
    best = table.max(axis=-1)
    return float(np.average(best, weights=best)) if best.any() else 1.0


def _to_come(hazard: FloatArray, discount: float) -> FloatArray:
    """The discounted chance of a request from each slot on, over its typical size."""
    chances = hazard.copy()
    for slot in reversed(range(len(hazard) - 1)):
        chances[slot] += discount * (1 - hazard[slot]) * chances[slot + 1]
    return chances / _typical(chances)


def _next(table: FloatArray) -> FloatArray:
    return np.concatenate([table[1:], 0 * table[:1]])


def _stack(*tables: np.ndarray | np.floating | float) -> np.ndarray:
    """Along a new axis before the items'."""
    return np.stack(np.broadcast_arrays(*tables), axis=-2)


def _beliefs(cell: Cell, alive: np.ndarray) -> FloatArray:
    """The chance of each user's type at the start of each slot, shape (n, K + 1, U, T)."""
    if not (mixture := cell.scenario.mixture):
        return np.ones((*alive.shape[:3], 1))
    slots = np.tile(np.arange(cell.num_slots + 1).repeat(cell.users), len(alive))
    return mixture.belief(slots, ~alive.reshape(len(slots), -1)).reshape(*alive.shape[:3], -1)


def _ends(table: np.ndarray) -> tuple[Floats, Floats]:
    """From shape (n, K + 1, ...), a row for the start of each slot, and one for its end."""
    starts = table[:, :-1].astype(np.float32)
    ends = table[:, 1:].astype(np.float32)
    return starts.reshape(-1, *table.shape[2:]), ends.reshape(-1, *table.shape[2:])


def _mix(belief: Floats, tables: Floats) -> Floats:
    """Tables of shape (m, T, F, L), averaged over each user's belief: (m, U, F, L)."""
    mixed = belief @ tables.reshape(*tables.shape[:2], -1)
    return mixed.reshape(*belief.shape[:2], *tables.shape[2:])
