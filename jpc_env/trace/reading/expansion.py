"""From rows to requests. A row may repeat, and may hold a list of keys or a range of blocks.

Rows have a `line` and a `key`. They may have `repeat`, and `blocks` from the key on, and any
other columns, which their requests inherit.
"""

import numpy as np
import polars as pl

from jpc_env.trace.file import MAX_REQUESTS

_TOO_MANY = MAX_REQUESTS + 1


def counts(rows: pl.DataFrame) -> pl.Series:
    """How many requests each row holds. Any number past the limit on requests stands for more."""
    count = _width(rows).clip(0, _TOO_MANY)
    if "repeat" in rows.columns:
        count *= pl.col("repeat").clip(0, _TOO_MANY)
    return rows.with_columns(count=count.clip(0, _TOO_MANY))["count"]


def expands(rows: pl.DataFrame) -> bool:
    """Whether a row may be anything but one request."""
    return _has_groups(rows) or "repeat" in rows.columns


def expand(rows: pl.DataFrame, most: int) -> pl.DataFrame:
    """The first `most` requests of rows that have some. A list or a range is a `group`."""
    if "repeat" in rows.columns:
        copies = _within(rows["repeat"].to_numpy(), most)
        if (copies != 1).any():
            width = rows.with_columns(width=_width(rows).clip(1, most))["width"].to_numpy()
            copies = -(-_within(copies * width, most) // width)
            rows = rows.drop("repeat")[np.repeat(np.arange(len(rows), dtype=np.uint32), copies)]
    if _has_groups(rows) and "group" not in rows.columns:
        rows = rows.with_row_index("group")
    if rows["key"].dtype == pl.List:
        rows = rows.explode("key")
    elif "blocks" in rows.columns and (rows["blocks"] > 1).any():
        blocks = _within(rows["blocks"].to_numpy(), most)
        shifts = rows["key"].to_numpy() - (np.cumsum(blocks) - blocks)
        row_of = np.repeat(np.arange(len(rows), dtype=np.uint32), blocks)
        keys = pl.Series(shifts[row_of] + np.arange(len(row_of)))
        rows = rows.drop("key", "blocks")[row_of].with_columns(key=keys)
    return rows.drop("repeat", "blocks", strict=False).head(most)


def _has_groups(rows: pl.DataFrame) -> bool:
    return rows["key"].dtype == pl.List or "blocks" in rows.columns


def _width(rows: pl.DataFrame) -> pl.Expr:
    if rows["key"].dtype == pl.List:
        return pl.col("key").list.len().cast(pl.Int64)
    return pl.col("blocks") if "blocks" in rows.columns else pl.lit(1, pl.Int64)


def _within(counts: np.ndarray, most: int) -> np.ndarray:
    """The counts, cut where their sum reaches `most`."""
    return np.diff(np.cumsum(counts.clip(max=most)).clip(max=most), prepend=0)
