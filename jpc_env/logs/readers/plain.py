"""Rows that need no care, as most do, read by polars' CSV reader. It is several times quicker."""

import re
from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from jpc_env.logs.readers.header import REMARK
from jpc_env.logs.readers.splitting import PADDING

_ZERO = ord("0")
_POINT = ord(".")
_MINUS = ord("-")
_PIECE = 100_000  # bytes


def fields(
    data: bytes,
    separator: str,
    width: int,
    needed: Collection[int],
    whole: Collection[int] = (),
    ids: Collection[int] = (),
) -> pl.DataFrame | None:
    """The `needed` columns of these lines, named by position, as `splitting.split` would give them.

    The `whole` columns are Int64 if they can be, and if that merges none of those that are `ids`.
    The result is None if any line is not a plain row of `width` fields.
    """
    if len(separator.encode()) > 1 or b'"' in data or not data.endswith(b"\n"):
        return None
    padding = [each for each in PADDING if each != separator and each.encode()[:1] in data]
    if separator == " " and padding:
        return None
    count = _count(data, "\n")
    if _count(data, separator) != count * (width - 1):
        return None
    may_have_remarks = any(mark in data for mark in (b"#", b"%", b"/"))
    if set(whole) & set(ids) and _has_odd_numbers(data):
        whole = set(whole) - set(ids)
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


def _pieces(data: bytes, overlap: int = 0) -> Iterator[np.ndarray]:
    """The bytes in arrays that stay in the processor's cache, and so are quicker to scan."""
    octets = np.frombuffer(data, np.uint8)
    return (octets[at : at + _PIECE + overlap] for at in range(0, len(octets), _PIECE))


def _count(data: bytes, mark: str) -> int:
    return int(sum(np.count_nonzero(piece == ord(mark)) for piece in _pieces(data)))


def _has_odd_numbers(data: bytes) -> bool:
    """Whether anything is like 007, +7 or -0, which a number would not give back."""
    if b"+" in data or re.match(rb"0\d", data):
        return True
    has_signs = b"-" in data
    for piece in _pieces(data, overlap=2):
        is_zero = piece[1:-1] == _ZERO
        is_digit = piece - _ZERO < 10
        leads = is_zero & is_digit[2:] & ~is_digit[:-2]
        if leads.any() and (leads & (piece[:-2] != _POINT)).any():
            return True
        if has_signs and (is_zero & (piece[:-2] == _MINUS)).any():
            return True
    return False
