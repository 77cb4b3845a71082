"""Hidden user types, and what the requests so far say about them.

All types share the delays, so *when* an item was requested says nothing about the type. The belief
depends on the slot and the outdated set alone, and the observation stays a Markov state.
"""

from typing import NamedTuple

import numpy as np

from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, FloatArray, IntArray

# A recorded user may do what no type does. With popularity this far from 0 and 1, such a user
# still has a belief, and no chance under the model moves by more than this for each item.
DOUBT = 1e-13


class UserTypes(NamedTuple):
    """A user is of type t with chance `shares[t]`, and then wants i with `popularity[t, i]`."""

    shares: FloatArray  # (T,)
    popularity: FloatArray  # (T, L)


class Mixture:
    """The tables of a scenario with types.

    Attributes:
        shares: Shape (T,).
        popularity: Shape (T, L), never quite 0 or 1.
        delays: Shape (L, K): the chance of each slot, for a user who wants the item.
        survival, hazard: As a scenario's, for each type. Shape (K, T, L).
    """

    def __init__(self, q: FloatArray, types: UserTypes) -> None:
        wanted = np.maximum(marginal(types), q.sum(axis=1))[:, None]
        self.shares = types.shares
        self.popularity = types.popularity.clip(DOUBT, 1 - DOUBT)
        self.delays = np.divide(q, wanted, out=np.zeros_like(q), where=wanted > 0)
        never = np.maximum(1 - self.delays.sum(axis=1, keepdims=True), 0)
        left = np.cumsum(np.c_[never, self.delays[:, ::-1]], axis=1)[:, ::-1].T[:, None]
        survival = np.ascontiguousarray(1 - self.popularity + self.popularity * left)
        self.survival = survival[:-1]
        self._rates = self.popularity / self.survival
        self.hazard = np.ascontiguousarray(self._rates * self.delays.T[:, None])
        self._rates /= np.where(wanted > 0, wanted, 1).T
        with np.errstate(divide="ignore"):
            self._logs = np.log(self.shares), np.log(self.popularity), np.log(survival)

    def belief(self, slots: IntArray, outdated: BoolArray) -> FloatArray:
        """The chance of each type, shape (n, T), given what was requested before each slot."""
        return _belief(*self._logs, slots, np.ascontiguousarray(outdated))

    def scales(self, slots: IntArray, belief: FloatArray) -> FloatArray:
        """Shape (n, L): `q[i, j]` times this is the chance that live item i comes in slot j."""
        return _average(self._rates, self._within(slots), belief)

    def hazards(self, slots: IntArray, belief: FloatArray) -> FloatArray:
        """The types' hazards in these slots, averaged over `belief`. Shape (n, L)."""
        return _average(self.hazard, self._within(slots), belief)

    def _within(self, slots: IntArray) -> IntArray:
        return np.minimum(slots, len(self.survival) - 1)


def marginal(types: UserTypes) -> FloatArray:
    """The chance that a user of unknown type wants each item."""
    return (types.shares[:, None] * types.popularity).sum(axis=0)  # the same sum on any BLAS


@kernel
def _belief(
    shares: FloatArray,
    popularity: FloatArray,
    survival: FloatArray,
    slots: IntArray,
    outdated: BoolArray,
) -> FloatArray:
    """The first three arguments are logarithms."""
    belief = np.empty((len(slots), len(shares)))
    for state, slot in enumerate(slots):
        row = belief[state]
        for t in range(len(row)):
            total = shares[t]
            for i in range(outdated.shape[1]):
                total += popularity[t, i] if outdated[state, i] else survival[slot, t, i]
            row[t] = total
        most = row.max()
        for t in range(len(row)):
            row[t] = np.exp(row[t] - most)
        row /= row.sum()
    return belief


@kernel
def _average(table: FloatArray, slots: IntArray, belief: FloatArray) -> FloatArray:
    means = np.zeros((len(slots), table.shape[2]))
    for state, slot in enumerate(slots):
        for t in range(table.shape[1]):
            for i in range(table.shape[2]):
                means[state, i] += belief[state, t] * table[slot, t, i]
    return means
