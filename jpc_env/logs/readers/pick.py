"""The one place that tells a log's format."""

import os
from pathlib import Path
from typing import IO, Any

import polars as pl

from jpc_env.checks import check_limit
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.readers import delimited, frames, json_lines, splitting, web
from jpc_env.logs.readers.table import MAX_ROWS, SAMPLE, Table
from jpc_env.storage import text
from jpc_env.storage.unpack import peek, unpacked


def read_table(source: Any, options: LogFormat) -> Table | None:
    """Read a path or a frame. None if the file is empty."""
    if isinstance(source, str | os.PathLike):
        with unpacked(Path(source), text.MAX_TEXT_BYTES) as (file, packings):
            parquet = peek(file, 4) == b"PAR1"
            table = frames.read_parquet(file, options) if parquet else _read_text(file, options)
        if table is None:
            return None
        table.form = ", ".join([*packings, table.form])
    else:
        table = frames.read_frame(source, options)
    if not table.web:
        web.split_requests(table)
    return table


def _read_text(file: IO[bytes], options: LogFormat) -> Table | None:
    data, encoding = text.read_utf8(file, text.MAX_TEXT_BYTES, options.encoding)
    file.close()  # what was unpacked is in memory
    if not data or data.isspace():
        return None
    check_limit("the log's number of lines", data.count(b"\n"), MAX_ROWS)
    separator = options.separator or text.separator_hint(data[:16].decode(errors="ignore"))
    separator = separator and splitting.spelled_out(separator)
    lines = pl.read_lines(data, name="text", row_index_name="line", row_index_offset=1)
    del data
    count, lines = len(lines), lines.filter(pl.col("text").str.contains(r'[^\s,;|:"]'))
    if lines.is_empty():
        return None
    head = lines["text"].head(SAMPLE)
    reader = json_lines.reader_for(head) if separator is None else None
    if not reader and separator in (None, splitting.SPACES, "\t"):
        reader = web.reader_for(head)
    table = reader(lines, options) if reader else delimited.read(lines, separator, options)
    table.skipped["blank"] = count - len(lines)
    if encoding == text.FALLBACK and not options.encoding:
        encoding += " (a guess, as it is not UTF-8; see --encoding)"
    table.form = f"{encoding}, {table.form}"
    return table
