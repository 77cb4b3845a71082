"""CSV and its kin: the header found, and the columns picked."""

import re
from statistics import multimode
from typing import NamedTuple

import polars as pl

from jpc_env.logs import columns
from jpc_env.logs.choice import Choice
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.readers import splitting
from jpc_env.logs.readers.header import BEFORE_NAMES, REMARK, find_start, unmarked
from jpc_env.logs.readers.table import SAMPLE, SLICE, Table, spread
from jpc_env.storage.separators import SPACES, best_separators


class Layout(NamedTuple):
    """How a table's rows are taken apart.

    Attributes:
        form: The format, in words.
        above: How many lines of titles and header stand above the rows.
        header_line: The last of those, if there is a header.
    """

    separator: str
    width: int
    choice: Choice
    form: str
    above: int
    header_line: str | None


def read(lines: pl.DataFrame, separator: str | None, options: LogFormat) -> Table:
    """Read numbered lines, finding the separator if there is none."""
    layout, body = find_layout(lines, separator, options)
    table = read_rows(body, layout, options)
    table.skipped["title or header"] = layout.above
    return table


def find_layout(
    lines: pl.DataFrame, separator: str | None, options: LogFormat
) -> tuple[Layout, pl.DataFrame]:
    """The layout of numbered lines, and their rows as `join_broken_lines` gives them."""
    remarks = lines["text"].head(10 * SAMPLE).str.contains(REMARK)
    opening = 0 if remarks.all() else int(remarks.arg_min() or 0)
    separator = separator or _separator_of_log(lines["text"].slice(opening, SAMPLE))
    lines = splitting.join_broken_lines(lines, separator)
    top = splitting.split(lines["text"].head(opening + SAMPLE), separator).to_list()
    width = _usual_width(top[opening:])
    start, header, notes = find_start(top, opening, width, options)
    if start == len(lines):
        raise ValueError("the file has no rows below its header")
    width = _usual_width(top[max(start, opening) :])
    header = header and _aligned(header, top[start:], width, separator, options)
    width = len(header) if header else width
    body = lines.slice(start)
    sample = spread(body["text"])
    fields = splitting.split(sample.filter(~sample.str.contains(REMARK)), separator, width)
    shown = [fields.list.get(n, null_on_oob=True) for n in range(width)]
    choice = columns.choose(header, shown, options)
    choice.notes += notes
    mark = {"\t": "tabs", SPACES: "blanks"}.get(separator, repr(separator))
    form = f"separated by {mark}, {'with a' if header else 'with no'} header"
    form += f"; rows start on line {body['line'][0]}"
    header_line = lines["text"][start - 1] if header and start else None
    return Layout(separator, width, choice, form, start, header_line), body


def read_rows(body: pl.DataFrame, layout: Layout, options: LogFormat) -> Table:
    """Read rows that have this layout."""
    choice = layout.choice
    cells = pl.concat(_pick(part, layout, options) for part in body.iter_slices(SLICE))
    table = Table(cells.drop("comment"), layout.form, choice)
    table.skip("comments", pl.lit(cells["comment"]))
    if layout.header_line is not None or all(map(choice.name, options.id_roles)):
        same = [pl.col(role) == choice.name(role) for role in options.id_roles]
        if len(same) == 1:  # one id may well be its column's name
            repeats = body["line"].filter(body["text"] == (layout.header_line or ""))
            same = [pl.col("line").is_in(repeats.implode())]
        table.skip("repeats of the header", pl.all_horizontal(same))
    return table


def _usual_width(rows: list[list[str]]) -> int:
    return max(multimode(map(len, rows)), default=0)


def _separator_of_log(sample: pl.Series) -> str:
    if separators := best_separators(sample, lambda cells: len(cells) >= 3):
        return separators[0]
    raise ValueError(
        "found no rows of three or more fields, and the model needs users, items and times; "
        "if the rows have those, name what separates them with --separator, or give a web "
        "server's format string with --log-format"
    )


def _aligned(
    header: list[str], rows: list[list[str]], width: int, separator: str, options: LogFormat
) -> list[str] | None:
    """The header's names, one above each column. Between blanks a stray word shifts them."""
    names = unmarked(header, width)
    if separator != SPACES:
        return names
    widest = max(len(row) for row in rows if row is rows[-1] or not re.match(REMARK, row[0]))
    if BEFORE_NAMES.fullmatch(names[0]):  # it names a column only if that numbers the rows
        numbers = [int(row[0]) for row in rows if row[0].isdecimal()]
        if numbers and numbers == list(range(numbers[0], numbers[0] + len(numbers))):
            return names
    elif len(names) <= widest or columns.named_roles(names[:3], options) == 3:
        return names
    if all(str(getattr(options, role))[0].isdecimal() for role in options.needs):
        return None
    raise ValueError(
        f"the header {' '.join(header)!r} does not line up with rows of {width} fields; "
        f"give {options.flags} by position from 1"
    )


def _pick(lines: pl.DataFrame, layout: Layout, options: LogFormat) -> pl.DataFrame:
    separator, width, choice, *_ = layout
    fields = pl.col("fields").list
    text = pl.col("text")
    split = splitting.split(lines["text"], separator, width, options.trims_quoted)
    lines = lines.with_columns(fields=split)
    longer = pl.lit(False)
    if (lines["fields"].list.len() > width).any():
        longer = fields.slice(width).list.join("") != ""
    picked = choice.cells(lambda n: fields.get(n, null_on_oob=True))
    cells = lines.with_columns(**picked)
    # An id may start with #, so such a line is a comment only if it is no row.
    no_row = fields.len() < width
    if "time" in picked:
        no_row = fields.len() < min(3, len(choice.at))
        no_row |= ~pl.col("time").str.contains(r"\d").fill_null(False)
    comment = text.str.contains(REMARK)
    if cells.select(comment.any()).item():
        comment &= no_row | text.str.contains(rf"{REMARK} ")
    faults = {"a quote that does not close": pl.col("unclosed")}
    faults["more fields than the other rows"] = longer
    return cells.select("line", *picked, comment=comment, **faults)
