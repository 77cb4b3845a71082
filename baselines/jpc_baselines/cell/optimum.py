"""The best causal policy of a cell and its value, by backward induction over C x 3^(U L) states.

A state has a digit for each item of each user, as in `scenario.induction`. For each push, one table
holds the mean of the next slot's values from every state *after* the evictions. The best eviction
is then taken one user's axis at a time. Tables keep only the states whose buffers do not overflow.
"""

from functools import reduce

import numpy as np

from jpc_baselines.core.optimum import TIE, BaseInduction
from jpc_baselines.scenario import induction
from jpc_env.cell.model import Cell
from jpc_env.cell.spaces import CellBatch
from jpc_env.core.checks import check_limit, unsupported
from jpc_env.core.progress import track
from jpc_env.core.types import FloatArray, IntArray

MAX_USER_ITEMS = 12
MAX_VALUES = 110_000_000
KEPT_BYTES = 512 << 20
_WAITING = 1
_CACHED = 2


def check_optimum(cell: Cell, advice: str = "Use jpc_baselines.tight_bound instead.") -> None:
    """Refuse a cell that is too large for the optimum."""
    pairs = cell.users * cell.num_items
    check_limit("the optimum's users x items", pairs, MAX_USER_ITEMS, advice)
    values = cell.num_slots * cell.num_states * 3**pairs
    check_limit("the optimum's table, K x C x 3^(U L),", values, MAX_VALUES, advice)


class CellInduction(BaseInduction):
    """The optimal values of every state and action.

    The pushes' tables are kept for as many slots as fit in `KEPT_BYTES`. The others are made again
    from the next slot's values when they are needed.
    """

    def __init__(self, cell: Cell, speculative: bool = True) -> None:
        if not speculative:
            raise unsupported("cell", "speculative=False", "its users cannot decline a push")
        check_optimum(cell)
        self._cell = cell
        items = cell.num_items
        self._powers = 3 ** np.arange(items)
        digits = (np.arange(3**items)[:, None] // self._powers % 3).astype(np.int8)
        filled = (digits == _CACHED).sum(axis=1)
        # Of one user: the codes of the states that are kept, and each code's place among them.
        codes = np.flatnonzero(filled <= cell.capacity)
        self._place = np.zeros(3**items, np.int32)
        self._place[codes] = np.arange(len(codes))
        self._digits = digits[codes]
        self._codes = codes
        self._kept = self._joint(codes, 3**items)
        room = filled < cell.capacity
        self._landed = []
        for push in range(items + 1):
            step = (room & (digits[:, push] == _WAITING)) * 3**push if push < items else 0
            self._landed.append(self._joint(self._place[np.arange(3**items) + step], len(codes)))
        # An eviction can wait until the buffer is full, and is needless if all items fit.
        choices = cell.capacity if cell.capacity < items else 0
        cached = np.argsort(self._digits != _CACHED, axis=1, kind="stable")[:, :choices]
        full = (filled[codes] == cell.capacity)[:, None]
        self._evictions = np.c_[np.full(len(codes), items), np.where(full, cached, items)]
        self._evicted = self._place[codes[:, None] - np.append(self._powers, 0)[self._evictions]]
        self._values = {cell.num_slots: np.zeros((cell.num_states, len(self._kept)))}
        self._tables: dict[int, FloatArray] = {}

    def optimum(self) -> float:
        """The value of the first state, where every item waits, over the channel's first state."""
        self._solve()
        first = self._joint(self._place[[self._powers.sum()]], len(self._codes))
        return float(self._cell.link.start @ self._values[0][:, first.item()])

    def judge(self, batch: CellBatch, taken: IntArray) -> tuple[IntArray, FloatArray]:
        self._solve()
        cell = self._cell
        slot = int(batch.slot[0])
        rows = np.arange(len(taken))
        tables = self._tables[slot] if slot in self._tables else self._push_values(slot)
        cached = batch.users.cached
        waiting = batch.users.waiting
        codes = (_CACHED * cached + waiting) @ self._powers
        places = self._place[codes].reshape(len(taken), cell.users)
        strides = len(self._codes) ** np.arange(cell.users)
        choices = np.array(list(np.ndindex((self._evicted.shape[1],) * cell.users)))
        options = self._evicted[places[:, None], choices] @ strides
        pushes = np.roll(np.arange(len(tables)), 1)  # none first
        worths = tables[pushes[:, None], batch.channel[:, None, None], options[:, None]]
        best = worths.max(axis=(1, 2))
        near = worths >= best[:, None, None] - TIE
        push, choice = np.divmod(near.reshape(len(taken), -1).argmax(axis=1), len(choices))
        actions = np.c_[pushes[push], self._evictions[places, choices[choice]]]

        leaves = cached & (np.arange(cell.num_items) == taken[:, 1:].reshape(-1, 1))
        after = self._place[codes - leaves @ self._powers].reshape(places.shape) @ strides
        return actions, best - tables[taken[rows, 0], batch.channel, after]

    @property
    def fits_whole(self) -> bool:
        self._solve()
        return len(self._tables) == self._cell.num_slots

    def _solve(self) -> None:
        if 0 in self._values:
            return
        cell = self._cell
        shape = cell.num_states, *[len(self._codes)] * cell.users
        for slot in track("Computing the optimum", range(min(self._values))[::-1]):
            tables = self._push_values(slot)
            if (slot + 1) * tables.nbytes <= KEPT_BYTES:
                self._tables[slot] = tables
            best = tables.max(axis=0).reshape(shape)
            for axis in range(1, len(shape)):
                best = reduce(np.maximum, (best.take(each, axis) for each in self._evicted.T))
            outdated = self._digits == 0
            hazards = cell.scenario.hazard_given(np.full(len(outdated), slot), outdated)
            hits = (hazards * (self._digits == _CACHED)).sum(axis=1)
            self._values[slot] = best.reshape(cell.num_states, -1) + self._over_users(np.add, hits)

    def _push_values(self, slot: int) -> FloatArray:
        """Shape (L + 1, C, states): what each push is worth after the evictions, but for hits."""
        cell = self._cell
        mixture = self._cell.scenario.mixture
        tables = np.zeros((cell.num_items + 1, *self._values[slot + 1].shape))
        if slot + 1 < cell.num_slots:
            ahead = cell.link.transitions @ self._values[slot + 1] * self._masses(slot + 1)
            chances = np.tile(
                (mixture.delays if mixture else cell.scenario.hazard)[:, slot], cell.users
            )
            for push, state in np.ndindex(tables.shape[:2]):
                table = ahead[state].take(self._landed[push])
                for digit in _WAITING, _CACHED:
                    induction.average(table, chances, digit, float(not mixture))
                tables[push, state] = table.take(self._kept)
            tables /= self._masses(slot)
        tables[:-1] -= cell.costs[slot][:, None]
        return tables

    def _masses(self, slot: int) -> FloatArray | float:
        """With types, values are averaged times their states' masses; see `scenario.induction`."""
        if not (mixture := self._cell.scenario.mixture):
            return 1.0
        live = (self._digits > 0) @ (1 << np.arange(self._cell.num_items))
        return self._over_users(np.multiply, induction.masses(mixture, slot)[live])

    def _over_users(self, combine: np.ufunc, own: np.ndarray) -> np.ndarray:
        return reduce(combine.outer, [own] * self._cell.users).ravel()

    def _joint(self, own: IntArray, base: int) -> IntArray:
        """For each choice of one of `own` for every user, the number with those digits."""
        digits = [own * base**user for user in reversed(range(self._cell.users))]
        return reduce(np.add.outer, digits).ravel().astype(np.int32)
