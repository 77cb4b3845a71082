"""The best causal policy and its value, by backward induction."""

from typing import Any

import numpy as np

from jpc_baselines.core.optimum import BaseInduction
from jpc_baselines.scenario import induction, limits
from jpc_env.core.progress import track
from jpc_env.core.types import FloatArray, IntArray
from jpc_env.scenario.dynamics import Episodes
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.spaces import Batch

BLOCK_BYTES = 512 << 20

Tables = tuple[FloatArray, FloatArray, FloatArray]


class Induction(BaseInduction):
    """The optimal values of every state and action.

    Tables are kept for one block of slots at a time, of at most `BLOCK_BYTES`. For the other
    blocks only the last values are kept, and the rest is made again when it is needed.
    """

    _whole: dict[int, tuple[Any, ...]] | None = None

    def __init__(self, scenario: Scenario, speculative: bool = True) -> None:
        limits.check_optimum(scenario)
        self._scenario = scenario
        self._speculative = speculative
        self._chances = (scenario.mixture.delays if scenario.mixture else scenario.hazard).T.copy()
        ones = np.ones(scenario.num_items, np.int64)
        if scenario.identical_items:
            self._back_up = induction.back_up_identical
            self._steps = ones * (scenario.capacity + 2), ones
            size = (scenario.num_items + 1) * (scenario.capacity + 2)
        else:
            self._back_up = induction.back_up_unlike
            powers = np.cumprod(3 * ones) // 3
            self._steps = powers, 2 * powers
            size = 3**scenario.num_items
        self._block_slots = max(1, BLOCK_BYTES // (16 * size))
        self._values = {scenario.num_slots: np.zeros(size)}
        self._block: dict[int, Tables] = {}

    def optimum(self) -> float:
        """The value of the first state, where every item waits."""
        if 0 not in self._values:
            self._sweep(0, wanted=0)
        return float(self._values[0][self._steps[0].sum()])

    def judge(self, batch: Batch, taken: IntArray) -> tuple[IntArray, FloatArray]:
        slot = int(batch.slot[0])
        tables = self._block.get(slot)
        if tables is None:
            self._block = {}  # frees the old block first
            self._block = block = self._sweep(slot - slot % self._block_slots, self._block_slots)
            tables = block[slot]
        known: Any = *tables, *self._rules(slot), batch.cached, batch.waiting, taken
        return induction.judge(*known)

    @property
    def fits_whole(self) -> bool:
        """Whether there is room for the tables of `add_regrets`: three for every slot."""
        return 3 * self._scenario.num_slots <= 2 * self._block_slots

    def add_regrets(self, episodes: Episodes, taken: IntArray, totals: FloatArray) -> None:
        """Add `judge`'s regrets of the coming slot to `totals`. It needs `fits_whole`."""
        if self._whole is None:
            self._block = {}
            bests = dict[int, FloatArray]()
            self._block = self._sweep(0, self._block_slots, bests)
            self._whole = {k: (*self._block[k], bests[k], *self._rules(k)) for k in bests}
        states: Any = episodes.buffer, episodes.outdated, taken, totals
        induction.add_regrets(*self._whole[episodes.slot], *states)

    def _rules(self, slot: int) -> tuple[FloatArray, float, tuple[IntArray, IntArray], int]:
        scenario = self._scenario
        return self._chances[slot], float(scenario.costs[slot]), self._steps, scenario.capacity

    def _sweep(
        self, first: int, wanted: int, bests: dict[int, FloatArray] | None = None
    ) -> dict[int, Tables]:
        """Back up to slot `first`, and return the tables of `wanted` slots from it on."""
        start = min(slot for slot in list(self._values) if slot > first)
        mixture = self._scenario.mixture
        tables = np.tile(self._values[start], (4, 1))
        block = {}
        for slot in track("Computing the optimum", range(first, start)[::-1]):
            self._back_up(tables, self._scenario, slot, self._speculative)
            if slot == 0 or (wanted and slot % self._block_slots == 0):
                self._values[slot] = tables[induction.VALUE].copy()
            if slot < first + wanted:
                mass = induction.masses(mixture, slot) if mixture else np.empty(0)
                block[slot] = tables[induction.MEAN].copy(), tables[induction.QUIET].copy(), mass
            if bests is not None:
                bests[slot] = tables[induction.VALUE] - tables[induction.HITS]
        return block
