"""Tells a text's form: one key a line, a table, JSON Lines or a server's log."""

import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO

import polars as pl

from jpc_env.core.checks import check_limit
from jpc_env.logs.readers import json_lines, pick, w3c, web
from jpc_env.logs.readers.table import MAX_ROWS, SAMPLE, Table
from jpc_env.storage.separators import SPACES, SPELT_OUT, best_separators, separator_hint
from jpc_env.storage.text import MAX_TEXT_BYTES, read_batches
from jpc_env.trace.reading import formats, lines, lookalikes, separated, tables
from jpc_env.trace.reading.collected import Reading
from jpc_env.trace.reading.formats import Format
from jpc_env.trace.reading.options import NONE
from jpc_env.trace.reading.plan import Plan

_QUOTED_FIELD = re.compile(rb'(?m)(?<=[,;|])"(?:[^"]|"")*+"(?=[,;|]|$)')
_MOST_TITLES = 30


def read(file: IO[bytes], suffix: str, reading: Reading) -> str:
    """Read any text, and return its format in words. `suffix` ends the file's name."""
    encodings = set()

    def decoded() -> Iterator[bytes]:
        for batch, encoding in read_batches(file, MAX_TEXT_BYTES, reading.options.encoding):
            encodings.add(encoding)
            yield batch

    rest = decoded()
    first = next(rest, b"")
    if hint := separator_hint(first[:16].decode(errors="ignore")):
        first = first[first.index(b"\n") :]
    while (head := _head(first)).is_empty():
        if (more := next(rest, None)) is None:
            return "empty"
        first += more
    form = _read_by_head(chain([first], rest), head, hint, suffix, reading)
    return f"{' and '.join(sorted(encodings))}, {form}"


def _head(data: bytes) -> pl.Series:
    """The first rows that hold anything, each as one line."""
    top = b"".join(islice(io.BytesIO(data), 10 * SAMPLE))
    top = _QUOTED_FIELD.sub(lambda field: field[0].replace(b"\n", b" "), top)
    head = separated.numbered(top)["text"]
    return (separated.numbered(data)["text"] if head.is_empty() else head).head(SAMPLE)


def _read_by_head(
    batches: Iterator[bytes], head: pl.Series, hint: str | None, suffix: str, reading: Reading
) -> str:
    options = reading.options
    given = options.separator or hint
    given = given and SPELT_OUT.get(given, given)
    if options.format == formats.LIRS or given == NONE:
        return lines.read(batches, reading)
    is_json = given is None and options.log_format is None and json_lines.fits(head)
    may_be_served = given in (None, SPACES, "\t") and options.format in (None, formats.TABLE)
    is_served = may_be_served and (head.str.contains(w3c.FIELDS).any() or web.layout_of(head))
    if options.log_format is not None or (is_served and not is_json):
        return _read_log(batches, options, is_json=False, reading=reading)
    top = head.head(_MOST_TITLES)
    if is_json:
        plan = options.for_rows([re.findall(r'"(\w+)"\s*:', line) for line in top])
        return _read_log(batches, plan, is_json=True, reading=reading)
    rows = [re.findall(cell, line) for cell in (r"[^,;|\t]+", r"\S+") for line in top]
    plan = options.for_rows(rows, suffix)
    head = head.filter(~head.str.contains(lines.COMMENT))
    separator = given or _separator(head, plan.named)
    if separator == NONE and options.format in (None, formats.TABLE):
        return lines.read(batches, reading)
    if separator == NONE:
        raise ValueError(f"the format {options.format} has columns, and this has one key a line")
    if not plan.named:
        batches = lookalikes.checked(batches, head, separator, plan)
    return separated.read(batches, separator, plan, reading)


def _separator(head: pl.Series, named: Format | None) -> str:
    """What splits most lines into two fields or more."""
    fewest = max(2, len(named.columns.split())) if named else 2
    rivals = best_separators(head, lambda cells: len(cells) >= fewest, share=0.5)
    rivals = rivals or best_separators(head, lambda cells: len(cells) > 1, share=0.5) or [NONE]
    for likelier in named and named.separator, "\t":
        if likelier in rivals:
            return likelier
    if len(rivals) > 1:
        marks = " or ".join(map(repr, rivals))
        raise ValueError(f"the separator could be {marks}; name it with --separator")
    return rivals[0]


def _read_log(batches: Iterator[bytes], plan: Plan, is_json: bool, reading: Reading) -> str:
    """With a limit, read ever longer beginnings until one has enough rows."""
    parse = _json_tables if is_json else _log_tables
    content = io.BytesIO()
    count = 0
    enough = 0 if plan.named else reading.wanted
    for batch in batches:
        content.write(batch)
        count += batch.count(b"\n")
        check_limit("a log's size in bytes", content.tell(), MAX_TEXT_BYTES, "Use --limit.")
        check_limit("a log's number of rows", count - SAMPLE, MAX_ROWS, "Use --limit.")
        if count > enough and plan.limit is not None and plan.time is None:
            found = parse(content.getvalue(), plan)
            enough = 4 * count
            if len(found) == 1 and tables.has_enough(found[0], plan, reading):
                return tables.add(found, plan, reading)
    return tables.add(parse(content.getvalue(), plan), plan, reading)


def _log_tables(data: bytes, plan: Plan) -> list[Table]:
    return pick.read_lines(pl.read_lines(data, **pick.NUMBERED), plan)


def _json_tables(data: bytes, plan: Plan) -> list[Table]:
    numbered = separated.numbered(data)
    table = json_lines.read(numbered, plan)
    table.skipped["blank"] = separated.count_lines(data) - len(numbered)
    # JSON's 9007199254740993.0 is read as a whole number, but through a float.
    is_long = pl.col("item").str.contains(r"^\d{16}$")
    if table.cells.select(is_long.any()).item():
        has_float = pl.col("text").str.contains(r":\s*(?:\d{16}\.0+|\d\.\d+[eE]\+?15)\s*[,}]")
        is_rounded = is_long & pl.col("line").is_in(numbered.filter(has_float)["line"].implode())
        fault = "a key that is a float of 16 digits"
        table.cells = table.cells.with_columns(is_rounded.alias(fault))
    return [table]
