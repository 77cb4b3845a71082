"""A control for what is learnt behind `Candidates`: a fixed rule on two of its columns.

Push the guess with the highest `source_right`, if that is at least the push cost. Give up the item
with the highest `age`. Both are linear in the observation, so it plays as a network of one layer.
"""

import numpy as np

from jpc_baselines.trace.choosing import ChoosingPolicy, Layers
from jpc_env.trace.layout import Layout
from jpc_env.trace.model import Trace


def candidates_rule(trace: Trace) -> ChoosingPolicy:
    """The rule, for this trace."""
    layout = Layout.of(trace)
    width = len(layout.features)
    weights = np.zeros((layout.rows + 1, layout.size))
    biases = np.zeros(layout.rows + 1)
    for row in range(layout.pushes):
        weights[row, row * width + layout.features.index("source_right")] = 1
    biases[layout.pushes] = trace.costs.item()
    for row in range(layout.pushes, layout.rows):
        weights[row + 1, row * width + layout.features.index("age")] = 1
    return ChoosingPolicy(trace, layout, Layers.of([(weights, biases)]))
