"""Checks the distinct keys of a text. There are far fewer than requests, so each is seen once."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from jpc_env.logs.ids import NO_VALUE
from jpc_env.trace.keys import TEXT

# A spreadsheet's 1.23E+11, and floats from about 2^53 on.
_ROUNDED = r"\d[.,]\d{1,14}e\+\d+|\d(?:\.\d+e\+?|e\+)(?:1[6-9]|[2-9]\d)|\d{16,}\.0"


def as_labels(keys: pl.Series, notes: list[str]) -> np.ndarray:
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
    notes += (f"Warning: {doubt}." for doubt in _doubts(keys))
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
