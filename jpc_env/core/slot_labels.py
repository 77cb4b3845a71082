"""Which slot each column of a table is, by the numbers in the columns' labels."""

import math
import re
from itertools import pairwise

from jpc_env.core.labels import Labels, some

_NUMBER = re.compile(r"[+-]?\d{1,18}([.,]\d+)?([eE][+-]?\d{1,2})?")
_UNEVEN = 0.05  # by this share of a step, times with decimals may be off through rounding
_MIDNIGHT = -23  # the step from the last hour of a day to the first


def numbers_in(labels: Labels) -> list[float] | None:
    """Each label's number, if all are numbers or differ only in one, as "slot 9" and "slot 10"."""
    if all(map(_NUMBER.fullmatch, labels)):
        return [float(label.replace(",", ".")) for label in labels]
    pieces = [re.split(r"(\d{1,18})", label) for label in labels]
    if len(set(map(len, pieces))) > 1:
        return None
    varying = [piece for piece in zip(*pieces, strict=True) if len(set(piece)) > 1]
    if len(varying) == 1 and all(map(str.isdecimal, varying[0])):
        return [float(digits) for digits in varying[0]]
    return None


def slots_of(name: str, labels: Labels) -> list[int]:
    """The slot of each column of the table `name`.

    Evenly spaced numbers are consecutive slots, in rising order. Whole numbers from 0 with gaps are
    the slots themselves. Other numbers are refused, and labels with none keep their order.
    """
    numbers = numbers_in(labels)
    if numbers is None or len(numbers) == 1:
        return list(range(len(labels)))
    rising = sorted(numbers)
    steps = [later - earlier for earlier, later in pairwise(rising)]
    are_whole = all(number.is_integer() for number in numbers)
    slack = 0 if are_whole else _UNEVEN * min(steps)
    if min(steps) == 0:
        fault = "name a slot twice"
    elif _may_run_as_given(labels, numbers):
        fault = "are out of order, but may count down or pass midnight"
    elif max(steps) - min(steps) <= slack:
        ranks = {number: rank for rank, number in enumerate(rising)}
        return [ranks[number] for number in numbers]
    elif are_whole and rising[0] == 0 and math.gcd(*map(int, steps)) == 1:
        return [int(number) for number in numbers]
    else:
        fault = "skip some, and do not show which slot each is"
    raise ValueError(
        f"the columns of {name} ({some(labels)}) {fault}; label each with its slot, counted from 0"
    )


def _may_run_as_given(labels: Labels, numbers: list[float]) -> bool:
    """Whether they fall as "2 days before" and "1 day before" do, or as the hours 23 and 0."""
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    counts_down = max(steps) < 0 and not _NUMBER.fullmatch(labels[0])
    return counts_down or [step for step in steps if step < 0] == [_MIDNIGHT]
