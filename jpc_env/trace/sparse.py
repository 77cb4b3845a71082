"""A table by item id whose memory follows the entries that are written, and not L.

A kernel indexes it as it would an array of zeros, and is compiled once for each of the two.
"""

import operator
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from jpc_env.core.jit import INNER_OPTIONS, as_int64, inner_kernel
from jpc_env.core.types import IntArray

_MULTIPLIER = 0x9E3779B1  # 2^32 over the golden ratio
_HASH_BITS = 32


class Sparse(NamedTuple):
    """A hash table with linear probing, or one in each row. Tables may share their `keys`."""

    keys: IntArray  # each bucket's id plus 1, or 0
    values: np.ndarray
    bits: int  # of a bucket's number


def tables_by_item(count: int, num_items: int, most_written: int, *dtypes: type) -> list[Any]:
    """Zeros of shape (count, L + 1) for each type, as arrays unless `Sparse` ones are smaller.

    In a row, the tables together may have `most_written` ids written.
    """
    bits = (3 * most_written // 2).bit_length()
    if 2 << bits > num_items:
        return [np.zeros((count, num_items + 1), dtype) for dtype in dtypes]
    keys = np.zeros((count, 1 << bits), np.int32)
    return [Sparse(keys, np.zeros(keys.shape, dtype), bits) for dtype in dtypes]


@inner_kernel
def _bucket_of(table: Sparse, item: int) -> int:
    bucket = (item * _MULTIPLIER) % (1 << _HASH_BITS) >> (_HASH_BITS - table.bits)
    while table.keys[bucket] and table.keys[bucket] != item + 1:
        bucket = (bucket + 1) & (len(table.keys) - 1)
    return bucket


def _dimensions(table: Any) -> int:
    """Of the keys, if this numba type is a `Sparse`, and else 0."""
    return table[0].ndim if getattr(table, "instance_class", None) is Sparse else 0


@overload(operator.getitem)
def _get_row(table, index):  # type: ignore[no-untyped-def]
    if _dimensions(table) != 2:
        return None
    return lambda table, index: Sparse(table.keys[index], table.values[index], table.bits)


@overload(operator.getitem, jit_options=INNER_OPTIONS)
def _get(table, index):  # type: ignore[no-untyped-def]
    if _dimensions(table) != 1:
        return None
    return lambda table, index: table.values[_bucket_of(table, as_int64(index))]


@overload(operator.setitem, jit_options=INNER_OPTIONS)
def _set(table, index, value):  # type: ignore[no-untyped-def]
    if _dimensions(table) != 1:
        return None

    def set_value(table, index, value):  # type: ignore[no-untyped-def]
        bucket = _bucket_of(table, as_int64(index))
        table.keys[bucket] = as_int64(index) + 1
        table.values[bucket] = value

    return set_value
