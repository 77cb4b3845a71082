"""Your own algorithm on a chain. It counts which request follows which, and acts on the counts.

jpc bench --track recurring --quick --policy examples/my_chain_algorithm.py:train
"""

from collections.abc import Callable
from typing import Any

import numpy as np


def train(make_env: Callable[..., Any], steps: int, seed: int) -> Callable[[Any], list[int]]:
    env = make_env()
    rules = env.unwrapped.scenario  # the sizes, values and costs, and nothing of the demand
    no_item = rules.num_items
    counts = np.full((no_item + 1, no_item + 1), 0.01)  # the last request stands for none

    def policy(observation: dict[str, Any]) -> list[int]:
        latest = observation["request"]
        cached = observation["buffer"] == 1
        worth = counts[latest, :-1] / counts[latest].sum() * rules.hit_values
        is_free = cached | (np.arange(no_item) == latest)
        gain = np.where(is_free, worth, worth - rules.costs)
        push = np.where(is_free, -np.inf, gain).argmax()
        offered = [*np.flatnonzero(is_free), *([push] if gain[push] > 0 else [])]
        kept = sorted(set(offered), key=lambda item: -gain[item])[: rules.buffer_size]
        evictions = [item for item in np.flatnonzero(cached) if item not in kept]
        pushes = push in kept and not is_free[push]
        first, second, *_ = [*evictions, no_item, no_item]
        return [push if pushes else no_item, first, second]

    observation, _ = env.reset(seed=seed)
    for _ in range(steps):
        after, _, terminated, _, _ = env.step(policy(observation))
        counts[observation["request"], after["request"]] += 1
        observation = env.reset()[0] if terminated else after
    return policy
