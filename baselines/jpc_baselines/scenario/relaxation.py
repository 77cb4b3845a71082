"""A scenario's tight bound: where its penalty starts, and what an episode says about it."""

import numpy as np

from jpc_baselines.core.relaxation import Relaxation
from jpc_baselines.scenario import bound, limits
from jpc_baselines.scenario.penalties import Penalties
from jpc_baselines.scenario.penalty_weights import PenaltyWeights, shapes
from jpc_env.core.types import FloatArray, IntArray
from jpc_env.scenario.model import Scenario

_UNITLESS = "projection", "reads", "hidden_bias", "gates", "usual"
_DEFAULT_WORK = 5_000_000_000


class ScenarioRelaxation(Relaxation[PenaltyWeights]):
    def __init__(self, scenario: Scenario) -> None:
        limits.check_tight_bound(scenario, users=1, states=1)
        self.problem = scenario
        work = scenario.q.size * (2 + scenario.capacity) + 2_000
        self.piece_size = int(np.clip(100_000 // scenario.q.size, 8, 128))
        self.default_episodes = int(np.clip(round(_DEFAULT_WORK / work, -3), 1_000, 300_000))

    def first_weights(self, rng: np.random.Generator) -> PenaltyWeights:
        """Each item's cached less waiting value at the program's prices, and a little noise."""
        weights = PenaltyWeights(*(np.zeros(shape, np.float32) for shape in shapes(self.problem)))
        values = bound.values_by_type(self.problem, exact=True)[:, 1:]
        weights.worth[:] = (values[:, :, 1] - values[:, :, 0]).swapaxes(0, 1)
        for table, size in (weights.projection, 0.1), (weights.reads, 0.3), (weights.gates, 0.1):
            table[:] = size * rng.standard_normal(table.shape)
        return weights

    def units(self, weights: PenaltyWeights) -> list[float]:
        """Most tables are in hits, which may be very rare."""
        hits = float(np.abs(weights.worth).max())
        return [1 if name in _UNITLESS else hits for name in weights._fields]

    def gradient(self, weights: PenaltyWeights, rows: IntArray) -> PenaltyWeights:
        charges = Penalties(self.problem, weights, rows)
        values, decisions = charges.best()
        values -= charges.control_variate
        return charges.gradient(decisions, values - values.mean())

    def values(
        self, weights: PenaltyWeights, rows: IntArray, rng: np.random.Generator
    ) -> FloatArray:
        charges = Penalties(self.problem, weights, rows)
        return charges.best()[0] - charges.control_variate
