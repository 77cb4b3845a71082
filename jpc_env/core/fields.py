"""Checks the kinds of argument that problems of all families have."""

import warnings
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from jpc_env.core.types import FloatArray

MAX_REPLAY_ENTRIES = 100_000_000
MAX_COST = 1_000_000
ROUNDING = 1e-6  # a row may pass 1 by this much, as float32 tables do
MOST_ROUNDING = 0.02  # and by this much, with a warning, if its digits are few enough
NOISE = 1e-12  # a row this close to 1 is taken to sum to 1


Array = TypeVar("Array", bound=np.ndarray)


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or np.ndim(value) > 0


def is_number(value: Any) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def as_labels(items: Any, num_items: int) -> tuple[str, ...] | None:
    if items is None:
        return None
    if not is_list(items) or len(items) != num_items:
        raise ValueError(f"items must be a list of {num_items} labels, one for each item")
    for item, label in enumerate(items):
        if not isinstance(label, str | int | np.integer):
            raise ValueError(f"items[{item}] must be text, not {label!r}")
    return tuple(map(str, items))


def as_floats(name: str, values: Any, form: str, *dimensions: int) -> FloatArray:
    """`values` as floats, with one of these numbers of `dimensions`. Missing ones are NaN."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} is ragged; it must be {form}") from None
    if array.dtype == object and array.ndim in dimensions and (array.ndim or is_number(values)):
        entries = array
        array = np.full(array.shape, np.nan)
        for place, entry in np.ndenumerate(entries):
            if is_number(entry):
                array[place] = Decimal(entry) if isinstance(entry, int) else entry  # no overflow
            elif str(entry) not in ("None", "<NA>"):
                raise ValueError(f"{name}{list(place)} is {entry!r}, not a number")
    if array.dtype.kind not in "fiu" or array.ndim not in dimensions or array.size == 0:
        raise ValueError(f"{name} must be {form}, not {repr(values)[:60]}")
    return without_noise(np.array(array, np.float64, order="C"))


def without_noise(array: FloatArray) -> FloatArray:
    """Put 0 for what `1 - 0.8 - 0.2` leaves, and for -0.0, which would change a fingerprint."""
    array[(array <= 0) & (array > -ROUNDING)] = 0
    return array


def as_numbers(name: str, values: Any, form: str, *dimensions: int) -> FloatArray:
    """`values` as floats of at least 0, with one of these numbers of `dimensions`."""
    array = as_floats(name, values, form, *dimensions)
    good = np.isfinite(array) & (array >= 0)
    if not good.all():
        place = np.argwhere(~good)[0].tolist() if array.ndim else ""
        raise ValueError(f"{name}{place} is {array[~good][0]}; it must be finite and at least 0")
    return array


def scale_rounded(chances: FloatArray, called: Callable[[int], str], exact: bool = False) -> None:
    """Scale to 1, in place and with one warning, the rows that rounded digits put over it.

    If `exact`, also those that they put under it. A row is off by at most half a unit in the last
    digit of each entry other than 0. Those that are further off are left for the caller to refuse.
    """
    table = np.atleast_2d(chances)
    totals = table.sum(axis=1)
    errors = np.abs(totals - 1) if exact else totals - 1
    near = np.flatnonzero((errors > ROUNDING) & (errors <= MOST_ROUNDING + NOISE))
    rows = table[near]
    halves = np.zeros_like(rows)
    for digits in range(11, 1, -1):
        halves[np.abs(rows - rows.round(digits)) < 1e-7 * rows] = 0.5 * 10.0**-digits
    rounded = near[errors[near] <= halves.sum(axis=1) + NOISE]
    if len(rounded):
        others = f", as were {len(rounded) - 1} more" if len(rounded) > 1 else ""
        warnings.warn(
            f"{called(rounded[0])} sums to {totals[rounded[0]]:.6g}, within the rounding of its "
            f"digits; it was scaled to 1{others}",
            stacklevel=4,
        )
        table[rounded] /= totals[rounded, None]


def as_name(name: Any) -> str | None:
    if name is not None and not isinstance(name, str):
        raise ValueError(f"name must be text, not {name!r}")
    return name
