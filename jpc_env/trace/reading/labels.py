"""Keys in compact forms, and their labels. There are far fewer of those than requests."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from jpc_env.core.types import IntArray
from jpc_env.logs.choice import joined_ids
from jpc_env.logs.ids import NO_VALUE
from jpc_env.logs.notes import Doubt
from jpc_env.trace.keys import TEXT, number

# A spreadsheet's 1.23E+11, and floats from about 2^53 on.
_ROUNDED = r"\d[.,]\d{1,14}e\+\d+|\d(?:\.\d+e\+?|e\+)(?:1[6-9]|[2-9]\d)|\d{16,}\.0"


def coded(keys: pl.Series, coding: pl.Categorical) -> pl.Series:
    """Whole numbers, if all keys are those or are spelt just so, and otherwise coded text."""
    if keys.dtype.is_integer():
        return keys
    if keys.dtype == pl.String and keys[0].isdecimal():
        numbers = keys.cast(pl.Int64, strict=False)
        is_padded = keys.str.starts_with("0") & (keys != "0")
        is_signed = keys.str.starts_with("+") | keys.str.starts_with("-0")
        if not numbers.has_nulls() and not (is_padded | is_signed).any():
            return numbers
    return keys.cast(pl.String).cast(coding)


def within_volumes(volumes: pl.Series, keys: pl.Series, coding: pl.Categorical) -> pl.Series:
    """Coded text like "volume key", from a struct of the volumes' columns. Each is spelt once."""
    parts = [*volumes.struct.unnest(), keys]
    packed: IntArray = np.zeros(len(keys), np.int64)
    for part in parts:
        if not (part == part[0]).all():
            packed = _packed(packed, part)
    ids = dense(packed)
    firsts = np.searchsorted(np.maximum.accumulate(ids), np.arange(ids.max() + 1, dtype=np.int32))
    names = pl.select(joined_ids([pl.lit(part[firsts]) for part in parts])).to_series()
    return names.cast(coding).gather(ids)


def _packed(before: IntArray, part: pl.Series) -> IntArray:
    """A number for each pair of one of these, which are overwritten, and a value of `part`."""
    codes = coded(part, pl.Categorical(pl.Categories.random())).to_physical().to_numpy()
    if codes.min() < 0 or (int(before.max()) + 1) * (int(codes.max()) + 1) >= 2**63:
        before = dense(before).astype(np.int64)
        codes = dense(codes)
    before *= int(codes.max()) + 1
    before += codes.astype(np.int64, copy=False)
    return before


def dense(numbers: IntArray) -> IntArray:
    """Ids from 0, in order of first occurrence."""
    ids = np.empty(len(numbers), np.int32)
    number(numbers, ids)
    return ids


def join_keys(
    pieces: list[pl.Series], coding: pl.Categorical, notes: list[str]
) -> tuple[pl.Series, np.ndarray | None]:
    """The keys of all pieces, and the labels if the keys are positions among those."""
    if len({piece.dtype for piece in pieces}) > 1:
        pieces = [piece.cast(pl.String).cast(coding) for piece in pieces]
    keys = pl.concat(pieces, rechunk=False)
    if keys.dtype.is_integer():
        return keys, None
    codes = keys.to_physical()
    count = int(codes.to_numpy().max()) + 1
    every = pl.int_range(count, dtype=pl.UInt32, eager=True).cat.to(coding)
    return codes, _as_labels(every.cast(pl.String), notes)


def _as_labels(keys: pl.Series, notes: list[str]) -> np.ndarray:
    """Numbers if all keys are spelt so, or else text, as 007 is not 7. Doubts go to `notes`."""
    for dtype in pl.Int64, pl.UInt64:
        numbers = keys.cast(dtype, strict=False)
        if not numbers.has_nulls() and (numbers.cast(pl.String) == keys).all():
            return numbers.to_numpy()
    if len(rounded := keys.filter(keys.str.contains(rf"(?i)(?:^| )-?(?:{_ROUNDED})(?: |$)"))):
        raise ValueError(
            f"the key {rounded[0]!r} is a float that may have lost digits, which makes one item of "
            "several; export the keys as whole numbers or as text"
        )
    notes += (Doubt.that(f"{doubt}.") for doubt in _doubts(keys))
    return np.array(keys.to_list(), TEXT)


def _doubts(keys: pl.Series) -> Iterator[str]:
    is_number = keys.str.contains(r"^[-+]?\d+(?:\.0+)?$")
    numbers = keys.filter(is_number)
    words = keys.filter(~is_number)
    if len(missing := words.filter(words.is_in(NO_VALUE))):
        yield f"the key {missing[0]!r} may stand for none; it counts as an item"
    elif 0 < len(words) <= min(3, len(numbers) // 2):
        yield f"all keys are whole numbers but {', '.join(map(repr, words))}; those count too"
    elif len(totals := words.filter(words.str.contains(r"^(?:Grand )?(?:Total|TOTAL)$"))):
        yield f"the key {totals[0]!r} may be a row of sums; it counts as a request"
    values = numbers.str.replace_all(r"^\+?0*|\.0+$", "")
    if len(alike := numbers.filter(values.is_duplicated())):
        yield f"some keys, like {alike[0]!r}, spell one number in two ways; they count as two items"
