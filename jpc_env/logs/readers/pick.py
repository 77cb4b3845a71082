"""The one place that tells a log's format."""

import os
from pathlib import Path
from typing import IO, Any

import polars as pl

from jpc_env.core.checks import check_limit
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.readers import delimited, frames, json_lines, w3c, web
from jpc_env.logs.readers.line_pattern import Format
from jpc_env.logs.readers.server_config import readings
from jpc_env.logs.readers.table import MAX_ROWS, SAMPLE, Table
from jpc_env.storage import text
from jpc_env.storage.separators import SPACES, SPELT_OUT, separator_hint
from jpc_env.storage.unpack import peek, unpacked

NUMBERED: dict[str, Any] = {"name": "text", "row_index_name": "line", "row_index_offset": 1}
_NOT_TEXT = "--log-format reads lines of text, and this log has columns of its own"


def read_tables(source: Any, options: LogFormat) -> list[Table]:
    """Read a path or a frame: no table if it is empty, and several if its columns change."""
    if not isinstance(source, str | os.PathLike):
        return _unformatted([frames.read_frame(source, options)], _NOT_TEXT, options)
    with unpacked(Path(source), text.MAX_TEXT_BYTES) as (file, is_packed):
        if peek(file, 4) == b"PAR1":
            tables = _unformatted([frames.read_parquet(file, options)], _NOT_TEXT, options)
        else:
            tables = read_text(file, options)
    for table in tables if is_packed else ():
        table.form = f"packed, {table.form}"
    return tables


def read_text(file: IO[bytes], options: LogFormat) -> list[Table]:
    """The same for an open file of text, which it closes."""
    data, encoding = text.read_utf8(file, text.MAX_TEXT_BYTES, options.encoding)
    file.close()  # what was unpacked is in memory
    if not data or data.isspace():
        return []
    check_limit("the log's number of lines", data.count(b"\n"), MAX_ROWS)
    separator = options.separator or separator_hint(data[:16].decode(errors="ignore"))
    lines = pl.read_lines(data, **NUMBERED)
    del data
    tables = read_lines(lines, options, separator)
    for table in tables:
        table.form = f"{encoding}, {table.form}"
    return tables


def read_lines(
    lines: pl.DataFrame, options: LogFormat, separator: str | None = None
) -> list[Table]:
    """The same for all lines of a text, as `NUMBERED` names their columns."""
    strings = [] if options.log_format is None else readings(options.log_format)
    forms = [Format(string, options.needs) for string in strings]
    separator = separator or options.separator
    separator = separator and SPELT_OUT.get(separator, separator)
    count = len(lines)
    lines = lines.filter(pl.col("text").str.contains(r'[^\s,;|:"]'))
    if lines.is_empty():
        return []
    misfits = [web.misfit(lines, form) for form in forms]
    if not forms:
        tables = _detect(lines, separator, options)
    elif all(misfits):
        try:  # the format may be meant for another of several logs
            tables = _unformatted(_detect(lines, separator, options), misfits[-1], options)
        except ValueError:
            raise ValueError(misfits[-1]) from None
    else:
        tables = [web.read_by(forms[misfits.index("")], lines, options)]
    tables[0].skipped["blank"] = count - len(lines)
    return tables


def _detect(lines: pl.DataFrame, separator: str | None, options: LogFormat) -> list[Table]:
    head = lines["text"].head(SAMPLE)
    if separator is None and json_lines.fits(head):
        return [json_lines.read(lines, options)]
    if separator in (None, SPACES, "\t"):
        if head.str.contains(w3c.FIELDS).any():
            return w3c.read(lines, options)
        if layout := web.layout_of(head):
            return [web.read(lines, layout, options)]
    return [delimited.read(lines, separator, options)]


def _unformatted(tables: list[Table], reason: str, options: LogFormat) -> list[Table]:
    """Tables that were read without the format string, if there is one."""
    for table in tables if options.log_format is not None else ():
        table.choice.unmet = {"--log-format": reason} | table.choice.unmet
    return tables
