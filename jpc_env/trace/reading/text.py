"""Text: one key a line, which is streamed, or a table or a log, which `logs` takes apart."""

import io
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import IO

import polars as pl

from jpc_env.core.checks import check_limit
from jpc_env.logs.columns import UnnamedColumnError
from jpc_env.logs.names import key_of
from jpc_env.logs.readers import delimited, json_lines, pick, splitting, w3c, web
from jpc_env.logs.readers.header import find_start
from jpc_env.logs.readers.table import MAX_ROWS, SAMPLE, Table
from jpc_env.logs.where import conditions
from jpc_env.storage.separators import SPACES, SPELT_OUT, best_separators, separator_hint
from jpc_env.storage.text import MAX_TEXT_BYTES, read_batches
from jpc_env.trace.reading import tables
from jpc_env.trace.reading.collected import Reading
from jpc_env.trace.reading.options import TraceFormat

_NONE = "none"  # as a separator: a whole line is a key
_COMMENT = r"^#(\s|$)"
_text = pl.col("text")


def read(file: IO[bytes], reading: Reading) -> str:
    """Read any text, and return its format in words."""
    options = reading.options
    encodings = set()

    def decoded() -> Iterator[bytes]:
        for batch, encoding in read_batches(file, MAX_TEXT_BYTES, options.encoding):
            encodings.add(encoding)
            yield batch

    rest = decoded()
    first = next(rest, b"")
    if hint := separator_hint(first[:16].decode(errors="ignore")):
        first = first[first.index(b"\n") :]
    while (head := _numbered(first)["text"]).is_empty():
        if (more := next(rest, None)) is None:
            return "empty"
        first += more
    separator = _separator(head.head(SAMPLE), options.separator or hint, options)
    if separator == _NONE:
        form = _read_keys(chain([first], rest), reading)
    else:
        form = _read_table(chain([first], rest), separator, reading)
    return f"{' and '.join(sorted(encodings))}, {form}"


def _numbered(data: bytes) -> pl.DataFrame:
    lines = pl.read_lines(data, name="text", row_index_name="line", row_index_offset=1)
    return lines.filter(_text.str.contains(r'[^\s,;|"]'))


def _separator(head: pl.Series, given: str | None, options: TraceFormat) -> str | None:
    """What splits most lines into two fields or more. None if the format is a log's own."""
    given = given and SPELT_OUT.get(given, given)
    if options.log_format is not None or (given is None and json_lines.fits(head)):
        return None
    may_be_served = given in (None, SPACES, "\t")
    if may_be_served and (head.str.contains(w3c.FIELDS).any() or web.layout_of(head)):
        return None
    if given:
        return given
    head = head.filter(~head.str.contains(_COMMENT))
    rivals = best_separators(head, lambda cells: len(cells) > 1, share=0.5) or [_NONE]
    if len(rivals) > 1 and "\t" not in rivals:
        marks = " or ".join(map(repr, rivals))
        raise ValueError(f"the separator could be {marks}; name it with --separator")
    return "\t" if "\t" in rivals else rivals[0]


def _read_keys(batches: Iterator[bytes], reading: Reading) -> str:
    options = reading.options
    rules = conditions(reading.options.where)
    options.refuse("one key a line", "time")
    is_literal = options.separator == _NONE
    header = None
    for number, batch in enumerate(batches):
        keys = pl.read_lines(batch).to_series()
        if any(mark.encode()[:1] in batch for mark in splitting.PADDING):
            keys = keys.str.strip_chars(splitting.PADDING)
        if b'"' in batch and not is_literal:
            keys = _unquoted(keys)
        fates = {"blank": _text == ""}
        if b"#" in batch and not is_literal:
            fates["comments"] = _text.str.contains(_COMMENT)
        start = 0
        if not number and (start := _first_key(keys, reading)):
            fates["title or header"] = pl.int_range(pl.len()) < start
            header = keys[start - 1]
        if header is not None and (keys[start:] == header).any():
            reading.notes.append(f"Warning: the header {header!r} recurs, and there it is a key.")
        fates |= {rule.fate: ~rule.keeps(_text) for rule in rules}
        _add_lines(keys, fates, reading)
        if not reading.wanted:
            break
    return "one key a line"


def _unquoted(keys: pl.Series) -> pl.Series:
    if len(broken := keys.filter(keys.str.contains(r'^"(?:[^"]|"")*$'))):
        raise ValueError(
            f"the key {broken[0]!r} has a quote that does not close; mend it, or give "
            "--separator none to take each line as it stands"
        )
    return keys.str.replace(r'^"((?:[^"]|"")*)"$', "$1")


def _add_lines(keys: pl.Series, fates: dict[str, pl.Expr], reading: Reading) -> None:
    """Add the lines that meet no fate. Others count under their first, unless past the limit."""
    flags = keys.to_frame("text").select(**fates)
    kept = flags.select(~pl.any_horizontal(pl.all())).to_series()
    if not kept.all():
        keys = keys.filter(kept)
        flags = flags.filter(~kept & (kept.cum_sum() < reading.wanted))
        for fate in fates:
            reading.dropped[fate] += int(flags[fate].sum())
            flags = flags.filter(~flags[fate])
    reading.add(keys)


def _first_key(lines: pl.Series, reading: Reading) -> int:
    """The position of the first line below any header. Flags may name only the one column."""
    options = reading.options
    filled = (lines != "").arg_true().head(50 * SAMPLE)
    top = lines[filled]
    is_comment = top.str.contains(_COMMENT) & (options.separator != _NONE)
    if is_comment.all():
        return 0
    rows = [[key] for key in top]
    start, header, notes = find_start(rows, is_comment.arg_min() or 0, 1, options)
    reading.notes += notes
    named = [("item", options.item), *(("where", c.column) for c in conditions(options.where))]
    for flag, name in named:
        if name is not None and key_of(str(name)) not in ("1", *map(key_of, header or ())):
            raise ValueError(
                f"--{flag} {name} matches no column, as the file has one key a line; call that "
                "column 1, or name what separates the fields with --separator"
            )
    return filled[start - 1] + 1 if header else 0


def _read_table(batches: Iterator[bytes], separator: str | None, reading: Reading) -> str:
    """With a limit, read ever longer beginnings until one has enough rows."""
    content = io.BytesIO()
    count = 0
    enough = reading.wanted
    for batch in batches:
        content.write(batch)
        count += batch.count(b"\n")
        check_limit("a table's size in bytes", content.tell(), MAX_TEXT_BYTES, "Use --limit.")
        check_limit("a table's number of rows", count - SAMPLE, MAX_ROWS, "Use --limit.")
        if count > enough:
            found = _tables(content.getvalue(), separator, reading)
            enough = 4 * count
            if len(found) == 1 and tables.has_enough(found[0], reading):
                return tables.add(found, reading)
    return tables.add(_tables(content.getvalue(), separator, reading), reading)


def _tables(data: bytes, separator: str | None, reading: Reading) -> list[Table]:
    options = reading.options
    if separator is None:
        found = pick.read_text(io.BytesIO(data), replace(options, encoding="utf-8"))
        for table in found:
            table.form = table.form.removeprefix("utf-8, ")
            if table.form == "JSON Lines":
                _flag_long_floats(table, data)
        return found
    lines = _numbered(data)
    is_ended = data.endswith(b"\n")
    try:
        table = delimited.read(lines, separator, options)
    except UnnamedColumnError as error:
        raise ValueError(f"{error}. If each whole line is a key, give --separator none") from None
    table.skipped["blank"] = data.count(b"\n") + (not is_ended) - len(lines)
    rows = lines.filter(pl.col("line").is_in(table.cells["line"].implode()))
    mark = r"\S\s+\S" if separator == SPACES else pl.escape_regex(separator)
    if len(table.choice.header) > 1 and len(lone := rows.filter(~_text.str.contains(mark))):
        number, line = lone.row(0)
        table.choice.notes.append(f"Warning: line {number}, {line[:80]!r}, has only one field.")
    widths = splitting.split(lines["text"].tail(SAMPLE), separator).list.len()
    if not is_ended and (widths > widths[-1]).sum() > 0.9 * (len(widths) - 1):
        is_last = pl.col("line") == lines["line"][-1]
        table.cells = table.cells.with_columns(is_last.alias("too few fields, as if cut short"))
    return [table]


def _flag_long_floats(table: Table, data: bytes) -> None:
    """JSON's 9007199254740993.0 is read as a whole number, but through a float."""
    is_long = pl.col("item").str.contains(r"^\d{16}$")
    if table.cells.select(is_long.any()).item():
        floats = _numbered(data).filter(_text.str.contains(r":\s*\d{16}\.0+\s*[,}]"))["line"]
        is_rounded = is_long & pl.col("line").is_in(floats.implode())
        table.cells = table.cells.with_columns(
            is_rounded.alias("a key that is a float of 16 digits")
        )
