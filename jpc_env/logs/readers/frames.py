"""Tables whose columns have types: Parquet files, and pandas and polars frames."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import polars as pl

from jpc_env.core.checks import check_limit
from jpc_env.logs import columns
from jpc_env.logs.choice import ROLES, Choice
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.readers.table import MAX_ROWS, SAMPLE, Table


def read_parquet(file: IO[bytes], options: LogFormat, rows: int | None = None) -> Table:
    """Read only the columns that have a role, of all rows or of the first so many."""
    with _naming_damage():
        return _read_polars(pl.scan_parquet(file).slice(0, rows), "Parquet", options)


def parquet_names(file: IO[bytes]) -> list[str]:
    """The names of a Parquet file's columns."""
    with _naming_damage():
        return pl.scan_parquet(file).collect_schema().names()


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise ValueError(f"the Parquet file cannot be read: {error}") from None


def read_frame(frame: Any, options: LogFormat) -> Table:
    """Read a polars frame, lazy or not, or a pandas one."""
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        try:
            return _read_polars(frame.lazy(), "a polars frame", options)
        except pl.exceptions.PolarsError as error:
            raise ValueError(f"the frame cannot be read: {error}") from None
    if not (hasattr(frame, "iloc") and hasattr(frame, "columns")):
        kinds = "a path, a pandas or polars frame, or a list of those"
        raise ValueError(f"a log must be {kinds}, not a {type(frame).__name__}")
    check_limit("the log's number of rows", len(frame), MAX_ROWS)
    positions = [given for role in ROLES if type(given := getattr(options, role)) is int]
    labels = list(frame.columns)
    if positions and all(n in labels for n in positions) and labels[0] != 1:
        raise ValueError(
            f"{positions[0]} could be a column's label or its position from 1; "
            "give the frame's columns names"
        )
    # The index comes last, so that positions are those of the frame's own columns.
    parts = [frame.iloc[:, n] for n in range(len(labels))]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name not in labels and (name is not None or values.dtype.kind == "M"):
            labels.append("index" if name is None else name)
            parts.append(values.to_series())
    step = max(1, len(frame) // SAMPLE)
    sample = [_from_pandas(part.iloc[::step]) for part in parts]
    choice = columns.choose(list(map(str, labels)), sample, options)
    used = pl.LazyFrame({str(n): _from_pandas(parts[n]) for n in choice.needed})
    return _table(used, lambda n: pl.col(str(n)), choice, "a pandas frame")


def _read_polars(scan: pl.LazyFrame, form: str, options: LogFormat) -> Table:
    count = scan.select(pl.len()).collect().item()
    check_limit("the log's number of rows", count, MAX_ROWS)
    # Whole rows from a few places: a stride would decode every column of a large file.
    starts = range(0, max(count, 1), max(SAMPLE // 2, count // 2 - SAMPLE // 2))
    sample = pl.concat(scan.slice(start, SAMPLE // 2) for start in starts).collect()
    choice = columns.choose(sample.columns, sample.get_columns(), options)
    return _table(scan, pl.nth, choice, form)


def _table(scan: pl.LazyFrame, nth: Callable[[int], pl.Expr], choice: Choice, form: str) -> Table:
    picked = scan.select(**choice.cells(nth)).with_columns(pl.col(pl.Binary).cast(pl.String))
    return Table(picked.collect().with_row_index("line", 1), form, choice, unit="row")


def _from_pandas(column: Any) -> pl.Series:
    """`polars.from_pandas` needs pyarrow for text, zones and missing values; this does not."""
    if column.dtype.kind == "M" and getattr(column.dt, "tz", None):
        utc = column.dt.tz_convert("UTC").dt.tz_localize(None)
        return _from_pandas(utc).dt.replace_time_zone("UTC")
    if column.dtype.kind in "Mm":
        unit = "ns" if column.dt.unit == "ns" else "us"
        return pl.Series(column.to_numpy(f"{column.dtype.kind}8[{unit}]"))
    if column.dtype.kind in "iuf" and (values := column.to_numpy()).dtype == column.dtype:
        return pl.Series(values)
    cells = column.astype(object).where(column.notna(), None).tolist()
    return pl.Series([_as_text(cell) for cell in cells], dtype=pl.String)


def _as_text(cell: Any) -> str | None:
    if isinstance(cell, list | np.ndarray):
        return json.dumps(cell, ensure_ascii=False, default=_as_json)
    # A missing value makes floats of ids. Those that may have lost digits stay floats.
    is_whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53
    return None if cell is None else str(int(cell) if is_whole else cell)


def _as_json(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
