"""What the general agent sees: the items that matter now, in numbers that fit any scenario.

Each item is valued alone, at rough prices for a buffer place and a push. Its *gain* is what having
it cached in the next slot adds to that. The agent is shown the cached items of least gain and the
waiting ones of most, with all chances and costs measured against the highest gain.
"""

from typing import NamedTuple

import numpy as np

from jpc_agents.core.network import only_for_room
from jpc_agents.core.shortlist import shortlist
from jpc_baselines.scenario import bound, prices
from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, FloatArray, Floats, IntArray
from jpc_env.scenario import features as look_ahead
from jpc_env.scenario.features import ITEM_FEATURES, SHARED_FEATURES, WINDOWS
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.spaces import Batch

ROWS = 12
MOST_CACHED_ROWS = 5
PER_ITEM = ITEM_FEATURES + 8
EXTRAS = len(WINDOWS) + 11
SIZE = ROWS * PER_ITEM + EXTRAS + SHARED_FEATURES

# A slot's table has, for each item: its gain now, in the next slot and in the one after; its value
# if it is left waiting; and its hazard.
_NOW, _NEXT, _LATER, _LEFT, _HAZARD = range(5)
_PLACE, _PUSH = range(2)  # the two prices
_IS_CACHED, _IS_WAITING, _CHANCES = range(3)  # an item's row starts as in `LookAhead`
# The columns of an item's row after those of `LookAhead`, and of the extras after the costs.
_GAIN, _ITEM_HAZARD, _VALUE_LEFT, _MARGINS = range(ITEM_FEATURES, ITEM_FEATURES + 4)
_PRICES = len(WINDOWS)  # four: of a place in the next two slots, and of a push now and next
_HIT_CHANCE, _FREE, _PLACE_SHARE, _NEAR_END, _SCALE, _SWAP, _DOUBT = range(_PRICES + 4, EXTRAS)
_FINE = 8  # magnifies the small differences of gain on which choices turn


class Shortlisted(NamedTuple):
    """A row for each observation."""

    features: Floats  # (n, SIZE), laid out for `ItemNetwork`
    items: IntArray  # (n, ROWS + 1): the item of each row; L for none
    hits: FloatArray  # this slot's expected hits
    potential: FloatArray  # what the cached items are worth beyond waiting ones

    def in_scenario(self, actions: IntArray) -> IntArray:
        """Actions on rows, as actions on items."""
        return np.take_along_axis(self.items, only_for_room(actions, ROWS), 1)


class Shortlist:
    """The values of one scenario's items. `unit` is a rough value of the scenario itself."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.unit = 1e-9
        kinds = bound.by_type(scenario)
        num_items, num_slots = scenario.q.shape
        self._tables = np.zeros((num_slots + 1, len(kinds), 5, num_items))
        self._prices = np.zeros((num_slots + 3, len(kinds), 2))
        for t, (share, each) in enumerate(kinds):
            hazard = each.hazard.T.copy()
            table = self._tables[:-1, t]
            place, push = prices.rough_prices(hazard, each.costs, each.capacity)
            values = prices.item_values(hazard, place, push + each.costs)
            waiting, cached = values[:-1].swapaxes(0, 1)
            table[:, _NOW] = cached - waiting + place[:, None]
            table[:, _HAZARD] = hazard
            table[:-1, _NEXT] = (1 - hazard[:-1]) * table[1:, _NOW]
            table[:-1, _LATER] = (1 - hazard[:-1]) * table[1:, _NEXT]
            table[:-1, _LEFT] = (1 - hazard[:-1]) * waiting[1:]
            self._prices[:num_slots, t] = np.c_[place, push]
            self.unit += share * (waiting[0].sum() + each.capacity * place[1:].sum() + push.sum())

    def __call__(self, batch: Batch) -> Shortlisted:
        """What these causal observations show."""
        scenario = self._scenario
        count = len(batch.slot)
        belief = np.ones((count, 1))
        if scenario.mixture:
            belief = scenario.mixture.belief(batch.slot, ~(batch.cached | batch.waiting))
        plain = look_ahead.batch_features(batch, scenario, "causal")
        gains = _gains(self._tables, belief, batch.slot)
        items = shortlist(gains, batch.cached, gains, batch.waiting, MOST_CACHED_ROWS, ROWS)
        return Shortlisted(
            *_features(
                self._tables,
                self._prices,
                self.unit,
                scenario.capacity,
                plain,
                belief,
                batch.cached,
                items,
                batch.slot,
            )
        )


@kernel
def _gains(tables: FloatArray, belief: FloatArray, slots: IntArray) -> FloatArray:
    gains = np.zeros((len(slots), tables.shape[3]))
    for state, slot in enumerate(slots):
        for t, chance in enumerate(belief[state]):
            for i in range(gains.shape[1]):
                gains[state, i] += chance * tables[slot, t, _NEXT, i]
    return gains


@kernel
def _features(
    tables: FloatArray,
    price_table: FloatArray,
    whole: float,
    capacity: int,
    plain: Floats,
    belief: FloatArray,
    cached: BoolArray,
    items: IntArray,
    slots: IntArray,
) -> tuple[Floats, IntArray, FloatArray, FloatArray]:
    """The fields of `Shortlisted`. `whole` is the scenario's value; `plain` is `LookAhead`'s."""
    count, no_item = cached.shape
    num_slots = len(tables) - 1
    features = np.zeros((count, SIZE), np.float32)
    hits = np.zeros(count)
    potential = np.zeros(count)
    table = np.empty((5, no_item))
    ahead = np.empty((3, 2))
    for state, slot in enumerate(slots):
        table[:] = 0
        ahead[:] = 0
        for t, chance in enumerate(belief[state]):
            for part in range(5):
                for i in range(no_item):
                    table[part, i] += chance * tables[slot, t, part, i]
            ahead += chance * price_table[slot : slot + 3, t]
        gains = table[_NEXT]
        rows = items[state]
        no_hit = 1.0
        filled = 0
        unit = 1e-4 * whole
        for i in range(no_item):
            if cached[state, i]:
                hits[state] += table[_HAZARD, i]
                potential[state] += table[_NOW, i]
                no_hit = no_hit * (1 - table[_HAZARD, i])
                filled = filled + 1
        held = min(filled, MOST_CACHED_ROWS)
        shown = 0
        while rows[shown] < no_item:
            shown += 1
        for i in rows[:shown]:
            unit = max(unit, gains[i])
        worst = gains[rows[0]] if held else 0.0
        best = gains[rows[held]] if shown > held else 0.0
        costs = plain[state, no_item * ITEM_FEATURES : -SHARED_FEATURES]
        cost = costs[0] if len(costs) else 0.0
        for n, i in enumerate(rows[:shown]):
            row = features[state, n * PER_ITEM :]
            given = plain[state, i * ITEM_FEATURES :]
            row[_IS_CACHED] = given[_IS_CACHED]
            row[_IS_WAITING] = given[_IS_WAITING]
            for w, start in enumerate(WINDOWS):
                end = WINDOWS[w + 1] if w + 1 < len(WINDOWS) else num_slots - slot
                row[_CHANCES + w] = np.log1p(2 * given[_CHANCES + w] / max(end - start, 1) / unit)
            row[_GAIN] = gains[i] / unit
            row[_ITEM_HAZARD] = table[_HAZARD, i]
            row[_VALUE_LEFT] = np.log1p(table[_LEFT, i] / unit)
            price = ahead[0, _PUSH] + ahead[1, _PLACE] + cost
            differences = best, worst, table[_LATER, i], price, cost + 0.0
            for d, other in enumerate(differences):
                row[_MARGINS + d] = np.arcsinh(_FINE * (gains[i] - other) / unit) / 2
        extras = features[state, ROWS * PER_ITEM :]
        for w in range(len(costs)):
            extras[w] = np.log1p(2 * costs[w] / unit)
        coming = ahead[1, _PLACE], ahead[2, _PLACE], ahead[0, _PUSH], ahead[1, _PUSH]
        for d, price in enumerate(coming):
            extras[_PRICES + d] = np.log1p(2 * price / unit)
        extras[_HIT_CHANCE] = 1 - no_hit
        extras[_FREE] = min(capacity - filled, 4) / 2
        extras[_PLACE_SHARE] = 1 / capacity
        extras[_NEAR_END] = 2 / (1 + num_slots - slot)
        extras[_SCALE] = np.log(unit / whole) / 4 + 1
        extras[_SWAP] = np.arcsinh(_FINE * (no_hit * best - worst) / unit) / 2
        extras[_DOUBT] = 2 * (1 - belief[state].max())
        for n, shared in enumerate(plain[state, -SHARED_FEATURES:]):
            extras[EXTRAS + n] = shared
    return features, items, hits, potential
