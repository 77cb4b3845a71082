"""The combinations of a buffer size, a push cost and a delay that `jpc replay` plays."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from rich import filesize

from jpc_env.trace.delays import parse_delay
from jpc_env.trace.fields import as_buffer_size, is_in_bytes
from jpc_env.trace.model import Trace

NANOSECONDS = "nanoseconds"


class Size(NamedTuple):
    """A buffer size in items or bytes, and how tables and plots write it."""

    amount: int
    label: str


class Setting(NamedTuple):
    """One combination.

    Attributes:
        cost: None if there is no pushing.
        delay: As the user wrote it, or the trace's own number. 0 if there is no pushing.
        delay_unit: What the delay's number counts, once a time is in `NANOSECONDS`.
        is_asked: False if it is there only as the yardstick of the policies that never push.
    """

    size: Size
    cost: float | None
    delay: float | str
    delay_unit: str
    is_asked: bool = True


def size_label(amount: int, has_sizes: bool) -> str:
    """A number of items, or bytes with their unit."""
    return filesize.decimal(amount) if has_sizes else f"{amount:,}"


def combine(
    trace: Trace, sizes: Sequence[int | str], costs: Sequence[float | None], delays: Sequence[str]
) -> list[Setting]:
    """Each once, by rising size, cost and delay. With no costs or delays, the trace's own hold.

    Where a size has several, its first is without pushing.
    """
    costs = costs or [trace.push_cost]
    paid = sorted({cost for cost in costs if cost is not None})
    if delays and not paid:
        raise ValueError("--push-delay needs pushes; give a --push-cost, such as 0.25")
    given: Sequence[float | str] = delays or [trace.push_delay]
    written = {parse_delay(delay): delay for delay in given}
    rising = sorted(written, key=lambda delay: (delay.is_timed, delay.amount))
    pushing = list(product(paid, (written[delay] for delay in rising)))
    settings = []
    for size in _sizes(trace, sizes):
        if None in costs or len(pushing) > 1:
            settings.append(Setting(size, None, 0, _unit(trace, 0), is_asked=None in costs))
        settings += [Setting(size, cost, delay, _unit(trace, delay)) for cost, delay in pushing]
    return settings


def bare_unit(settings: Sequence[Setting]) -> str | None:
    """What the delays count that were written with no unit. None if no delay above 0 was."""
    units = {each.delay_unit for each in settings if parse_delay(each.delay).amount}
    return min(units - {NANOSECONDS}, default=None)


def has_timed_delay(settings: Sequence[Setting]) -> bool:
    """Whether any delay was written with a unit."""
    return any(each.delay_unit == NANOSECONDS for each in settings)


def _unit(trace: Trace, delay: float | str) -> str:
    if parse_delay(delay).is_timed:
        return NANOSECONDS
    if trace.times is not None:
        return "the trace's times"
    return "requests" if trace.groups is None else "groups"


def _sizes(trace: Trace, given: Sequence[int | str]) -> list[Size]:
    labels = {}
    for size in given:
        amount = as_buffer_size(size, trace.num_items, trace.item_sizes)
        usual = size_label(amount, trace.item_sizes is not None)
        labels[amount] = str(size) if is_in_bytes(size) else usual
    return [Size(amount, labels[amount]) for amount in sorted(labels)]
