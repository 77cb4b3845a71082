"""Slow and plain versions of a cell, written from its definition, for the tests to check by."""

import itertools
from functools import cache

import numpy as np
from hypothesis import strategies as st

from jpc_env import Cell, Channel, JPCCellVectorEnv
from support import all_episodes, scenarios, slot_rule, with_options

STICKY = Channel([[0.8, 0.2], [0.4, 0.6]], [0.1, 0.9], [0.3, 0.7])


@st.composite
def cells(draw, users=2, items=2, slots=3):
    """Small cells, with and without types, costs and a channel. Some states cannot be reached."""
    scenario = draw(scenarios(items, slots) | with_options(items, slots))
    rng, states = np.random.default_rng(draw(st.integers(0, 2**16))), draw(st.integers(0, 2))
    channel = None
    if states:
        weights = rng.integers(0, 3, (states + 1, states)) + np.eye(states + 1, states, -1)
        weights[0, -1] += 1
        chances = weights / weights.sum(axis=1, keepdims=True)
        channel = Channel(chances[1:], rng.choice([0, 0.05, 0.2, 0.6], states), chances[0])
    return Cell(scenario, draw(st.integers(1, users)), channel)


def all_cell_episodes(cell):
    """Every possible episode as a row of `Cell.draw`, and its chance."""
    requests, chances = all_episodes(cell.scenario)
    user = [
        (tuple(row), chance)
        for row, chance in zip(requests, chances, strict=True)
        if chance > 1e-12
    ]
    link, walks = cell.link, []
    for path in itertools.product(range(cell.num_states), repeat=cell.num_slots):
        chance = link.start[path[0]] * link.transitions[path[:-1], path[1:]].prod()
        walks += [(path, chance)] * bool(chance)
    parts = [
        list(zip(*each, strict=True)) for each in itertools.product(*[user] * cell.users, walks)
    ]
    return np.array([sum(rows, ()) for rows, _ in parts]), np.prod([each for _, each in parts], 1)


def cell_slot(cell, users, requested, action):
    """One slot on sets. `users` has each one's (buffer, outdated); gives the hits and the same."""
    push, *evictions = (None if item == cell.num_items else item for item in action)
    after = [
        slot_rule(*user, own, push, evict, cell.buffer_size)
        for user, own, evict in zip(users, requested, evictions, strict=True)
    ]
    return sum(hits for hits, *_ in after), tuple(tuple(state) for _, *state in after)


def requested_in(cell, row, slot):
    requests = row[: cell.users * cell.num_items].reshape(cell.users, -1)
    return tuple(frozenset(np.flatnonzero(own == slot).tolist()) for own in requests)


def cost_in(cell, row, slot):
    state = row[cell.users * cell.num_items + slot]
    return cell.scenario.costs[slot] + (cell.channel.costs[state] if cell.channel else 0)


def optimum_over_cell_histories(cell):
    """The best causal value, for a policy that remembers all requests and channel states."""
    (rows, chances), none = all_cell_episodes(cell), cell.num_items

    def grouped(episodes, key):
        groups = {}
        for e in episodes:
            groups.setdefault(key(rows[e]), []).append(e)
        return {found: tuple(part) for found, part in groups.items()}

    @cache
    def value(slot, users, episodes):
        """The value, times the chance of the `episodes` that agree with the history."""
        if slot == cell.num_slots:
            return 0.0
        total = 0.0
        for seen in grouped(episodes, lambda row: row[slot - cell.num_slots]).values():
            branches, best = grouped(seen, lambda row: requested_in(cell, row, slot)), -np.inf
            for action in itertools.product(range(none + 1), *([none, *own] for own, _ in users)):
                worth, cost = 0.0, cost_in(cell, rows[seen[0]], slot) * (action[0] < none)
                for requested, part in branches.items():
                    hits, after = cell_slot(cell, users, requested, action)
                    worth += chances[list(part)].sum() * (hits - cost) + value(
                        slot + 1, after, part
                    )
                best = max(best, worth)
            total += best
        return total

    return value(0, ((frozenset(), frozenset()),) * cell.users, tuple(range(len(rows))))


def erratic_in_cell(observations):
    """A poor policy for batches that also takes masked-out actions, and depends on all it sees."""
    count, users, num_items = observations["buffer"].shape
    seen = np.hstack([np.reshape(part, (count, -1)) for part in observations.values()])
    mix = seen @ np.arange(3, 3 + seen.shape[1])
    return mix[:, None] // np.arange(1, 2 + users) % (num_items + 1)


def play_cell(act, cell, rows):
    """Each episode's reward, and each slot's observations and actions."""
    env, (requests, states) = JPCCellVectorEnv(len(rows), cell), cell.split(rows)
    seen, _ = env.reset(options={"request_slots": requests, "channel_states": states})
    rewards, steps = 0, []
    for _ in range(cell.num_slots):
        steps.append((seen, act.predict(seen)[0] if hasattr(act, "predict") else act(seen)))
        seen, reward, *_ = env.step(steps[-1][1])
        rewards = rewards + reward
    return rewards, steps
