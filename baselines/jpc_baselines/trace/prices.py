"""An upper bound on a trace's reward, from a price on each byte of the buffer in each step.

Each repeat pays rent for the room that it takes, and is kept, pushed or given up as pays best. The
bound is the sum of these profits and the rent of the whole buffer. Any prices give one, and the
best give the linear program of Berger, Beckmann and Harchol-Balter (SIGMETRICS 2018), with pushes.
"""

from typing import NamedTuple

import numpy as np

from jpc_baselines.trace.repeats import NO_STEP, Repeats, worth_of
from jpc_env.core.jit import as_int64, inner_kernel, kernel
from jpc_env.core.types import FloatArray

_ROUNDS = 30
_MOMENTUM = 0.8


class Prices(NamedTuple):
    """One price for each block of 2^`shift` scored steps. In the warm-up, room is free."""

    shift: int
    rates: FloatArray
    sums: FloatArray  # a byte's rent up to the start of each block


def search(repeats: Repeats) -> tuple[float, Prices]:
    """A low bound, and its prices."""
    steps = repeats.num_steps - repeats.first
    worth = float(repeats.records["size"].sum() if repeats.by_bytes else len(repeats.records))
    shift = steps.bit_length()
    rates = np.full(1, max(worth, 1) / repeats.buffer_size / steps / 4)
    while True:
        prices = Prices(shift, rates, np.empty(len(rates) + 1))
        bound = _descend(repeats, prices, np.zeros((4, len(rates) + 1)))
        if not shift:
            return min(bound, worth), prices
        finer = max(shift - 2, 0)
        rates = np.repeat(rates, 1 << shift - finer)[: (steps >> finer) + 1]
        shift = finer


@inner_kernel
def rent_until(repeats: Repeats, prices: Prices, step: int) -> float:
    """What a byte pays for all the steps before this one."""
    scored = max(as_int64(step) - repeats.first, 0)
    block = np.uint64(scored >> prices.shift)
    return prices.sums[block] + prices.rates[block] * (scored & (1 << prices.shift) - 1)


@kernel
def _descend(repeats: Repeats, prices: Prices, work: FloatArray) -> float:
    changes, offsets, speeds, best = work[0], work[1], work[2], work[3]
    width = 1 << prices.shift
    steps = repeats.num_steps - repeats.first
    lowest = np.inf
    for turn in range(_ROUNDS):
        _add_up(prices)
        bound = repeats.buffer_size * rent_until(repeats, prices, repeats.num_steps)
        for record in repeats.records:
            size = float(record["size"])
            worth = worth_of(repeats, size)
            end = rent_until(repeats, prices, record["end"])
            kept = worth - size * (end - rent_until(repeats, prices, record["keep"]))
            pushed = worth * (1 - repeats.push_cost)
            pushed -= size * (end - rent_until(repeats, prices, record["push"]))
            kept = 0.0 if record["keep"] == NO_STEP else kept
            pushed = 0.0 if record["push"] == NO_STEP else pushed
            profit = max(kept, pushed, 0.0)
            bound += profit
            taken = size if profit > 0 else 0.0
            start = record["keep"] if kept >= pushed else record["push"]
            for step, change in (start, taken), (record["end"], -taken):
                scored = max(as_int64(step) - repeats.first, 0)
                changes[scored >> prices.shift] += change
                offsets[scored >> prices.shift] += change * (scored & width - 1)
        is_lowest = bound < lowest
        lowest = min(lowest, bound)
        load = 0.0
        for block in range(len(prices.rates)):
            if is_lowest:
                best[block] = prices.rates[block]
            length = max(min(width, steps - block * width), 1)
            load += changes[block]
            excess = min((load - offsets[block] / length) / repeats.buffer_size - 1, 1.0)
            speeds[block] = _MOMENTUM * speeds[block] + excess
            prices.rates[block] *= np.exp(0.3 * (1 - turn / _ROUNDS) * speeds[block])
            changes[block] = offsets[block] = 0.0
    for block in range(len(prices.rates)):
        prices.rates[block] = best[block]
    _add_up(prices)
    return lowest


@inner_kernel
def _add_up(prices: Prices) -> None:
    total = 0.0
    for block in range(len(prices.rates)):
        prices.sums[block] = total
        total += prices.rates[block] * (1 << prices.shift)
