"""What the policy of `forecast-ppo` sees: the forecasts of a shortlist of items.

An item's *worth* is its hit value times its forecast requests, from the first slot in which a push
can be hit. The shortlist has the held items of least worth, and the others of most worth less
cost. Forecasts and costs are measured against the highest worth, so that they fit any demand.
"""

from typing import NamedTuple

import numpy as np

from jpc_agents.core.shortlist import shortlist
from jpc_agents.forecast.forecaster import HORIZONS, Forecaster
from jpc_agents.forecast.view import State
from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, FloatArray, Floats, IntArray
from jpc_env.scenario.features import (
    FILLED_SHARE,
    IS_FULL,
    SHARED_FEATURES,
    TIME_LEFT,
    WINDOWS,
    cheapest_pushes,
)

ROWS = 12
MOST_HELD_ROWS = 6
# The columns of an item's row.
_IS_HELD = 0
_IS_PUSHABLE = 1
_NEXT_CHANCE = 2
_FORECASTS = 3  # one for each horizon
_COST = _FORECASTS + HORIZONS
_MARGINS = _COST + 1  # its worth over the best push's, the worst held item's, and its cost
PER_ITEM = _MARGINS + 3
# The columns that follow the rows.
_HELD_BEYOND = 0
_HIT_CHANCE = 1
_NEAR_END = 2
_SCALE = 3
_SWAP = 4
_PUSH_COSTS = 5  # one for each window
EXTRAS = _PUSH_COSTS + len(WINDOWS)
SIZE = ROWS * PER_ITEM + EXTRAS + SHARED_FEATURES
EXCESS = ROWS * PER_ITEM  # the feature that counts the held items beyond N, from -2
_FINE = 4  # magnifies the small differences on which choices turn


class Forecasted(NamedTuple):
    """A row for each observation."""

    features: Floats  # (n, SIZE), laid out for `ItemNetwork`
    items: IntArray  # (n, ROWS + 1): the item of each row; L for none
    hits: FloatArray  # (n, L): the forecast value of having each item cached in this slot

    def on_items(self, actions: IntArray) -> IntArray:
        """Actions on rows as actions on items, without the evictions that are not needed."""
        needed = self.features[:, EXCESS] + (actions[:, 0] < ROWS)
        taken = np.arange(actions.shape[1]) <= np.maximum(needed, 0)[:, None]
        return np.take_along_axis(self.items, np.where(taken, actions, ROWS), 1)


class ForecastFeatures:
    """Makes the features from a forecaster's present forecasts."""

    def __init__(self, forecaster: Forecaster) -> None:
        self._forecaster = forecaster
        view = forecaster.view
        cheapest = cheapest_pushes(view.slot_costs[None])[:, 0]
        self._rules = view.item_costs, cheapest, view.problem.capacity

    def __call__(self, state: State) -> Forecasted:
        """What these states show."""
        view = self._forecaster.view
        forecasts = self._forecaster.forecast(state)
        worths = view.values * (forecasts[..., view.lead] + forecasts[..., 2] / 2)
        net = worths - view.item_costs
        items = shortlist(worths, state.held, net, state.pushable, MOST_HELD_ROWS, ROWS)
        features = _features(
            forecasts,
            view.values,
            worths,
            float(self._forecaster.unit),
            *self._rules,
            items,
            state.held,
            state.slot,
        )
        return Forecasted(
            features, items, view.values * forecasts[..., 0] * (state.held | state.pushable)
        )


@kernel
def _features(
    forecasts: Floats,
    values: FloatArray,
    all_worths: FloatArray,
    typical: float,
    item_costs: FloatArray,
    cheapest: Floats,
    capacity: int,
    items: IntArray,
    held: BoolArray,
    slots: IntArray,
) -> Floats:
    count, no_item = held.shape
    num_slots = len(cheapest) - 1
    features = np.zeros((count, SIZE), np.float32)
    for n, slot in enumerate(slots):
        own = forecasts[n]
        worths = all_worths[n]
        rows = items[n]
        filled = 0
        no_hit = 1.0
        for i in range(no_item):
            if held[n, i]:
                filled = filled + 1
                no_hit = no_hit * max(1 - own[i, 0], 0)
        kept = min(filled, MOST_HELD_ROWS)
        shown = 0
        while rows[shown] < no_item:
            shown += 1
        unit = 0.05 * typical
        for i in rows[:shown]:
            unit = max(unit, worths[i])
        worst = worths[rows[0]] if filled >= capacity else 0.0
        best = worths[rows[kept]] if shown > kept else 0.0
        for place, i in enumerate(rows[:shown]):
            row = features[n, place * PER_ITEM :]
            cost = item_costs[i] + cheapest[slot, 0]
            row[_IS_HELD] = place < kept
            row[_IS_PUSHABLE] = place >= kept
            row[_NEXT_CHANCE] = own[i, 0]
            for horizon in range(HORIZONS):
                row[_FORECASTS + horizon] = 2 * np.log1p(values[i] * own[i, horizon] / unit)
            row[_COST] = np.log1p(2 * cost / unit)
            for d, other in enumerate((best, worst, cost + 0.0)):
                row[_MARGINS + d] = np.arcsinh(_FINE * (worths[i] - other) / unit) / 2
        extras = features[n, EXCESS:]
        left = num_slots - slot
        extras[_HELD_BEYOND] = max(filled - capacity, -2)
        extras[_HIT_CHANCE] = 1 - no_hit
        extras[_NEAR_END] = 2 / (1 + left)
        extras[_SCALE] = np.log(unit / typical) / 2
        extras[_SWAP] = np.arcsinh(_FINE * (no_hit * best - worst) / unit) / 2
        for w, cost in enumerate(cheapest[slot]):
            extras[_PUSH_COSTS + w] = np.log1p(2 * cost / unit)
        extras[TIME_LEFT] = left / num_slots
        extras[FILLED_SHARE] = min(filled / capacity, 1)
        extras[IS_FULL] = filled >= capacity
    return features
