"""A chain as `forecast-ppo` sees it."""

import numpy as np

from jpc_agents.forecast.view import Examples, State, View
from jpc_env.chain.model import Chain
from jpc_env.chain.spaces import ChainBatch
from jpc_env.core.jit import kernel
from jpc_env.core.types import Floats, IntArray


class ChainView(View):
    """The context is the latest request. Its item counts as held, since it is free to keep."""

    lead = 0
    ordered = False
    history_size = 0

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self.num_contexts = chain.num_items + 1
        self.slot_costs = np.zeros(chain.num_slots)
        self.values = np.array(chain.hit_values)
        self.item_costs = np.array(chain.costs)

    def state(self, batch: ChainBatch) -> State:
        held = batch.cached | (batch.request[:, None] == np.arange(len(self.values)))
        return State(batch.request, held[:, :0], held, ~held, batch.slot)

    def examples(self, rows: IntArray, slots: IntArray, weights: Floats) -> Examples:
        live = np.ones((len(rows), len(self.values)), bool)
        targets = _weighted_counts(rows, slots, weights, len(self.values))
        return Examples(rows[np.arange(len(rows)), slots], live[:, :0], live, targets)


@kernel
def _weighted_counts(rows: IntArray, slots: IntArray, weights: Floats, num_items: int) -> Floats:
    counts = np.zeros((len(rows), num_items, weights.shape[1]), np.float32)
    for n, slot in enumerate(slots):
        for delay, item in enumerate(rows[n, slot + 1 : slot + 1 + len(weights)]):
            for horizon in range(weights.shape[1] if item < num_items else 0):
                counts[n, item, horizon] += weights[delay, horizon]
    return counts
