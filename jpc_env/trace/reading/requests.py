"""Picks each source's reader, and makes one trace of what they read."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import polars as pl

from jpc_env.core import progress
from jpc_env.logs import log
from jpc_env.logs.readers import frames
from jpc_env.logs.where import conditions
from jpc_env.storage.files import parse_object
from jpc_env.storage.problem_file import MAX_FILE_BYTES
from jpc_env.storage.text import MAX_TEXT_BYTES, read_utf8, refuse_foreign
from jpc_env.storage.unpack import peek, unpacked
from jpc_env.trace.file import read_arguments
from jpc_env.trace.keys import TEXT
from jpc_env.trace.model import Trace, as_buffer_size
from jpc_env.trace.reading import binary, tables, text
from jpc_env.trace.reading.collected import Reading
from jpc_env.trace.reading.options import OF_COLUMNS, OF_TEXT, TraceFormat

_SUFFIXES = re.compile(r"(?i)(?<=.)(\.([a-z]{1,7}|gz|bz2|oracleGeneral))+$")
_SAVED = re.compile(rb'(?s)(?=.*"format")(?=.*"(requests|buffer_size)")(\xef\xbb\xbf)?\s*\{')


@dataclass(frozen=True)
class Requests:
    """What was read.

    Attributes:
        trace: The requests, with a buffer of 1, no pushing and no warm-up.
        notes: Sentences on how they were read. Doubts start with "Warning:".
        dropped: The number of rows that are no requests, by why.
    """

    trace: Trace
    notes: list[str]
    dropped: Counter[str]


def read_trace(
    path: Any,
    buffer_size: int | str,
    item: str | int | None = None,
    dtype: Any = None,
    *,
    push_cost: float | None = None,
    warmup: float = 0,
    name: str | None = None,
    **reading: Any,
) -> Trace:
    """The `Trace` of the requests in a file, as `jpc replay` reads it. Doubts are warnings.

    Args:
        path: A file, which may be compressed, a pandas or polars frame, or a list of those.
        buffer_size: N, or a percentage of the items such as "10%".
        item: The keys' column, by name or position from 1. "volume+block" joins two.
        dtype: The type of raw integers, such as ">i4", or "oracleGeneral".
        name: A title. By default it is the file's name.
        reading: How to read the file, as `jpc replay --help` describes: the other fields of
            `TraceFormat`, such as `time`, `where`, `limit`, `separator` and `header`.

    `push_cost` and `warmup` are as in `Trace`.
    """
    options = TraceFormat(item=item, dtype=dtype, **reading)
    as_buffer_size(buffer_size, 1)  # a mistake is refused before a long read
    read = _read(path, options, name, buffer_size=buffer_size, push_cost=push_cost, warmup=warmup)
    for note in read.notes:
        if note.startswith("Warning: "):
            warnings.warn(note.removeprefix("Warning: "), stacklevel=2)
    return read.trace


def read_requests(source: Any, options: TraceFormat) -> Requests:
    """The requests in a file, a frame or a list of those, with an account of the reading."""
    return _read(source, options, None, buffer_size=1)


def _read(source: Any, options: TraceFormat, name: str | None, **arguments: Any) -> Requests:
    sources = log.sources_of(source)
    reading = Reading(options)
    for number, each in enumerate(sources, 1):
        path = log.path_of(each)
        count = reading.count
        start = len(reading.notes)
        reading.name = path.name if path else f"frame {number}"
        if not reading.wanted:
            break
        with log.naming([each]):
            form = _read_file(path, reading) if path else _read_frame(each, reading)
        reading.notes.insert(start, f"Read {reading.name} as {form}.")
        if reading.count == count:
            reading.notes.append(f"Warning: {reading.name} has no requests.")
    if name is None and (path := log.path_of(sources[0])):
        name = _SUFFIXES.sub("", path.name) + (
            f" and {len(sources) - 1} more" if sources[1:] else ""
        )
    with log.naming(sources), progress.task("Numbering the items"):
        if not reading.count:
            fates = ", ".join(f"{count:,} {fate}" for fate, count in (+reading.dropped).items())
            raise ValueError(f"no row is a request ({fates})" if fates else "the file is empty")
        requests, items = reading.joined()
        trace = Trace(requests, name=name, items=items, **arguments)
    notes = [*reading.notes, *_doubts(trace, reading)]
    return Requests(trace, list(dict.fromkeys(notes)), +reading.dropped)


def _read_frame(frame: Any, reading: Reading) -> str:
    if not hasattr(frame, "collect_schema") and not hasattr(frame, "columns"):
        raise ValueError(
            f"give a path, a pandas or polars frame, or a list of those, not a "
            f"{type(frame).__name__}; for a sequence of keys, call Trace(keys, buffer_size)"
        )
    reading.options.refuse("a frame", "dtype", *OF_TEXT)
    return tables.add([frames.read_frame(frame, reading.options)], reading)


def _read_file(path: Path, reading: Reading) -> str:
    with unpacked(path, MAX_TEXT_BYTES, stream=True) as (file, is_packed):
        size = None if is_packed else file.seek(0, io.SEEK_END)
        with progress.task(f"Reading {path.name}", size) as task:
            reading.report = lambda: setattr(task, "done", file.tell())
            if is_packed and peek(file, 4) == b"PAR1":  # it is read from its end
                file = io.BytesIO(file.read())
            form = _read_content(file, reading)
            reading.report = lambda: None
    return f"packed, {form}" if is_packed else form


def _read_content(file: IO[bytes], reading: Reading) -> str:
    options = reading.options
    head = peek(file, 4096)
    is_binary = binary.is_binary(head)
    if head.startswith(b"\x93NUMPY"):
        options.refuse("a .npy file", "dtype", *OF_COLUMNS, *OF_TEXT)
        return binary.read_npy(file, reading)
    if head.startswith(b"PAR1") and is_binary:
        options.refuse("a Parquet file", "dtype", *OF_TEXT)
        if options.limit and options.time is None:
            beginning = frames.read_parquet(file, options, 4 * reading.wanted)
            if tables.has_enough(beginning, reading):
                return tables.add([beginning], reading)
        return tables.add([frames.read_parquet(file, options)], reading)
    named = is_binary and binary.ORACLE.lower() in reading.name.lower() and options.dtype is None
    if named or str(options.dtype).lower() == binary.ORACLE.lower():
        options.refuse(binary.ORACLE, *OF_COLUMNS, *OF_TEXT)
        return binary.read_oracle(file, reading)
    if options.dtype is not None:
        options.refuse("--dtype", *OF_COLUMNS, *OF_TEXT)
        return binary.read_raw(file, reading)
    if _SAVED.match(head) and not re.search(rb"\}\s*\n\s*\{", head):
        options.refuse("a trace file", *OF_COLUMNS, *OF_TEXT)
        return _read_saved(file, reading)
    if is_binary and not options.encoding:
        refuse_foreign(head)
        raise ValueError(
            "the file is binary. If it holds raw integers, give their type with --dtype, such as "
            f"--dtype '>i4' (big-endian, 4 bytes) or --dtype '<u8'; or give --dtype {binary.ORACLE}"
        )
    return text.read(file, reading)


def _read_saved(file: IO[bytes], reading: Reading) -> str:
    record = parse_object(read_utf8(file, MAX_FILE_BYTES)[0].decode(), "file")
    saved = Trace(**read_arguments(record, None))
    items = np.arange(saved.num_items) if saved.items is None else saved.items
    keys = (
        pl.Series(items.tolist()).cast(reading.coding) if items.dtype == TEXT else pl.Series(items)
    )
    reading.add(keys.gather(saved.requests))
    if saved.push_cost is not None or saved.warmup:
        reading.notes.append(
            f"Warning: only the requests of {reading.name} are read, and not its push cost "
            f"({saved.push_cost}) or its warm-up ({saved.warmup:,})."
        )
    return "a trace file"


def _doubts(trace: Trace, reading: Reading) -> Iterator[str]:
    if trace.num_items == len(trace.requests) > 20:
        yield "Warning: no key is requested twice, so none is a hit; check --item or --dtype."
    for rule in conditions(reading.options.where):
        if not rule.equal and not reading.dropped[rule.fate]:
            yield f"Warning: no row is {rule.fate}."
    for fate, count in reading.dropped.items():
        if count and "(first: " in fate:
            yield f"Warning: --skip-bad-rows dropped {count:,} with {fate}."
    if len(trace.requests) == reading.options.limit:
        yield f"Only the first {len(trace.requests):,} requests are kept, by --limit."
