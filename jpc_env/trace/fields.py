"""Checks the arguments of a `Trace`, and puts each in its one form."""

import numbers
import re
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from jpc_env.core.checks import check_count, check_limit
from jpc_env.core.fields import as_numbers, frozen
from jpc_env.core.types import IntArray
from jpc_env.trace import keys

Objective = Literal["hits", "bytes"]
OBJECTIVES = "hits", "bytes"
MAX_BYTES = 2**61  # of all requests together
UNITS = {
    "B": 1,
    **{f"{letter}B": 1000**power for power, letter in enumerate("KMGTP", 1)},
    **{f"{letter}iB": 1024**power for power, letter in enumerate("KMGTP", 1)},
}
_FACTORS = {unit.lower(): factor for unit, factor in UNITS.items()}
_AMOUNT = re.compile(r"\s*(\d*\.?\d+)\s*(%|[a-zA-Z]*)\s*")


def is_in_bytes(size: Any) -> bool:
    """Whether a buffer size has a unit of bytes, as "100MB" has."""
    match = _AMOUNT.fullmatch(size) if isinstance(size, str) else None
    return match is not None and match[2].lower() in _FACTORS


def as_buffer_size(size: Any, num_items: int, item_sizes: IntArray | None = None) -> int:
    """A number of items, or with `item_sizes` of bytes. A percentage is of all, and at least 1."""
    if isinstance(size, str):
        size = _parsed_size(size, num_items, item_sizes)
    return check_count("buffer_size", size)


def _parsed_size(size: str, num_items: int, item_sizes: IntArray | None) -> int:
    match = _AMOUNT.fullmatch(size)
    amount = Fraction(match[1]) if match else Fraction(0)
    unit = match[2] if match else ""
    if amount and unit == "%":
        total = num_items if item_sizes is None else int(item_sizes.sum())
        return max(1, round(amount * total / 100))
    if amount and not unit and amount.denominator == 1:
        return int(amount)
    if not (amount and unit):
        raise ValueError(
            "a buffer size is a number of items, a percentage like 10%, or bytes like 100MB, "
            f"not {size!r}"
        )
    if not is_in_bytes(size):
        raise ValueError(f"the buffer size {size!r} has an unknown unit; use {', '.join(UNITS)}")
    if item_sizes is None:
        raise ValueError(f"a buffer of {size.strip()} needs the items' sizes; give item_sizes")
    return max(1, round(amount * _FACTORS[unit.lower()]))


def as_warmup(warmup: Any, length: int) -> int:
    """A number of requests, from that or from a share of `length`."""
    if isinstance(warmup, numbers.Real) and not isinstance(warmup, numbers.Integral):
        value = float(warmup)
        if 0 <= value < 1:
            return int(Fraction(str(warmup)) * length)  # as written: 0.29 of 100 is 29
        if value > 1 and value.is_integer():  # 1.0 might mean all, or one
            warmup = int(value)
    if isinstance(warmup, bool) or not isinstance(warmup, numbers.Integral) or warmup < 0:
        raise ValueError(f"warmup must be a number of requests or a share below 1, not {warmup!r}")
    if int(warmup) >= length:
        raise ValueError(f"a warm-up of {warmup:,} leaves none of the {length:,} requests to score")
    return int(warmup)


def sizes_by_key(sizes: Any, item_keys: list[Any]) -> list[Any]:
    """The size of each of these keys, from a mapping or a series."""
    by_key = dict(sizes.items())
    if isinstance(item_keys[0], str):  # labels are text, whatever the keys were
        by_key = {str(key): size for key, size in by_key.items()} | by_key
    try:
        return [by_key[key] for key in item_keys]
    except KeyError as missing:
        raise ValueError(f"item_sizes has no size for the key {missing}") from None


def as_item_sizes(sizes: Any, num_items: int, length: int) -> IntArray:
    """Whole numbers from 1, shape (`num_items`,), for a trace of `length` requests."""
    array = _as_numbers("item_sizes", sizes)
    if array.shape != (num_items,):
        raise ValueError(
            f"item_sizes has shape {array.shape}; give one size for each of the {num_items:,} "
            "items in order of first request, or a mapping from keys to sizes"
        )
    if not (is_good := (array >= 1) & (array == np.floor(array))).all():
        item = np.argmin(is_good)
        raise ValueError(f"item_sizes[{item}] is {array[item]}; it must be a whole number from 1")
    check_limit("the largest size times the requests", int(array.max()) * length, MAX_BYTES)
    return frozen(array.astype(np.int64))


def as_objective(objective: Any) -> Objective:
    """`objective`, if it is one of the two."""
    if not isinstance(objective, str) or objective not in OBJECTIVES:
        raise ValueError(f"objective must be 'hits' or 'bytes', not {objective!r}")
    return objective  # type: ignore[return-value]


def as_groups(labels: Any, length: int) -> IntArray:
    """Each request's group, counted from 0. A run of equal labels is one group."""
    given = keys.as_sequence(labels, "groups")
    if len(given) != length:
        raise ValueError(
            f"groups has {len(given):,} labels; give one for each of {length:,} requests"
        )
    groups = np.zeros(length, np.int32)
    if not (isinstance(given, np.ndarray) and given.dtype.kind in "iu"):
        keys.number(given, groups, "group label")
        given = groups.copy()
    np.cumsum(given[1:] != given[:-1], out=groups[1:])
    return frozen(groups)


def as_times(times: Any, length: int, groups: IntArray | None) -> np.ndarray:
    """Whole numbers stay exact as int64, and all others are float64."""
    array = _as_numbers("times", times)
    if array.shape != (length,):
        raise ValueError(f"times has shape {array.shape}; give one for each of {length:,} requests")
    is_whole = array.dtype.kind != "f" or (array == np.floor(array)).all()
    if is_whole:
        check_limit("the largest time", max(int(array.max()), -int(array.min())), 2**62 - 1)
    array = array.astype(np.int64 if is_whole else np.float64)
    if (falls := array[1:] < array[:-1]).any():
        at = np.argmax(falls) + 1
        raise ValueError(f"times[{at}] is {array[at]}, after {array[at - 1]}; times may not fall")
    if (
        groups is not None
        and (split := (array[1:] > array[:-1]) & (groups[1:] == groups[:-1])).any()
    ):
        at = np.argmax(split) + 1
        raise ValueError(
            f"times[{at}] is {array[at]}, and the request before it in its group has "
            f"{array[at - 1]}; a group comes at one time"
        )
    return frozen(array)


def as_delay(delay: Any) -> float:
    """A number of at least 0. A whole one is an int."""
    value = as_numbers("push_delay", delay, "one number, in the unit of times", 0).item()
    return int(value) if value.is_integer() else value


def as_flag(name: str, value: Any) -> bool:
    """`value`, if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _as_numbers(name: str, values: Any) -> np.ndarray:
    """Finite numbers, in their own type."""
    array = np.asarray(values)
    if array.dtype == object:
        array = np.array(array.tolist())
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold numbers, not {array.dtype}")
    if np.ma.is_masked(values):
        raise ValueError(f"some of {name} are masked; give a number for each")
    if not (is_finite := np.isfinite(array)).all():
        at = np.argmin(is_finite)
        raise ValueError(f"{name}[{at}] is {array.flat[at]}; it must be a finite number")
    return array
