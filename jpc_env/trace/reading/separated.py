"""CSV and its kin, read a batch at a time. Only the columns that have a role are kept."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import polars as pl

from jpc_env.core.checks import check_limit
from jpc_env.logs.columns import UnnamedColumnError
from jpc_env.logs.notes import Doubt
from jpc_env.logs.readers import delimited, plain, splitting
from jpc_env.logs.readers.table import MAX_ROWS, SAMPLE, Table
from jpc_env.storage.separators import SPACES
from jpc_env.storage.text import MAX_TEXT_BYTES
from jpc_env.trace.reading import tables
from jpc_env.trace.reading.collected import Reading
from jpc_env.trace.reading.plan import Plan

_text = pl.col("text")


def read(batches: Iterator[bytes], separator: str, plan: Plan, reading: Reading) -> str:
    """Read batches of lines as one table, and return its format in words."""
    batches = _with_closed_quotes(batches)
    first = next(batches)
    top = numbered(first)
    if plan.named:  # its columns need no sample
        top = _mended(top.head(10 * SAMPLE), plan)
    try:
        layout, body = delimited.find_layout(top, separator, plan)
    except UnnamedColumnError as error:
        raise ValueError(f"{error}. If each whole line is a key, give --separator none") from None
    line = body["line"][0]
    skipped = Counter({"title or header": layout.above, "blank": line - 1 - layout.above})
    parts = []
    rows = 0
    requests = 0
    for batch in chain([first.split(b"\n", line - 1)[-1]], batches):
        part = _plain_table(batch, line, layout, plan)
        if part is None:
            part = _careful_table(batch, line, layout, plan)
            line += count_lines(batch)
        else:
            line += len(part.cells)
        parts.append(part.cells)
        skipped += part.skipped
        rows += len(part.cells)
        check_limit("a table's number of rows", rows, MAX_ROWS, "Use --limit.")
        reading.report()
        if plan.limit is not None and plan.time is None:
            requests += int(tables.request_counts(part, plan).sum())
            if requests >= reading.wanted:
                break
    cells = pl.concat(parts, how="diagonal_relaxed", rechunk=True)
    return tables.add([Table(cells, layout.form, layout.choice, skipped)], plan, reading)


def numbered(data: bytes, first_line: int = 1) -> pl.DataFrame:
    """The `text` of the lines that hold anything, and the number of each `line`."""
    lines = pl.read_lines(data, name="text", row_index_name="line", row_index_offset=first_line)
    closes_field = r'^\s*"[\s,;|]*$'
    return lines.filter(_text.str.contains(rf'[^\s,;|"]|{closes_field}'))


def count_lines(data: bytes) -> int:
    """How many lines there are, of which the last may have no end."""
    ends = np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    return int(ends) + (0 if data.endswith(b"\n") else 1)


def _with_closed_quotes(batches: Iterator[bytes]) -> Iterator[bytes]:
    """The batches, joined where a quoted field may run from one into the next."""
    held: list[bytes] = []
    quotes = 0
    for batch in batches:
        held.append(batch)
        quotes += batch.count(b'"') if b'"' in batch else 0
        check_limit("a table's size in bytes", sum(map(len, held)), MAX_TEXT_BYTES, "Use --limit.")
        if quotes % 2 == 0:
            yield b"".join(held)
            held = []
    if held:
        yield b"".join(held)


def _mended(lines: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    if plan.named and plan.named.mend:
        return lines.with_columns(text=plan.named.mend(_text))
    return lines


def _plain_table(
    data: bytes, first_line: int, layout: delimited.Layout, plan: Plan
) -> Table | None:
    choice = layout.choice
    if layout.header_line and layout.header_line.encode() in data:
        return None
    as_text = {choice.request, *(n for n, _ in choice.rules)}
    whole = [n for n in choice.needed - as_text if _are_whole(choice.sample[n])]
    ids = list(choice.more.get("volume", ()))
    if plan.has_numbered_volumes:
        ids = ids[:-1]
    ids += choice.more.get("group", ())
    if "length" not in choice.more:
        ids += choice.at["item"]
    fields = plain.fields(data, layout.separator, layout.width, choice.needed, whole, ids)
    if fields is None:
        return None
    cells = fields.select(**choice.cells(lambda n: pl.col(str(n))))
    return Table(cells.with_row_index("line", first_line), layout.form, choice)


def _are_whole(sample: pl.Series) -> bool:
    return sample.cast(pl.Int64, strict=False).null_count() == 0


def _careful_table(data: bytes, first_line: int, layout: delimited.Layout, plan: Plan) -> Table:
    lines = _mended(numbered(data, first_line), plan)
    blanks = count_lines(data) - len(lines)
    if lines.is_empty():
        return Table(pl.DataFrame(), layout.form, layout.choice, Counter(blank=blanks))
    lines = splitting.join_broken_lines(lines, layout.separator, layout.width)
    table = delimited.read_rows(lines, layout, plan)
    table.skipped["blank"] = blanks
    rows = lines.filter(pl.col("line").is_in(table.cells["line"].implode()))
    mark = r"\S\s+\S" if layout.separator == SPACES else pl.escape_regex(layout.separator)
    if layout.width > 1 and len(lone := rows.filter(~_text.str.contains(mark))):
        doubt = f"line {lone['line'][0]}, {lone['text'][0][:80]!r}, has only one field."
        table.choice.notes.append(Doubt.that(doubt))
    if not data.endswith(b"\n"):
        widths = splitting.split(lines["text"].tail(SAMPLE), layout.separator).list.len()
        if (widths > widths[-1]).sum() > 0.9 * (len(widths) - 1):
            is_last = pl.col("line") == lines["line"][-1]
            fault = "too few fields, as if cut short"
            table = replace(table, cells=table.cells.with_columns(is_last.alias(fault)))
    return table
