"""The charges of the tight bound, and their gradient (Brown, Smith and Sun, 2010).

A *surprise* is `requested - hazard` for an item that is not outdated. Keeping or pushing item i in
slot k is charged a sum of terms of mean zero, each times a *stake* that is known before the
slot's requests. So the charges of a causal policy have mean zero, whatever the stakes are.

A small network reads the outdated set and the belief, and gives *gates*. `listen` forms a few sums
of all the surprises. A charge has these parts, of which all but the first are gated:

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

from jpc_baselines.scenario import bound, flow
from jpc_baselines.scenario.penalty_weights import RANK, Stakes, shapes
from jpc_env.cell.model import Cell
from jpc_env.core.types import FloatArray, Floats, IntArray
from jpc_env.scenario.model import Scenario


def first_stakes(problem: Scenario | Cell, rng: np.random.Generator) -> Stakes:
    """Each item's cached less waiting value at the linear program's prices, and a little noise."""
    stakes = Stakes(*(np.zeros(shape, np.float32) for shape in shapes(problem)))
    values = bound.values_by_type(bound.one_user(problem), exact=True)[:, 1:]
    stakes.worth[:] = (values[:, :, 1] - values[:, :, 0]).swapaxes(0, 1)
    for table, size in (stakes.listen, 0.1), (stakes.reads, 0.3), (stakes.gates, 0.1):
        table[:] = size * rng.standard_normal(table.shape)
    return stakes


class Penalties:
    """A batch of episodes under some stakes.

    Attributes:
        hazard: The chance of each request given the past, shape (K, n, L).
        table: The charge for keeping and for pushing each item, shape (2, K, n, L).
        luck: The control variate of each episode, shape (n,).
    """

    def __init__(self, scenario: Scenario, stakes: Stakes, requests: IntArray) -> None:
        self._scenario, self._stakes, self._requests = scenario, stakes, requests
        slots = np.arange(scenario.num_slots + 1)[:, None, None]
        live = (requests >= slots).astype(np.float32)
        self._live, self._left = live[:-1], live[1:]
        self._belief, self._then, hazards = _beliefs(scenario, requests)
        self._calm = 1 - hazards
        self.hazard = _mix(self._belief, hazards) * self._live
        self._surprise = surprise = self._live - self._left - self.hazard

        self._seen = np.concatenate([1 - self._live, self._belief], axis=2)
        self._hidden = np.tanh(self._seen @ stakes.reads + stakes.hidden_bias)
        gates = self._hidden @ stakes.gates
        self._gates, self._own_gates = 1 + gates[..., :RANK], gates[..., RANK:].copy()
        self._sums = surprise @ stakes.listen.mT
        self._gated = self._sums * self._gates

        table = self._own_gates @ stakes.own
        if not scenario.types:
            self._squares = surprise**2
            self._products = self._sums**2 - self._squares @ (stakes.listen**2).mT
            table += self._gated @ stakes.joint
            table -= (self._gates @ (stakes.joint * stakes.listen)) * surprise
        table *= surprise
        table += self._gated @ stakes.cross
        if not scenario.types:
            table += (self._products * self._gates) @ stakes.pairs
        table += _mix(self._then, stakes.worth) * self._left
        table -= _mix(self._belief, stakes.worth * self._calm)
        table *= self._live
        self.table = table

        self._luck_gates = np.concatenate([np.ones_like(gates[..., :1]), self._own_gates], axis=2)
        shifts = self._then - self._belief if scenario.types else self._products
        self._noise = np.concatenate([surprise, shifts], axis=2)
        self.luck = ((self._noise @ stakes.luck.mT) * self._luck_gates).sum((0, 2), dtype=float)
        self.luck -= (table @ stakes.usual.mT).sum((0, 1, 3), dtype=float)

    def best(self) -> tuple[FloatArray, Floats]:
        """Each episode's value to a planner who knows it, and its decisions, shaped as `table`."""
        rules = self._scenario.costs, self._scenario.capacity
        return flow.best_charged(self.hazard, self.table, *rules, self._requests)

    def gradient(self, decisions: Floats, errors: FloatArray) -> Stakes:
        """Of the episodes' summed values; for `luck`, of half the sum of their `errors` squared.

        Penalties have mean zero, so taking out the `usual` decisions removes only noise.
        """
        stakes, surprise, gates = self._stakes, self._surprise, self._gates
        slope = (stakes.usual - decisions) * self._live
        staked = slope * surprise
        to_gated = (slope @ stakes.cross.mT).sum(axis=0)
        to_sums = to_gates = to_listen = np.float32(0)
        joint, pairs = stakes.joint, stakes.pairs
        if not self._scenario.types:
            twice = staked * surprise
            to_gated += (staked @ stakes.joint.mT).sum(axis=0)
            to_products = (slope @ stakes.pairs.mT).sum(axis=0)
            to_gates = to_products * self._products
            to_gates -= (twice @ (stakes.joint * stakes.listen).mT).sum(axis=0)
            to_sums = 2 * to_products * gates * self._sums
            itself = gates.mT @ twice
            to_listen = -(itself * stakes.joint).sum(axis=0)
            to_listen -= 2 * stakes.listen * ((to_products * gates).mT @ self._squares)
            joint = self._gated.mT @ staked - itself * stakes.listen
            pairs = (self._products * gates).mT @ slope
        to_own_gates = (staked @ stakes.own.mT).sum(axis=0)
        to_all = np.concatenate([to_gates + to_gated * self._sums, to_own_gates], axis=2)
        to_hidden = (to_all @ stakes.gates.mT) * (1 - self._hidden**2)
        misses = errors.astype(np.float32)[:, None]
        return Stakes(
            worth=self._then.mT @ (slope * self._left) - (self._belief.mT @ slope) * self._calm,
            own=self._own_gates.mT @ staked,
            cross=self._gated.mT @ slope,
            joint=joint,
            pairs=pairs,
            listen=to_listen + (to_sums + to_gated * gates).mT @ surprise,
            reads=(self._seen.mT @ to_hidden).sum(axis=0),
            hidden_bias=to_hidden.sum(axis=1, keepdims=True),
            gates=self._hidden.mT @ to_all,
            luck=(self._luck_gates * -misses).mT @ self._noise,
            usual=slope.sum(axis=2, keepdims=True),
        )


def _mix(belief: Floats, tables: Floats) -> Floats:
    """`belief @ tables`. With one type the belief is 1, and the result is left to broadcast."""
    return belief @ tables if belief.shape[-1] > 1 else tables


def _beliefs(scenario: Scenario, requests: IntArray) -> tuple[Floats, Floats, Floats]:
    """The belief before and after each slot, shape (K, n, T), and the hazards, (K, T, L)."""
    num_slots, mixture = scenario.num_slots, scenario.mixture
    if not mixture:
        certain = np.ones((num_slots, len(requests), 1), np.float32)
        return certain, certain, scenario.hazard.T[:, None].astype(np.float32, order="C")
    slots = np.arange(num_slots + 1)
    outdated = (requests < slots[:, None, None]).reshape(-1, scenario.num_items)
    exact = mixture.belief(np.repeat(slots, len(requests)), outdated)
    belief = exact.reshape(num_slots + 1, len(requests), -1).astype(np.float32)
    return belief[:-1], belief[1:], mixture.hazard.astype(np.float32)
