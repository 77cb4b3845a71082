"""The best causal policy and its value, by backward induction."""

from functools import lru_cache

import numpy as np

from jpc_baselines import induction
from jpc_env.checks import TooLargeError, check_limit
from jpc_env.presets import ScenarioLike, as_scenario
from jpc_env.scenario import Scenario
from jpc_env.types import BoolArray, FloatArray, IntArray

MAX_UNLIKE_ITEMS = 13
MAX_UNLIKE_WORK = 6_000_000_000
MAX_IDENTICAL_ITEMS = 1_000
MAX_IDENTICAL_WORK = 200_000_000_000
BLOCK_BYTES = 512 << 20
_ADVICE = "Use jpc_baselines.upper_bound, which takes larger scenarios."


def optimum(scenario: ScenarioLike, *, speculative: bool = True) -> float:
    """The highest throughput of any causal policy; exact.

    With `speculative=False`, of any that never pushes into a full buffer without evicting.
    Raises `TooLargeError` at once past 13 unlike or 1,000 identical items.
    """
    return Induction(as_scenario(scenario), speculative).optimum()


def check_size(scenario: Scenario) -> None:
    """Refuse a scenario whose optimum is out of reach."""
    num_items, num_slots = scenario.q.shape
    if scenario.identical_items:
        check_identical_size(scenario, "the optimum", _ADVICE)
    else:
        check_limit("the optimum's number of unlike items", num_items, MAX_UNLIKE_ITEMS, _ADVICE)
        work = num_slots * 3**num_items
        check_limit("the optimum's work, K x 3^L,", work, MAX_UNLIKE_WORK, _ADVICE)


def check_identical_size(scenario: Scenario, what: str, advice: str) -> None:
    """The limit of every recursion on counts of identical items: this one, and `theory`'s."""
    num_items, num_slots = scenario.q.shape
    check_limit(f"{what}'s number of items", num_items, MAX_IDENTICAL_ITEMS, advice)
    work = num_slots * num_items**2 * (scenario.capacity + 50)
    check_limit(f"{what}'s work, K x L^2 x (N + 50),", work, MAX_IDENTICAL_WORK, advice)


def within_reach(scenario: Scenario) -> bool:
    """Whether `optimum` takes this scenario."""
    try:
        check_size(scenario)
    except TooLargeError:
        return False
    return True


class Induction:
    """The optimal values of every state and action.

    Tables are kept for one block of slots at a time, of at most `BLOCK_BYTES`. For the other
    blocks only the last values are kept, and the rest is made again when it is needed.
    """

    def __init__(self, scenario: Scenario, speculative: bool = True) -> None:
        check_size(scenario)
        self._hazard = scenario.hazard.T.copy()
        self._capacity, self._speculative = scenario.capacity, speculative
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
        self._block: dict[int, tuple[FloatArray, FloatArray]] = {}

    def optimum(self) -> float:
        """The value of the first state, where every item waits."""
        if 0 not in self._values:
            self._sweep(0, wanted=0)
        return float(self._values[0][self._steps[0].sum()])

    def judge(
        self, slot: int, cached: BoolArray, waiting: BoolArray, taken: IntArray
    ) -> tuple[IntArray, FloatArray]:
        """The best actions, and the regret `V(s) - Q(s, taken)`, for checked states of a slot."""
        tables = self._block.get(slot)
        if tables is None:
            self._block = {}  # frees the old block first
            self._block = block = self._sweep(slot - slot % self._block_slots, self._block_slots)
            tables = block[slot]
        return induction.judge(
            *tables, self._hazard[slot], self._steps, self._capacity, cached, waiting, taken
        )

    def _sweep(self, first: int, wanted: int) -> dict[int, tuple[FloatArray, FloatArray]]:
        """Back up to slot `first`, and return the tables of `wanted` slots from it on."""
        start = min(slot for slot in list(self._values) if slot > first)
        tables, block = np.tile(self._values[start], (4, 1)), {}
        for slot in reversed(range(first, start)):
            self._back_up(tables, self._hazard[slot], self._capacity, self._speculative)
            if slot == 0 or (wanted and slot % self._block_slots == 0):
                self._values[slot] = tables[induction.VALUE].copy()
            if slot < first + wanted:
                block[slot] = tables[induction.MEAN].copy(), tables[induction.QUIET].copy()
        return block


@lru_cache(maxsize=1)
def induction_of(scenario: Scenario) -> Induction:
    """One `Induction` for the optimal policy and the scores of a scenario to share."""
    return Induction(scenario)
