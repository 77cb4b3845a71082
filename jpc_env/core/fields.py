"""Checks the kinds of argument that problems of all families have."""

from typing import Any, TypeVar

import numpy as np

from jpc_env.core.types import FloatArray

MAX_REPLAY_ENTRIES = 100_000_000
MAX_COST = 1_000_000
ROUNDING = 1e-6  # a row may pass 1 by this much, as float32 tables do
NOISE = 1e-12  # a row this close to 1 is taken to sum to 1


Array = TypeVar("Array", bound=np.ndarray)


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or np.ndim(value) > 0


def as_labels(items: Any, num_items: int) -> tuple[str, ...] | None:
    if items is None:
        return None
    if not is_list(items) or len(items) != num_items:
        raise ValueError(f"items must be a list of {num_items} labels, one for each item")
    for item, label in enumerate(items):
        if not isinstance(label, str | int | np.integer):
            raise ValueError(f"items[{item}] must be text, not {label!r}")
    return tuple(map(str, items))


def as_numbers(name: str, values: Any, form: str, *dimensions: int) -> FloatArray:
    """`values` as floats of at least 0, with one of these numbers of `dimensions`."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} is ragged; it must be {form}") from None
    if array.dtype.kind not in "fiu" or array.ndim not in dimensions or array.size == 0:
        raise ValueError(f"{name} must be {form}, not {repr(values)[:60]}")
    array = np.array(array + 0.0, np.float64, order="C")
    good = np.isfinite(array) & (array >= 0)
    if not good.all():
        place = np.argwhere(~good)[0].tolist() if array.ndim else ""
        raise ValueError(f"{name}{place} is {array[~good][0]}; it must be finite and at least 0")
    return array


def as_name(name: Any) -> str | None:
    if name is not None and not isinstance(name, str):
        raise ValueError(f"name must be text, not {name!r}")
    return name
