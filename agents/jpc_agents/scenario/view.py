"""A scenario as `forecast-ppo` sees it."""

import numpy as np

from jpc_agents.forecast.view import Examples, State, View
from jpc_env.core.types import Floats, IntArray
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.spaces import Batch


class ScenarioView(View):
    """The context is the slot, and the history says which items have been requested."""

    lead = 1
    ordered = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.num_contexts = scenario.num_slots + 1
        self.history_size = scenario.num_items
        self.values = np.ones(scenario.num_items)
        self.item_costs = np.zeros(scenario.num_items)
        self.slot_costs = np.array(scenario.costs)

    def state(self, batch: Batch) -> State:
        outdated = ~(batch.cached | batch.waiting)
        return State(batch.slot, outdated, batch.cached, batch.waiting, batch.slot)

    def examples(self, rows: IntArray, slots: IntArray, weights: Floats) -> Examples:
        delays = rows - slots[:, None]
        counts = (delays >= 0) & (delays < len(weights)) & (rows < self.problem.num_slots)
        padded = np.vstack([weights, np.zeros_like(weights[0])])
        return Examples(
            slots, delays < 0, delays >= 0, padded.take(np.where(counts, delays, -1), 0)
        )
