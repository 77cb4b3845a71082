"""Slow and plain versions of a chain, written from its definition, for the tests to check by."""

import itertools
from functools import cache

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

from jpc_env import Chain, JPCChainVectorEnv


@st.composite
def chains(draw, items=4, slots=4):
    """Small chains, rich in ties, zeros, pauses and visits that end."""
    size, rng = draw(st.integers(1, items)), np.random.default_rng(draw(st.integers(0, 2**16)))
    shape = size + 2, size + 1
    weights = rng.integers(0, 3, shape) if draw(st.booleans()) else rng.random(shape) ** 3
    chances = (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9))[:, :-1]
    options = {"start": chances[-1], "resume": chances[-2] * draw(st.booleans())}
    if draw(st.booleans()):
        options["hit_values"] = rng.choice([0, 0.5, 1, 3], size)
    if draw(st.booleans()):
        options |= {"push_cost": rng.choice([0, 0.1]), "item_costs": rng.choice([0, 0.2, 1], size)}
    return Chain(
        chances[:size], draw(st.integers(1, size + 1)), draw(st.integers(1, slots)), **options
    )


def whole_matrix(chain):
    """A row for each latest request, and last one for the start. The last column is no request."""
    rows = np.vstack([chain.transitions, chain.resume, chain.start])
    return np.c_[rows, np.maximum(1 - rows.sum(axis=1), 0)]


def after_action(chain, buffer, latest, action):
    """The first three steps of a slot, on a set. Gives the buffer and what was paid."""
    (push, *evictions), no_item = action, chain.num_items
    buffer = buffer - set(evictions)
    for item in push, latest:
        if item != no_item and len(buffer) < chain.buffer_size:
            buffer = buffer | {item}
    return buffer, 0 if push == no_item else chain.push_cost + chain.item_costs[push]


def brute_values(chain):
    """`value(slot, buffer, latest)` and `worth(slot, buffer, latest, action)`, over all actions."""
    moves, every = whole_matrix(chain), range(chain.num_items + 1)

    @cache
    def ahead(slot, buffer, latest):
        hits = [chain.hit_values[j] if j in buffer else 0 for j in every]
        return moves[latest] @ [hits[j] + value(slot + 1, buffer, j) for j in every]

    def worth(slot, buffer, latest, action):
        buffer, paid = after_action(chain, buffer, latest, action)
        return ahead(slot, buffer, latest) - paid

    @cache
    def value(slot, buffer, latest):
        actions = itertools.product(every, repeat=3) if slot < chain.num_slots else ()
        return max((worth(slot, buffer, latest, action) for action in actions), default=0)

    return value, worth


def brute_chain_optimum(chain):
    value, _ = brute_values(chain)
    return whole_matrix(chain)[-1] @ [value(0, frozenset(), z) for z in range(chain.num_items + 1)]


def all_chain_episodes(chain):
    """Every possible episode, and its chance."""
    rows = np.array(list(itertools.product(range(chain.num_items + 1), repeat=chain.num_slots + 1)))
    moves = whole_matrix(chain)
    chances = moves[-1, rows[:, 0]] * moves[rows[:, :-1], rows[:, 1:]].prod(axis=1)
    return rows[chances > 1e-14], chances[chances > 1e-14]


def play_chain(policy, chain, rows):
    """Each episode's reward, and the actions, shape (K, episodes, 3)."""
    env, state, rewards, taken = JPCChainVectorEnv(len(rows), chain), None, 0, []
    seen, _ = env.reset(options={"requests": rows})
    for _ in range(chain.num_slots):
        actions, state = policy.predict(seen, state)
        seen, reward, *_ = env.step(actions)
        rewards, taken = rewards + reward, [*taken, actions]
    return rewards, np.array(taken)


def chain_program(chain):
    """The linear program in which the limits hold on average, given the slot and latest request."""
    moves, items = whole_matrix(chain), chain.num_items
    kept = np.arange(chain.num_slots * (items + 1) * items).reshape(-1, items + 1, items)
    pushed, chances, rows, limits = kept + kept.size, moves[-1], [], []
    gains, most = np.zeros((2, 2 * kept.size))

    def constraint(limit, *terms):
        rows.append(np.zeros(2 * kept.size))
        limits.append(limit)
        for places, factors in terms:
            rows[-1][places] = factors

    for k in range(chain.num_slots):
        for z in range(items + 1):
            gains[kept[k, z]] = moves[z, :-1] * chain.hit_values
            gains[pushed[k, z]] = -chain.push_cost - chain.item_costs
            most[kept[k, z]] = most[pushed[k, z]] = chances[z]
            constraint(chain.buffer_size * chances[z], (kept[k, z], 1))
            constraint(chances[z], (pushed[k, z], 1))
            for i in set(range(items)) - {z}:
                before = [(kept[k - 1, :, i], -moves[:-1, z])] if k else []
                constraint(0, (kept[k, z, i], 1), (pushed[k, z, i], -1), *before)
        chances = chances @ moves[:-1]
    return -linprog(-gains, rows, limits, bounds=np.c_[0 * most, most]).fun
