"""Keeps and pushes that fit the buffer in every step, chosen with the help of prices.

One sweep takes up every repeat, and whenever the buffer overflows gives up the one that gains least
for each byte over the rent that it still has to pay. With one size and no pushes, that is Belady's
rule. What is given up was never held or pushed, so it costs nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from jpc_baselines.trace.hooks import record
from jpc_baselines.trace.planned import Schedule
from jpc_baselines.trace.prices import Prices, rent_until
from jpc_baselines.trace.repeats import NO_STEP, Repeats, terms_within, worth_of
from jpc_env.core.jit import as_int64, inner_kernel, kernel
from jpc_env.core.types import IntArray
from jpc_env.trace.cache import NO_ITEM
from jpc_env.trace.model import REQUESTS, Trace

_NO_REPEAT = -1
_BRANCHES = 4
_ENTRY = np.dtype([("rank", np.float64), ("repeat", np.int32), ("end", np.int32)])

# What becomes of a repeat.
_OUT = 0  # it has no room, and may yet be pushed
_KEPT = 1
_PUSHED = 2
_CUT = 3  # by the prefix rule


class _Sweep(NamedTuple):
    repeats: Repeats
    prices: Prices
    groups: IntArray  # empty without the prefix rule
    keeps: IntArray  # for each step, the repeat that could be kept from it on
    pushes: IntArray  # and the one that could be pushed in it
    push_steps: IntArray  # for each repeat
    fates: IntArray
    heap: np.ndarray  # of the repeats that have had room, highest rank first
    state: Any


def schedule(trace: Trace, row: IntArray, repeats: Repeats, prices: Prices) -> Schedule:
    """One for the episode of this row."""
    requests = row[REQUESTS:]
    count = len(repeats.records)
    groups = terms_within(trace, row).groups
    sweep = _Sweep(
        repeats,
        prices,
        groups=groups if trace.prefix else groups[:0],
        keeps=np.full(len(requests), _NO_REPEAT, np.int32),
        pushes=np.full(len(requests), _NO_REPEAT, np.int32),
        push_steps=np.full(count, NO_STEP, np.int32),
        fates=np.zeros(count, np.uint8),
        heap=np.empty(2 * min(trace.capacity, count) + 8, _ENTRY),
        state=record(length=0, room=repeats.buffer_size, now=0),
    )
    made = Schedule(np.zeros(len(requests), bool), np.full(len(requests), NO_ITEM, np.int32))
    _fill(sweep, requests, made)
    return made


@kernel
def _fill(sweep: _Sweep, requests: IntArray, made: Schedule) -> None:
    records = sweep.repeats.records
    for repeat in range(len(records)):
        if records[repeat]["keep"] != NO_STEP:
            sweep.keeps[records[repeat]["keep"]] = repeat
    for is_urgent in True, False:
        _share_out_steps(sweep, is_urgent)

    ending = 0
    for now in range(sweep.repeats.num_steps):
        sweep.state["now"] = now
        if ending < len(records) and records[ending]["end"] == now:
            if _has_room(sweep, ending):
                sweep.state["room"] += records[ending]["size"]
            ending += 1
        for repeat, fate in (sweep.keeps[now], _KEPT), (sweep.pushes[now], _PUSHED):
            if repeat != _NO_REPEAT and sweep.fates[repeat] == _OUT:
                _take_up(sweep, as_int64(repeat), fate)
        while sweep.state["room"] < 0:
            _give_up(sweep, _pop(sweep))

    for repeat in range(len(records)):
        if sweep.fates[repeat] == _KEPT:
            made.keeps[records[repeat]["keep"]] = True
        elif sweep.fates[repeat] == _PUSHED:
            made.pushes[sweep.push_steps[repeat]] = requests[records[repeat]["end"]]


@inner_kernel
def _share_out_steps(sweep: _Sweep, is_urgent: bool) -> None:
    """Give repeats the last free step that is in time. Urgent ones are better pushed than kept."""
    repeats = sweep.repeats
    step = repeats.num_steps
    for repeat in range(len(repeats.records) - 1, -1, -1):
        own = repeats.records[repeat]
        if own["push"] == NO_STEP or sweep.push_steps[repeat] != NO_STEP:
            continue
        step = min(step, own["push"])
        while step >= 0 and sweep.pushes[step] != _NO_REPEAT:
            step -= 1
        if step <= own["keep"]:
            continue
        if is_urgent:
            worth = worth_of(repeats, float(own["size"])) / own["size"]
            paid = rent_until(repeats, sweep.prices, step)
            saved = paid - rent_until(repeats, sweep.prices, own["keep"])
            left = rent_until(repeats, sweep.prices, own["end"]) - paid
            is_cheaper = own["keep"] == NO_STEP or saved > worth * repeats.push_cost
            if not is_cheaper or left > worth * (1 - repeats.push_cost):
                continue
        sweep.pushes[step] = repeat
        sweep.push_steps[repeat] = step


@inner_kernel
def _has_room(sweep: _Sweep, repeat: int) -> bool:
    return sweep.fates[repeat] == _KEPT or sweep.fates[repeat] == _PUSHED


@inner_kernel
def _rank(sweep: _Sweep, repeat: int) -> float:
    """The rent up to where its room is needed, less what a byte of that room earns."""
    repeats = sweep.repeats
    own = repeats.records[repeat]
    worth = worth_of(repeats, float(own["size"])) / own["size"]
    rank = rent_until(repeats, sweep.prices, own["end"]) - worth
    cost = worth * repeats.push_cost
    if sweep.fates[repeat] == _PUSHED:
        return rank + cost
    if sweep.push_steps[repeat] > sweep.state["now"]:  # keeping it only saves the push
        return max(rank, rent_until(repeats, sweep.prices, sweep.push_steps[repeat]) - cost)
    return rank


@inner_kernel
def _give_up(sweep: _Sweep, repeat: int) -> None:
    """Free its room. If it is lost for good, so is all that the prefix rule ties to it."""
    records = sweep.repeats.records
    sweep.fates[repeat] = _OUT
    sweep.state["room"] += records[repeat]["size"]
    if not len(sweep.groups) or sweep.push_steps[repeat] > sweep.state["now"]:
        return
    group = sweep.groups[records[repeat]["end"]]
    for later in range(repeat + 1, len(records)):
        if sweep.groups[records[later]["end"]] != group or sweep.fates[later] == _CUT:
            break
        if _has_room(sweep, later):
            sweep.state["room"] += records[later]["size"]
        sweep.fates[later] = _CUT


@inner_kernel
def _take_up(sweep: _Sweep, repeat: int, fate: int) -> None:
    own = sweep.repeats.records[repeat]
    heap = sweep.heap
    if sweep.state["length"] == len(heap):
        _clear_out(sweep)
    sweep.fates[repeat] = fate
    sweep.state["room"] -= own["size"]
    rank = _rank(sweep, repeat)
    at = sweep.state["length"]
    sweep.state["length"] += 1
    while at and heap[(at - 1) // _BRANCHES]["rank"] < rank:
        above = (at - 1) // _BRANCHES
        heap[at] = heap[above]
        at = above
    _put(heap[at], rank, repeat, own["end"])


@inner_kernel
def _pop(sweep: _Sweep) -> int:
    """Take out the repeat of highest rank that has room. Ranks fall, and are set anew here."""
    top = sweep.heap[0]
    while True:
        repeat = as_int64(top["repeat"])
        is_live = _is_live(sweep, top)
        rank = _rank(sweep, repeat)
        if is_live and rank < top["rank"]:
            _sink(sweep, 0, rank, repeat, top["end"])
            continue
        sweep.state["length"] -= 1
        last = sweep.heap[sweep.state["length"]]
        _sink(sweep, 0, last["rank"], last["repeat"], last["end"])
        if is_live:
            return repeat


@inner_kernel
def _clear_out(sweep: _Sweep) -> None:
    """Drop the entries of the repeats that are past or cut."""
    length = 0
    for entry in sweep.heap:
        if _is_live(sweep, entry):
            _put(sweep.heap[length], entry["rank"], entry["repeat"], entry["end"])
            length += 1
    sweep.state["length"] = length
    for at in range((length - 2) // _BRANCHES, -1, -1):
        entry = sweep.heap[at]
        _sink(sweep, at, entry["rank"], entry["repeat"], entry["end"])


@inner_kernel
def _is_live(sweep: _Sweep, entry: Any) -> bool:
    return entry["end"] > sweep.state["now"] and sweep.fates[entry["repeat"]] != _CUT


@inner_kernel
def _sink(sweep: _Sweep, at: int, rank: float, repeat: int, end: int) -> None:
    """Place an entry, from this place down."""
    heap = sweep.heap
    length = sweep.state["length"]
    while _BRANCHES * at + 1 < length:
        highest = _BRANCHES * at + 1
        for child in range(highest + 1, min(highest + _BRANCHES, length)):
            if heap[child]["rank"] > heap[highest]["rank"]:
                highest = child
        if heap[highest]["rank"] <= rank:
            break
        heap[at] = heap[highest]
        at = highest
    _put(heap[at], rank, repeat, end)


@inner_kernel
def _put(entry: Any, rank: float, repeat: int, end: int) -> None:
    entry["rank"] = rank
    entry["repeat"] = repeat
    entry["end"] = end
