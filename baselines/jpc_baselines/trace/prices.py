"""An upper bound on a trace's reward, from a price on each byte of the buffer in each step.

Each repeat pays rent for the room that it takes, and is kept, pushed or given up as pays best. The
bound is the sum of these profits and the rent of the whole buffer. Any prices give one, and the
best give the linear program of Berger, Beckmann and Harchol-Balter (SIGMETRICS 2018), with pushes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jpc_baselines.trace.repeats import NO_STEP, Repeats, worth_of
from jpc_env.core.jit import as_int64, inner_kernel, kernel

_ROUNDS = 30  # for each length of block
_MOST_ROUNDS = 300
_MOMENTUM = 0.8
_STEP_SIZE = 0.4  # in the first round, from which it falls to 0
_FLOOR = 0.01  # of the mean price. Steps multiply, so a price near 0 could never rise.
_SAMPLED_STEPS = 1 << 10  # of each block, whose repeats are enough to price it
_SAMPLED_REPEATS = 1 << 15  # the least in all

_PRICE = np.dtype(
    [
        ("rate", np.float64),  # for a byte in a step
        ("before", np.float64),  # a byte's rent up to the start of the block
    ]
)
_LOAD = np.dtype(
    [
        ("change", np.float64),  # of the bytes held, over the block
        ("unheld", np.float64),  # each change, times the steps of the block before it
    ]
)


class Prices(NamedTuple):
    """One price for each block of 2^`shift` scored steps. In the warm-up, room is free."""

    shift: int
    blocks: np.ndarray  # of `_PRICE`


def refine(repeats: Repeats, effort: int) -> Iterator[tuple[float, Prices]]:
    """Ever lower bounds, with prices for ever shorter blocks. The last blocks are single steps.

    A short episode gets more rounds, up to `effort` steps in all for each length of block.
    """
    steps = repeats.num_steps - repeats.first
    rounds = min(max(effort // steps, _ROUNDS), _MOST_ROUNDS)
    lowest = repeats.worth
    shift = steps.bit_length()
    rates = np.full(1, max(lowest, 1) / repeats.buffer_size / steps / 4)
    while True:
        stride = min((1 << shift) // _SAMPLED_STEPS, len(repeats.records) // _SAMPLED_REPEATS)
        stride |= 1  # an even one would more often share a factor with a loop in the trace
        sample = repeats._replace(records=np.ascontiguousarray(repeats.records[::stride]))
        prices = Prices(shift, np.zeros(len(rates), _PRICE))
        prices.blocks["rate"] = rates
        loads = np.zeros(len(rates), _LOAD)
        speeds = np.zeros(len(rates), np.float32)
        room = repeats.buffer_size / stride
        bound = _descend(sample, room, rounds, prices, loads, speeds, rates)
        if stride == 1:
            lowest = min(lowest, bound)
            yield lowest, prices
        if not shift:
            return
        finer = max(shift - 2, 0)
        rates = np.maximum(rates, _FLOOR * rates.mean())
        rates = np.repeat(rates, 1 << (shift - finer))[: (steps >> finer) + 1]
        shift = finer


@inner_kernel
def rent_until(repeats: Repeats, prices: Prices, step: int) -> float:
    """What a byte pays for all the steps before this one."""
    block, within = _place(repeats, prices, step)
    price = prices.blocks[block]
    return price["before"] + price["rate"] * within


@inner_kernel
def _place(repeats: Repeats, prices: Prices, step: int) -> tuple[np.uint64, int]:
    """A step's block, and how many steps of that come before it."""
    scored = max(as_int64(step) - repeats.first, 0)
    return np.uint64(scored >> prices.shift), scored & ((1 << prices.shift) - 1)


@kernel
def _descend(
    repeats: Repeats,
    room: float,
    rounds: int,
    prices: Prices,
    loads: np.ndarray,
    speeds: np.ndarray,
    best: np.ndarray,
) -> float:
    """Raise the prices of overfull blocks, and lower the others. Returns the lowest bound.

    Its rates are left in `prices` and in `best`.
    """
    width = 1 << prices.shift
    steps = repeats.num_steps - repeats.first
    lowest = np.inf
    for turn in range(rounds):
        _add_up(prices)
        bound = room * rent_until(repeats, prices, repeats.num_steps)
        bound += _profits(repeats, prices, loads)
        is_lowest = bound < lowest
        lowest = min(lowest, bound)
        step_size = _STEP_SIZE * (1 - turn / rounds)
        held = 0.0
        for block in range(len(best)):
            price = prices.blocks[block]
            load = loads[block]
            if is_lowest:
                best[block] = price["rate"]
            length = max(min(width, steps - block * width), 1)
            held += load["change"]
            excess = min((held * length - load["unheld"]) / (length * room) - 1, 1.0)
            speeds[block] = _MOMENTUM * speeds[block] + excess
            move = step_size * speeds[block]
            price["rate"] *= (1 + max(move, 0.0)) / (1 - min(move, 0.0))  # a quick exp(move)
            load["change"] = 0.0
            load["unheld"] = 0.0
    for block in range(len(best)):
        prices.blocks[block]["rate"] = best[block]
    _add_up(prices)
    return lowest


@inner_kernel
def _profits(repeats: Repeats, prices: Prices, loads: np.ndarray) -> float:
    """Their sum, with each repeat served as pays best. The room that this takes goes in `loads`."""
    total = 0.0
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
        total += profit
        taken = size if profit > 0 else 0.0
        start = record["keep"] if kept >= pushed else record["push"]
        for step, change in (start, taken), (record["end"], -taken):
            block, within = _place(repeats, prices, step)
            loads[block]["change"] += change
            loads[block]["unheld"] += change * within
    return total


@inner_kernel
def _add_up(prices: Prices) -> None:
    total = 0.0
    for price in prices.blocks:
        price["before"] = total
        total += price["rate"] * (1 << prices.shift)
