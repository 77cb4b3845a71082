"""The `index` baseline: value each item alone, and push the one that is worth most.

An item's *gain* is what it is worth cached less what it is worth waiting, found by a recursion of
its own that ignores the other items. Two numbers stand in for them: a `discount` for the price of
a buffer place, and `later` for the chance that the link is free in a later slot.

The rule takes several users and a link of several states, so that a cell can build on it.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from jpc_baselines.core.policy import Policy
from jpc_baselines.core.seeding import Stream, generator
from jpc_env.core.jit import kernel
from jpc_env.core.problem import Problem
from jpc_env.core.types import BoolArray, FloatArray, IntArray
from jpc_env.families import start
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.spaces import Batch

Numbers = tuple[float, float]
"""`discount` and `later`, each from 0 to 1."""

_START = 12, 6  # where the search begins, on a grid of `_GRID` steps from 0 to 1
_GRID = 16
_STRAIGHT = [(0, 0), (0, -1), (0, 1), (-1, 0), (1, 0)]
_DIAGONAL = [(-1, -2), (1, 2)]
_MOST_TRIALS = 30
_TRIAL_WORK = 8_000_000  # in updates of one item of one type; all trials take about a second
_SLOT_WORK = 5_000  # what a slot costs beyond that
_USER_WORK = 15  # and for each user
_LEAST_EPISODES = 4
_MOST_USERS = 4_000


class Link(NamedTuple):
    """Who shares the pushes, and what they cost."""

    users: int
    costs: FloatArray  # (K, C)
    transitions: FloatArray  # (C, C)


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
        self.numbers = best_numbers(scenario)
        self._rule = Rule(scenario, _own_link(scenario), self.numbers)

    def act(self, batch: Batch) -> IntArray:
        return self._rule(batch, np.zeros_like(batch.slot)).actions


def _own_link(scenario: Scenario) -> Link:
    return Link(1, scenario.costs[:, None], np.ones((1, 1)))


class Choice(NamedTuple):
    """What the rule makes of n observations, and why."""

    actions: IntArray  # (n, 1 + U)
    reward: float  # the expected reward of this slot, summed over all n
    gains: FloatArray  # (n, U, L), or no rows unless they are asked for
    lands: FloatArray  # (n, U): the chance of room for a push, if nothing is evicted
    worths: FloatArray  # (n, L), summed over the users; as `gains`


class Rule:
    """The rule with given numbers, for users of one scenario."""

    def __init__(self, scenario: Scenario, link: Link, numbers: Numbers) -> None:
        self._scenario = scenario
        mixture = scenario.mixture
        hazard = mixture.hazard if mixture else scenario.hazard.T[:, None].copy()
        self.gains = _gains(hazard, link.costs / link.users, link.transitions.copy(), *numbers)
        self._tables = self.gains, hazard, link.costs.copy(), scenario.capacity, link.users

    def __call__(
        self,
        users: Batch,
        states: IntArray,
        belief: FloatArray | None = None,
        explain: bool = False,
    ) -> Choice:
        """`users` has U rows for each of the link's `states`. `belief` saves working it out."""
        cached, waiting, slots = users[:3]
        if belief is None:
            belief = belief_of(self._scenario, slots, ~(cached | waiting))
        tables = self._tables[:-1]
        num_users = self._tables[-1]
        count = len(states)
        num_items = cached.shape[1]
        explained = count if explain else 0
        actions = np.full((count, 1 + num_users), num_items)
        gains = np.zeros((explained, num_users, num_items))
        lands = np.ones((count, num_users))
        worths = np.zeros((explained, num_items))
        reward = _choose(
            *tables, belief, cached, waiting, slots, states, actions, gains, lands, worths
        )
        return Choice(actions, reward, gains, lands, worths)


@lru_cache(maxsize=64)
def best_numbers(scenario: Scenario) -> Numbers:
    """`search`, for one user."""

    def look(batch: Batch) -> tuple[Batch, IntArray]:
        return batch, np.zeros_like(batch.slot)

    return search(scenario, scenario, _own_link(scenario), look)


def search(
    problem: Problem, scenario: Scenario, link: Link, look: Callable[[Any], tuple[Batch, IntArray]]
) -> Numbers:
    """The best numbers by simulation. `look` turns the problem's batch into a `Rule`'s arguments.

    A larger problem is simulated on fewer episodes, and one too large for any keeps `_START`.
    """
    states = len(link.transitions)
    num_items, num_slots = scenario.q.shape
    types = len(scenario.types.shares) if scenario.types else 1
    tables = _SLOT_WORK + num_items * types * (states**2 - 1)
    each = num_items * (1 + types) // 2 + _USER_WORK
    count = min((_TRIAL_WORK // num_slots - tables) // each, _MOST_USERS) // link.users
    if count < _LEAST_EPISODES:
        return _on_grid(_START)
    rows = problem.draw(generator(0, Stream.INDEX), count)
    beliefs: dict[int, FloatArray] = {}  # actions do not change them, so all trials share them

    def mean_reward(numbers: Numbers) -> float:
        rule = Rule(scenario, link, numbers)
        episodes = start(problem, "causal", rows)
        total = 0.0
        for slot in range(num_slots):
            users, channel = look(episodes.batch())
            if slot not in beliefs:
                beliefs[slot] = belief_of(scenario, users.slot, ~(users.cached | users.waiting))
            choice = rule(users, channel, beliefs[slot])
            episodes.step(choice.actions)
            total += choice.reward
        return total / count

    # On a fading link the good numbers lie along a narrow ridge, on which both rise together.
    return _climb(mean_reward, _STRAIGHT + _DIAGONAL if states > 1 else _STRAIGHT)


def _climb(value: Callable[[Numbers], float], moves: list[tuple[int, int]]) -> Numbers:
    """Move to the best neighbour on the grid while that is better, in ever shorter steps."""
    tried = cache(lambda point: value(_on_grid(point)))
    best = _START
    for step in 4, 2, 1:
        while tried.cache_info().currsize < _MOST_TRIALS:
            near = map(tuple, np.clip(best + step * np.array(moves), 0, _GRID).tolist())
            before = best
            best = max(near, key=tried)
            if best == before:
                break
    return _on_grid(best)


def _on_grid(point: tuple[int, ...]) -> Numbers:
    return point[0] / _GRID, point[1] / _GRID


def belief_of(scenario: Scenario, slots: IntArray, outdated: BoolArray) -> FloatArray:
    """The belief that a `Rule` takes, shape (n, T). A scenario with no types counts as one."""
    mixture = scenario.mixture
    return mixture.belief(slots, outdated) if mixture else np.ones((len(slots), 1))


def _gains(
    hazard: FloatArray, costs: FloatArray, transitions: FloatArray, discount: float, later: float
) -> FloatArray:
    """Shape (K, C, T, L), from `hazard`, (K, T, L), and one user's part of the `costs`, (K, C)."""
    num_slots, states = costs.shape
    flat = hazard.reshape(num_slots, -1)
    gain = np.zeros((num_slots, states, flat.shape[1]))
    ahead = np.zeros((states, flat.shape[1]))
    _back_up_gains(flat, costs, transitions, discount, later, gain, ahead)
    return gain.reshape(num_slots, states, *hazard.shape[1:])


@kernel
def _back_up_gains(
    hazard: FloatArray,
    costs: FloatArray,
    transitions: FloatArray,
    discount: float,
    later: float,
    gain: FloatArray,
    ahead: FloatArray,
) -> None:
    """Fill in `gain`, from zeros. `ahead` is cached less waiting, as the next slot starts."""
    num_slots, states, entries = gain.shape
    for k in range(num_slots - 1, -1, -1):
        for c in range(states):
            for then in range(states):
                for n in range(entries):
                    gain[k, c, n] += transitions[c, then] * ahead[then, n]
        for c in range(states):
            for n in range(entries):
                gain[k, c, n] *= 1 - hazard[k, n]
                pushed = later * max(gain[k, c, n] - costs[k, c], 0.0)
                ahead[c, n] = hazard[k, n] + discount * (gain[k, c, n] - pushed)


@kernel
def _choose(
    gain: FloatArray,
    hazard: FloatArray,
    costs: FloatArray,
    capacity: int,
    belief: FloatArray,
    cached: BoolArray,
    waiting: BoolArray,
    slots: IntArray,
    states: IntArray,
    actions: IntArray,
    gains: FloatArray,
    lands: FloatArray,
    worths: FloatArray,
) -> float:
    """Fill in the arrays of an idle `Choice`, and return its reward.

    From `belief` to `slots`, there is a row for each user.
    """
    users = lands.shape[1]
    no_item = cached.shape[1]
    worth = np.empty(no_item)
    reward = 0.0
    own = np.empty((users, no_item))
    least = np.empty(users)
    held = np.empty(no_item + 1, np.int64)
    weakest = np.empty(users, np.int64)
    for e in range(len(states)):
        k = slots[e * users]
        if k == len(gain):
            continue
        for i in range(no_item):
            worth[i] = 0
        for u in range(users):
            row = e * users + u
            filled = 0
            calm = 0.0
            for i in range(no_item):
                held[filled] = i
                filled += cached[row, i]
                own[u, i] = 0
            for t in range(belief.shape[1]):
                chance = belief[row, t]
                for i in range(no_item):
                    own[u, i] += chance * gain[k, states[e], t, i]
                for n in range(filled):
                    reward += belief[row, t] * hazard[k, t, held[n]]
                    chance *= 1 - hazard[k, t, held[n]]
                calm += chance
            lowest = np.inf
            free = 1.0 if filled < capacity else 1 - calm
            for n in range(filled):
                if own[u, held[n]] < lowest:
                    lowest = own[u, held[n]]
                    weakest[u] = held[n]
            least[u] = lowest
            lands[e, u] = free
            for i in range(no_item):
                worth[i] += waiting[row, i] * max(own[u, i] - lowest, own[u, i] * free)
        if len(gains):
            for u in range(users):
                for i in range(no_item):
                    gains[e, u, i] = own[u, i]
                    worths[e, i] = worth[i]
        push = no_item
        highest = costs[k, states[e]]
        for i in range(no_item):
            if worth[i] > highest:
                push = i
                highest = worth[i]
        if push < no_item:
            actions[e, 0] = push
            reward -= costs[k, states[e]]
            for u in range(users):
                if waiting[e * users + u, push] and own[u, push] * (1 - lands[e, u]) > least[u]:
                    actions[e, 1 + u] = weakest[u]
    return reward
