"""Refuses a table with no header that looks like a named format, unless both read the same."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import tee
from typing import Any

import numpy as np
import polars as pl

from jpc_env.logs.readers import splitting
from jpc_env.logs.readers.header import find_start
from jpc_env.logs.readers.table import SAMPLE
from jpc_env.trace.reading import formats, labels, separated
from jpc_env.trace.reading.collected import Reading
from jpc_env.trace.reading.formats import Format
from jpc_env.trace.reading.options import OF_TIMES
from jpc_env.trace.reading.plan import Plan

_TRIAL = 10_000  # requests, by which two readings of the first lines are compared
_FITTING_SHARE = 0.9  # of the first lines
_NO_NAME = re.compile(r"(column_)?\d+")  # what pandas and polars call a column that has none


def checked(
    batches: Iterator[bytes], head: pl.Series, separator: str, plan: Plan
) -> Iterator[bytes]:
    """The batches of a table whose first lines are `head`, unless it is refused."""
    if plan.format is not None or plan.length is not None:
        return batches
    rows = splitting.split(head, separator)
    lines = rows.list.join(",")
    fitting = [each for each in formats.FORMATS if each.shape and _has_shape(lines, each)]
    if not fitting or find_start(rows.to_list(), 0, len(rows[-1]), plan).header:
        return batches
    named = fitting[0]
    sample = head.str.join("\n").item().encode() + b"\n"
    is_same = _reads_alike(iter([sample]), separator, replace(plan, limit=_TRIAL), named)
    if is_same and (named.length or named.repeat):  # any later row may expand
        batches, whole = tee(batches)
        is_same = _reads_alike(whole, separator, plan, named)
    if is_same:
        return batches
    flags = " or ".join(f"--format {each.name}" for each in fitting)
    raise ValueError(
        f"the rows have no header, and look like the format {named.name} "
        f"({named.columns.replace(' ', ', ')}). Give {flags} to read them so, or --format "
        "table to read a plain table"
    )


def check_frame(frame: Any, names: list[str], plan: Plan) -> None:
    """Refuse a frame whose columns have no names, if its first rows would be refused as text."""
    if not all(map(_NO_NAME.fullmatch, names)):
        return
    top = frame.head(SAMPLE)
    if isinstance(top, pl.DataFrame | pl.LazyFrame):
        rows = top.lazy().collect().iter_rows()
    else:
        rows = top.itertuples(index=False)
    lines = [",".join(map(str, row)) for row in rows]
    positions = {name: str(n) for n, name in enumerate(names, 1) if not name.isdecimal()}
    by_position = replace(plan, item=positions.get(str(plan.item), plan.item))
    if lines:
        checked(iter(["\n".join(lines).encode()]), pl.Series(lines), ",", by_position)


def _has_shape(lines: pl.Series, named: Format) -> bool:
    shape = re.compile(named.shape, re.ASCII)
    rows = [line.split(",") for line in lines if shape.fullmatch(line)]
    if len(rows) < _FITTING_SHARE * len(lines):
        return False
    if not named.rising:
        return True
    position = named.columns.split().index(named.rising)
    column = [float(row[position]) for row in rows]
    return column == sorted(column)


def _reads_alike(batches: Iterator[bytes], separator: str, plan: Plan, named: Format) -> bool:
    """Whether the format gives the requests that the flags do. Sizes, times and groups aside."""
    unset: dict[str, Any] = dict.fromkeys(["size", "group", "time", *OF_TIMES])
    plan = replace(plan, keeps_order=True, needs_sizes=False, needs_times=False, **unset)
    for_table, for_format = tee(batches)
    as_table = _ids(for_table, separator, plan)
    if as_table is None:
        return False
    as_format = _ids(for_format, separator, replace(plan, item=None, repeat=None).for_format(named))
    return as_format is not None and np.array_equal(as_table, as_format)


def _ids(batches: Iterator[bytes], separator: str, plan: Plan) -> np.ndarray | None:
    """The requests as ids in order of first request, or None if there are none to read so."""
    reading = Reading(plan)
    try:
        separated.read(batches, separator, plan, reading)
        return labels.dense(reading.joined().requests) if reading.count else None
    except ValueError:
        return None
