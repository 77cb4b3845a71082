"""The `index` baseline: value each item alone, and push the one that is worth most.

An item's *gain* is what it is worth cached less what it is worth waiting, found by a recursion of
its own that ignores the other items. Two numbers stand in for them: a `discount` for the price of
a buffer place, and `later` for the chance that the link is free in a later slot.

The kernels take any number of users and of channel states. A scenario has one of each.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from itertools import product

import numpy as np

from jpc_baselines.policies.policy import Policy
from jpc_baselines.seeding import Stream, generator
from jpc_env.dynamics import Episodes
from jpc_env.jit import kernel
from jpc_env.scenario import Scenario
from jpc_env.spaces import Batch
from jpc_env.types import BoolArray, FloatArray, IntArray

Numbers = tuple[float, float]
"""`discount` and `later`, each from 0 to 1."""

_START = 12, 6  # where the search begins, on a grid of `_GRID` steps from 0 to 1
_GRID = 16
_MOST_TRIALS = 30
_TRIAL_WORK = 8_000_000  # in updates of one item of one type; all trials take about a second
_SLOT_WORK, _USER_WORK = 5_000, 15  # what a slot costs beyond that: once, and for each user
_LEAST_USERS, _MOST_USERS = 4, 4_000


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
        self.numbers = _best_numbers(scenario)
        self._rule = _Rule(scenario, self.numbers)

    def act(self, batch: Batch) -> IntArray:
        cached, waiting, slots = batch.cached, batch.waiting, batch.slot
        belief = _belief(self.scenario, slots, ~(cached | waiting))
        return self._rule(belief, cached, waiting, slots, np.zeros_like(slots))[0]


class _Rule:
    def __init__(self, scenario: Scenario, numbers: Numbers) -> None:
        mixture = scenario.mixture
        hazard = mixture.hazard if mixture else scenario.hazard.T[:, None].copy()
        costs, transitions, users = scenario.costs[:, None].copy(), np.ones((1, 1)), 1
        gain = _gains(hazard, costs / users, transitions, *numbers)
        self._tables = gain, hazard, costs, scenario.capacity, users

    def __call__(self, *states: np.ndarray) -> tuple[IntArray, float]:
        return _choose(*self._tables, *states)


@lru_cache(maxsize=64)
def _best_numbers(scenario: Scenario) -> Numbers:
    """A larger scenario is simulated on fewer users, and one too large for any keeps `_START`."""
    types = len(scenario.types.shares) if scenario.types else 1
    count = (_TRIAL_WORK // scenario.num_slots - _SLOT_WORK) // (
        scenario.num_items * (1 + types) // 2 + _USER_WORK
    )
    if count < _LEAST_USERS:
        return _on_grid(_START)
    requests = scenario.draw(generator(0, Stream.INDEX), min(count, _MOST_USERS))
    slots = [np.full(len(requests), slot) for slot in range(scenario.num_slots)]
    beliefs = [_belief(scenario, slot, requests < slot[0]) for slot in slots]

    def mean_reward(numbers: Numbers) -> float:
        rule, total = _Rule(scenario, numbers), 0.0
        episodes = Episodes(scenario, "causal", requests, len(requests))
        for slot, belief in zip(slots, beliefs, strict=True):
            cached, outdated = episodes.flags()
            actions, reward = rule(belief, cached, ~(cached | outdated), slot, slots[0])
            episodes.step(actions)
            total += reward
        return total / len(requests)

    return _climb(mean_reward)


def _climb(value: Callable[[Numbers], float]) -> Numbers:
    """Move to the best neighbour on the grid while that is better, in ever shorter steps."""
    tried = cache(lambda point: value(_on_grid(point)))
    best = _START
    for step in 4, 2, 1:
        while tried.cache_info().currsize < _MOST_TRIALS:
            moves = (move for move in product((0, -step, step), repeat=2) if not all(move))
            near = [tuple(np.clip(np.add(best, move), 0, _GRID).tolist()) for move in moves]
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
) -> tuple[IntArray, float]:
    """Actions, shape (n, 1 + users), and the expected reward of this slot summed over all n.

    `belief`, `cached` and `waiting` have a row for each user of each episode.
    """
    none, reward = cached.shape[1], 0.0
    actions, worth = np.full((len(slots), 1 + users), none), np.empty(none)
    own, least, frees = np.empty((users, none)), np.empty(users), np.empty(users)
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
            least[u], frees[u] = lowest, free
            for i in range(none):
                worth[i] += waiting[row, i] * max(own[u, i] - lowest, own[u, i] * free)
        push, highest = none, costs[k, states[e]]
        for i in range(none):
            if worth[i] > highest:
                push, highest = i, worth[i]
        if push < none:
            actions[e, 0] = push
            reward -= costs[k, states[e]]
            for u in range(users):
                if waiting[e * users + u, push] and own[u, push] * (1 - frees[u]) > least[u]:
                    actions[e, 1 + u] = weakest[u]
    return actions, reward
