"""Numbers keys of any kind from 0, in the order of their first request."""

import os
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from jpc_env.core.jit import kernel
from jpc_env.core.types import IntArray

TEXT = np.dtypes.StringDType()
_CHUNK = 1 << 18
_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


def as_sequence(requests: Any, name: str = "requests") -> np.ndarray | list[Any]:
    """An array or a series as an array, and all else as a list, in which no key is converted."""
    if isinstance(requests, str | bytes | os.PathLike):
        raise ValueError(f"{name} must be a sequence of keys; to read a file, call read_trace")
    if isinstance(requests, Mapping | Set) or not isinstance(requests, Iterable):
        raise ValueError(f"{name} must be a sequence of keys, not a {type(requests).__name__}")
    if not hasattr(requests, "__array__"):
        return list(requests)
    if np.ma.is_masked(requests):
        raise ValueError(f"some {name} are masked, so they have no key; drop them")
    if (array := np.asarray(requests)).ndim != 1:
        raise ValueError(f"{name} has shape {array.shape}; give one key for each request")
    return array


def number(requests: np.ndarray | list[Any], ids: IntArray, noun: str = "key") -> np.ndarray:
    """Fill in each request's id. Returns the key of each id, as a whole number or as text."""
    if isinstance(requests, np.ndarray) and requests.dtype.kind in "iu":
        return _number_integers(requests, ids)
    known: dict[Any, int] = {}
    try:
        for at in range(0, len(requests), _CHUNK):
            part = requests[at : at + _CHUNK]
            keys = part if isinstance(part, list) else part.tolist()
            ids[at : at + _CHUNK] = [known.setdefault(key, len(known)) for key in keys]
    except TypeError as error:
        raise ValueError(f"a {noun} must be a number, text or a tuple of those: {error}") from None
    has_floats = isinstance(requests, np.ndarray) and requests.dtype.kind == "f"
    as_given = np.asarray(requests[:1]).dtype.type if has_floats else None  # `tolist` widens them
    for key, item in known.items():
        if not isinstance(key, str | int) and not _is_present(as_given(key) if as_given else key):
            raise ValueError(f"request {np.argmax(ids == item)} has no {noun}: it is {key}")
    return as_labels(list(known))


def as_labels(keys: Any) -> np.ndarray:
    """Whole numbers stay numbers if they fit in 64 bits, and all else becomes text."""
    if isinstance(keys, np.ndarray) and (keys.dtype.kind in "iu" or keys.dtype == TEXT):
        return keys
    if all(isinstance(key, int | np.integer) for key in keys):
        whole = list(map(int, keys))
        least = min(whole, default=0)
        most = max(whole, default=0)
        for dtype in np.int64, np.uint64:
            if np.iinfo(dtype).min <= least and most <= np.iinfo(dtype).max:
                return np.array(whole, dtype)
    return np.array([str(key).encode(errors="backslashreplace").decode() for key in keys], TEXT)


def _is_present(key: Any) -> bool:
    """False if a key or a part of it is missing. One that would be miscounted is refused."""
    if isinstance(key, str | int):
        return True
    if isinstance(key, tuple):
        return all(map(_is_present, key))
    if isinstance(key, float | np.floating):
        if abs(key) >= 2 ** (np.finfo(type(key)).nmant + 1):
            raise ValueError(f"the key {key} is a float that has lost digits; give whole numbers")
        return not np.isnan(key)
    if hasattr(key, "__array__") and not isinstance(key, np.generic):
        raise ValueError(
            f"the key {key} is a {type(key).__name__}, and each of those would count as a new "
            "item; give its .item()"
        )
    return key is not None and str(key) not in ("<NA>", "NaT")


def _number_integers(requests: IntArray, ids: IntArray) -> IntArray:
    """A chunk at a time, so that memory grows with the items and not with the requests."""
    keys = np.empty(0, np.uint64)
    count = 0
    for at in range(0, len(requests), _CHUNK):
        part = requests[at : at + _CHUNK].astype(np.uint64)
        if count + len(part) > len(keys):
            size = 1 << (count + len(part)).bit_length()
            known = keys[:count]
            keys = np.empty(size, np.uint64)
            table = np.zeros(2 * size, np.int32)
            _look_up(known, table, keys, 0, np.empty(count, np.int32))
        count = _look_up(part, table, keys, count, ids[at : at + _CHUNK])
    return keys[:count].astype(np.uint64 if requests.dtype.kind == "u" else np.int64)


@kernel
def _look_up(values: IntArray, table: IntArray, keys: IntArray, count: int, ids: IntArray) -> int:
    """A hash table with linear probing, whose entries are ids plus 1. Returns how many it has."""
    last = len(table) - 1
    for n in range(len(values)):
        value = values[n]
        at = np.int64(((value ^ (value >> np.uint64(32))) * _SCATTER) >> np.uint64(32)) & last
        while table[at] and keys[table[at] - 1] != value:
            at = (at + 1) & last
        if not table[at]:
            keys[count] = value
            table[at] = count + 1
            count = count + 1
        ids[n] = table[at] - 1
    return count
