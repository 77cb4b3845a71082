"""The `index` baseline: value each item alone, and push the one that is worth most.

An item's *gain* is what it is worth cached less what it is worth waiting, found by a recursion of
its own that ignores the other items. Two numbers stand in for them: a `discount` for the price of
a buffer place, and `later` for the chance that the link is free in a later slot.

The rule is written for a cell. A scenario is a cell of one user on a link that does not fade.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from jpc_baselines.core.policy import Policy
from jpc_baselines.core.seeding import Stream, generator
from jpc_env.cell.dynamics import CellEpisodes
from jpc_env.cell.model import Cell
from jpc_env.cell.spaces import CellBatch
from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, FloatArray, IntArray
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.spaces import Batch

Numbers = tuple[float, float]
"""`discount` and `later`, each from 0 to 1."""

_START = 12, 6  # where the search begins, on a grid of `_GRID` steps from 0 to 1
_GRID = 16
_STRAIGHT, _DIAGONAL = [(0, 0), (0, -1), (0, 1), (-1, 0), (1, 0)], [(-1, -2), (1, 2)]
_MOST_TRIALS = 30
_TRIAL_WORK = 8_000_000  # in updates of one item of one type; all trials take about a second
_SLOT_WORK, _USER_WORK = 5_000, 15  # what a slot costs beyond that: once, and for each user
_LEAST_EPISODES, _MOST_USERS = 4, 4_000


class Index(Policy):
    """Push the item of highest worth, if that is above the cost of the push.

    With room in the buffer, a waiting item's worth is its gain. With a full buffer it is the larger
    of its gain less the least cached one, by evicting that, and its gain times the chance that a
    hit makes room, by pushing speculatively. Gains are averaged over the belief in the user's type.

    `numbers` holds its discount and its chance of a later push. They are picked by simulation, on
    users that no score meets, and are the same every time.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.numbers = best_numbers(Cell(scenario))
        self._rule = Rule(Cell(scenario), self.numbers)

    def act(self, batch: Batch) -> IntArray:
        return self._rule(CellBatch(batch, batch.slot, np.zeros_like(batch.slot), False)).actions


class Choice(NamedTuple):
    """What the rule makes of n observations, and why."""

    actions: IntArray  # (n, 1 + U)
    reward: float  # the expected reward of this slot, summed over all n
    gains: FloatArray  # (n, U, L), or no rows unless they are asked for
    lands: FloatArray  # (n, U): the chance of room for a push, if nothing is evicted
    worths: FloatArray  # (n, L), summed over the users; as `gains`


class Rule:
    """The rule with given numbers, for the users of a cell."""

    def __init__(self, cell: Cell, numbers: Numbers) -> None:
        self._scenario, mixture = cell.scenario, cell.scenario.mixture
        hazard = mixture.hazard if mixture else cell.scenario.hazard.T[:, None].copy()
        self.gains = _gains(hazard, cell.costs / cell.users, cell.link.transitions, *numbers)
        self._tables = self.gains, hazard, cell.costs, cell.capacity, cell.users

    def __call__(
        self, batch: CellBatch, belief: FloatArray | None = None, explain: bool = False
    ) -> Choice:
        """`belief` saves working it out, and `explain` asks for the gains and worths."""
        cached, waiting, slots = batch.users[:3]
        if belief is None:
            belief = _belief(self._scenario, slots, ~(cached | waiting))
        states = belief, cached, waiting, batch.slot, batch.channel
        return Choice(*_choose(*self._tables, *states, explain))


@lru_cache(maxsize=64)
def best_numbers(cell: Cell) -> Numbers:
    """A larger problem is simulated on fewer episodes, and one too large for any keeps `_START`."""
    scenario = cell.scenario
    types = len(scenario.types.shares) if scenario.types else 1
    tables = _SLOT_WORK + cell.num_items * types * (cell.num_states**2 - 1)
    each = cell.num_items * (1 + types) // 2 + _USER_WORK
    count = min((_TRIAL_WORK // cell.num_slots - tables) // each, _MOST_USERS) // cell.users
    if count < _LEAST_EPISODES:
        return _on_grid(_START)
    rows = cell.draw(generator(0, Stream.INDEX), count)
    beliefs: dict[int, FloatArray] = {}  # actions do not change them, so all trials share them

    def mean_reward(numbers: Numbers) -> float:
        rule, episodes, total = Rule(cell, numbers), CellEpisodes(cell, rows), 0.0
        for slot in range(cell.num_slots):
            batch = episodes.batch()
            if slot not in beliefs:
                beliefs[slot] = _belief(scenario, batch.users.slot, episodes.request_slots < slot)
            choice = rule(batch, beliefs[slot])
            episodes.step(choice.actions)
            total += choice.reward
        return total / count

    # On a fading link the good numbers lie along a narrow ridge, on which both rise together.
    return _climb(mean_reward, _STRAIGHT + _DIAGONAL * (cell.num_states > 1))


def _climb(value: Callable[[Numbers], float], moves: list[tuple[int, int]]) -> Numbers:
    """Move to the best neighbour on the grid while that is better, in ever shorter steps."""
    tried = cache(lambda point: value(_on_grid(point)))
    best = _START
    for step in 4, 2, 1:
        while tried.cache_info().currsize < _MOST_TRIALS:
            near = map(tuple, np.clip(best + step * np.array(moves), 0, _GRID).tolist())
            best, before = max(near, key=tried), best
            if best == before:
                break
    return _on_grid(best)


def _on_grid(point: tuple[int, ...]) -> Numbers:
    return point[0] / _GRID, point[1] / _GRID


def _belief(scenario: Scenario, slots: IntArray, outdated: BoolArray) -> FloatArray:
    mixture = scenario.mixture
    return mixture.belief(slots, outdated) if mixture else np.ones((len(slots), 1))


@kernel
def _gains(
    hazard: FloatArray, costs: FloatArray, transitions: FloatArray, discount: float, later: float
) -> FloatArray:
    """Shape (K, C, T, L), from `hazard`, (K, T, L), and one user's part of the `costs`, (K, C)."""
    (num_slots, types, num_items), states = hazard.shape, len(transitions)
    gain = np.empty((num_slots, states, types, num_items))
    ahead = np.zeros((states, types, num_items))  # cached less waiting, as the next slot starts
    for k in range(num_slots - 1, -1, -1):
        for c, t, i in np.ndindex(ahead.shape):
            mean = 0.0
            for then in range(states):
                mean += transitions[c, then] * ahead[then, t, i]
            gain[k, c, t, i] = (1 - hazard[k, t, i]) * mean
        for c, t, i in np.ndindex(ahead.shape):
            pushed = later * max(gain[k, c, t, i] - costs[k, c], 0)
            ahead[c, t, i] = hazard[k, t, i] + discount * (gain[k, c, t, i] - pushed)
    return gain


@kernel
def _choose(
    gain: FloatArray,
    hazard: FloatArray,
    costs: FloatArray,
    capacity: int,
    users: int,
    belief: FloatArray,
    cached: BoolArray,
    waiting: BoolArray,
    slots: IntArray,
    states: IntArray,
    explain: bool,
) -> tuple[IntArray, float, FloatArray, FloatArray, FloatArray]:
    """The fields of a `Choice`. `belief`, `cached` and `waiting` have a row for each user."""
    explained, lands = len(slots) * explain, np.ones((len(slots), users))
    none, reward = cached.shape[1], 0.0
    actions, worth = np.full((len(slots), 1 + users), none), np.empty(none)
    gains, worths = np.zeros((explained, users, none)), np.zeros((explained, none))
    own, least = np.empty((users, none)), np.empty(users)
    held, weakest = np.empty(none + 1, np.int64), np.empty(users, np.int64)
    for e, k in enumerate(slots):
        if k == len(gain):
            continue
        worth[:] = 0
        for u in range(users):
            row, filled, calm = e * users + u, 0, 0.0
            for i in range(none):
                held[filled] = i
                filled += cached[row, i]
                own[u, i] = 0
            for t in range(belief.shape[1]):
                chance = belief[row, t]
                for i in range(none):
                    own[u, i] += chance * gain[k, states[e], t, i]
                for n in range(filled):
                    reward += belief[row, t] * hazard[k, t, held[n]]
                    chance *= 1 - hazard[k, t, held[n]]
                calm += chance
            lowest, free = np.inf, 1.0 if filled < capacity else 1 - calm
            for n in range(filled):
                if own[u, held[n]] < lowest:
                    lowest, weakest[u] = own[u, held[n]], held[n]
            least[u], lands[e, u] = lowest, free
            for i in range(none):
                worth[i] += waiting[row, i] * max(own[u, i] - lowest, own[u, i] * free)
        for u, i in np.ndindex(users * explain, none):
            gains[e, u, i], worths[e, i] = own[u, i], worth[i]
        push, highest = none, costs[k, states[e]]
        for i in range(none):
            if worth[i] > highest:
                push, highest = i, worth[i]
        if push < none:
            actions[e, 0] = push
            reward -= costs[k, states[e]]
            for u in range(users):
                if waiting[e * users + u, push] and own[u, push] * (1 - lands[e, u]) > least[u]:
                    actions[e, 1 + u] = weakest[u]
    return actions, reward, gains, lands, worths
