"""Rows that need no care, as most do, read by polars' CSV reader. It is several times quicker."""

from collections.abc import Collection

import numpy as np
import polars as pl

from jpc_env.logs.readers.header import REMARK
from jpc_env.logs.readers.splitting import PADDING

_NEWLINE = ord("\n")
_ZERO = ord("0")


def fields(
    data: bytes, separator: str, width: int, needed: Collection[int], whole: Collection[int] = ()
) -> pl.DataFrame | None:
    """The `needed` columns of these lines, named by position, as `splitting.split` would give them.

    Those of the `whole` columns are Int64 if no digit is lost by that. The result is None if any
    line is not a plain row of `width` fields.
    """
    if len(separator.encode()) > 1 or b'"' in data or not data.endswith(b"\n"):
        return None
    padding = [each for each in PADDING if each != separator and each.encode()[:1] in data]
    if separator == " " and padding:
        return None
    octets = np.frombuffer(data, np.uint8)
    is_mark = octets == ord(separator)
    is_end = octets == _NEWLINE
    count = np.count_nonzero(is_end)
    if np.count_nonzero(is_mark) != count * (width - 1):
        return None
    may_have_remarks = any(mark in data for mark in (b"#", b"%", b"/"))
    if whole and (b"+" in data or _has_leading_zeros(octets, is_mark | is_end)):
        whole = ()
    # With the right number of separators in all, a long row leaves another without its last.
    taken = sorted({*needed, width - 1, *([0] if may_have_remarks else [])})
    schema = {str(n): pl.Int64 if n in whole else pl.String for n in range(width)}
    try:
        rows = pl.read_csv(
            data,
            has_header=False,
            separator=separator,
            quote_char=None,
            schema=schema,
            columns=taken,
        )
    except pl.exceptions.PolarsError:
        return fields(data, separator, width, needed) if whole else None
    if padding:
        rows = rows.with_columns(pl.col(pl.String).str.strip_chars(PADDING).replace("", None))
    if len(rows) != count or any(column.has_nulls() for column in rows):
        return None
    if may_have_remarks and 0 not in whole and rows["0"].str.contains(REMARK).any():
        return None
    return rows


def _has_leading_zeros(octets: np.ndarray, is_edge: np.ndarray) -> bool:
    """Whether any field starts like 007 or -0, which a number would not give back."""
    is_zero = octets == _ZERO
    leads = is_zero[:-1] & (octets[1:] - _ZERO < 10)
    leads[1:] &= is_edge[:-2] | (octets[:-2] == ord(" "))
    return bool(leads.any() or (is_zero[1:] & (octets[:-1] == ord("-"))).any())
