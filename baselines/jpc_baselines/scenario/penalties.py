"""The charges of the tight bound, and their gradient (Brown, Smith and Sun, 2010).

A *surprise* is `requested - hazard` for an item that is not outdated. Keeping or pushing item i in
slot k is charged a sum of terms of mean zero, each times a *weight* that is known before the
slot's requests. So the charges of a causal policy have mean zero, whatever the weights are.

A small network reads the outdated set and the belief, and gives *gates*. `projection` forms a few
sums of all the surprises. A charge has these parts, of which all but the first are gated:

| table | multiplies |
|---|---|
| `worth` | For each type, "this type, and i still unrequested", less its chance. |
| `own` | The item's own surprise. |
| `cross` | The sums. |
| `joint` | The item's surprise times the sums of the others'. |
| `pairs` | The products of two different items' surprises, as they appear in a sum's square. |

Products have mean zero only if items are independent, so the last two are empty with types.
"""

import numpy as np

from jpc_baselines.scenario import flow
from jpc_baselines.scenario.penalty_weights import RANK, PenaltyWeights
from jpc_env.core.types import FloatArray, Floats, IntArray
from jpc_env.scenario.model import Scenario


class Penalties:
    """A batch of episodes under some weights.

    Attributes:
        hazard: The chance of each request given the past, shape (K, n, L).
        table: The charge for keeping and for pushing each item, shape (2, K, n, L).
        control_variate: The control variate of each episode, shape (n,).
    """

    def __init__(self, scenario: Scenario, weights: PenaltyWeights, requests: IntArray) -> None:
        self._scenario = scenario
        self._weights = weights
        self._requests = requests
        slots = np.arange(scenario.num_slots + 1)[:, None, None]
        live = (requests >= slots).astype(np.float32)
        self._live = live[:-1]
        self._left = live[1:]
        self._belief, self._then, hazards = _beliefs(scenario, requests)
        self._calm = 1 - hazards
        self.hazard = _mix(self._belief, hazards) * self._live
        self._surprise = surprise = self._live - self._left - self.hazard

        self._seen = np.concatenate([1 - self._live, self._belief], axis=2)
        self._hidden = np.tanh(self._seen @ weights.reads + weights.hidden_bias)
        gates = self._hidden @ weights.gates
        self._gates = 1 + gates[..., :RANK]
        self._own_gates = gates[..., RANK:].copy()
        self._sums = surprise @ weights.projection.mT
        self._gated = self._sums * self._gates

        table = self._own_gates @ weights.own
        if not scenario.types:
            self._squares = surprise**2
            self._products = self._sums**2 - self._squares @ (weights.projection**2).mT
            table += self._gated @ weights.joint
            table -= (self._gates @ (weights.joint * weights.projection)) * surprise
        table *= surprise
        table += self._gated @ weights.cross
        if not scenario.types:
            table += (self._products * self._gates) @ weights.pairs
        table += _mix(self._then, weights.worth) * self._left
        table -= _mix(self._belief, weights.worth * self._calm)
        table *= self._live
        self.table = table

        self._control_gates = np.concatenate(
            [np.ones_like(gates[..., :1]), self._own_gates], axis=2
        )
        shifts = self._then - self._belief if scenario.types else self._products
        self._noise = np.concatenate([surprise, shifts], axis=2)
        self.control_variate = (
            (self._noise @ weights.control_variate.mT) * self._control_gates
        ).sum((0, 2), dtype=float)
        self.control_variate -= (table @ weights.usual.mT).sum((0, 1, 3), dtype=float)

    def best(self) -> tuple[FloatArray, Floats]:
        """Each episode's value to a planner who knows it, and its decisions, shaped as `table`."""
        return flow.best_charged(
            self.hazard, self.table, self._scenario.costs, self._scenario.capacity, self._requests
        )

    def gradient(self, decisions: Floats, errors: FloatArray) -> PenaltyWeights:
        """Of the episodes' summed values; for the control variate, of half their `errors` squared.

        Penalties have mean zero, so taking out the `usual` decisions removes only noise.
        """
        weights = self._weights
        surprise = self._surprise
        gates = self._gates
        slope = (weights.usual - decisions) * self._live
        weighted = slope * surprise
        to_gated = (slope @ weights.cross.mT).sum(axis=0)
        to_sums = to_gates = to_projection = np.float32(0)
        joint = weights.joint
        pairs = weights.pairs
        if not self._scenario.types:
            twice = weighted * surprise
            to_gated += (weighted @ weights.joint.mT).sum(axis=0)
            to_products = (slope @ weights.pairs.mT).sum(axis=0)
            to_gates = to_products * self._products
            to_gates -= (twice @ (weights.joint * weights.projection).mT).sum(axis=0)
            to_sums = 2 * to_products * gates * self._sums
            itself = gates.mT @ twice
            to_projection = -(itself * weights.joint).sum(axis=0)
            to_projection -= 2 * weights.projection * ((to_products * gates).mT @ self._squares)
            joint = self._gated.mT @ weighted - itself * weights.projection
            pairs = (self._products * gates).mT @ slope
        to_own_gates = (weighted @ weights.own.mT).sum(axis=0)
        to_all = np.concatenate([to_gates + to_gated * self._sums, to_own_gates], axis=2)
        to_hidden = (to_all @ weights.gates.mT) * (1 - self._hidden**2)
        misses = errors.astype(np.float32)[:, None]
        return PenaltyWeights(
            worth=self._then.mT @ (slope * self._left) - (self._belief.mT @ slope) * self._calm,
            own=self._own_gates.mT @ weighted,
            cross=self._gated.mT @ slope,
            joint=joint,
            pairs=pairs,
            projection=to_projection + (to_sums + to_gated * gates).mT @ surprise,
            reads=(self._seen.mT @ to_hidden).sum(axis=0),
            hidden_bias=to_hidden.sum(axis=1, keepdims=True),
            gates=self._hidden.mT @ to_all,
            control_variate=(self._control_gates * -misses).mT @ self._noise,
            usual=slope.sum(axis=2, keepdims=True),
        )


def _mix(belief: Floats, tables: Floats) -> Floats:
    """`belief @ tables`. With one type the belief is 1, and the result is left to broadcast."""
    return belief @ tables if belief.shape[-1] > 1 else tables


def _beliefs(scenario: Scenario, requests: IntArray) -> tuple[Floats, Floats, Floats]:
    """The belief before and after each slot, shape (K, n, T), and the hazards, (K, T, L)."""
    num_slots = scenario.num_slots
    mixture = scenario.mixture
    if not mixture:
        certain = np.ones((num_slots, len(requests), 1), np.float32)
        return certain, certain, scenario.hazard.T[:, None].astype(np.float32, order="C")
    slots = np.arange(num_slots + 1)
    outdated = (requests < slots[:, None, None]).reshape(-1, scenario.num_items)
    exact = mixture.belief(np.repeat(slots, len(requests)), outdated)
    belief = exact.reshape(num_slots + 1, len(requests), -1).astype(np.float32)
    return belief[:-1], belief[1:], mixture.hazard.astype(np.float32)
