"""Picks each source's reader, and makes one trace of what they read."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from types import EllipsisType
from typing import IO, Any

import numpy as np
import polars as pl

from jpc_env.core import progress
from jpc_env.core.access import PUBLIC, Access
from jpc_env.core.types import IntArray
from jpc_env.logs import log
from jpc_env.logs.notes import Doubt
from jpc_env.logs.readers import frames
from jpc_env.logs.where import conditions
from jpc_env.storage.files import parse_object
from jpc_env.storage.problem_file import MAX_FILE_BYTES
from jpc_env.storage.text import MAX_TEXT_BYTES, read_utf8, refuse_foreign
from jpc_env.storage.unpack import peek, unpacked
from jpc_env.trace.delays import parse_delay
from jpc_env.trace.fields import as_buffer_size, is_in_bytes
from jpc_env.trace.file import read_arguments
from jpc_env.trace.keys import TEXT
from jpc_env.trace.model import Trace
from jpc_env.trace.reading import binary, formats, lookalikes, records, tables, text
from jpc_env.trace.reading.collected import Joined, Reading
from jpc_env.trace.reading.options import NONE, OF_COLUMNS, OF_TEXT, TraceFormat
from jpc_env.trace.reading.plan import Plan

_SUFFIXES = re.compile(r"(?i)(?<=.)(\.([a-z]{1,7}|gz|bz2|oracleGeneral))+$")
_PACKED = re.compile(r"(?i)(\.(gz|bz2|xz|zstd?|zip))+$")
_SAVED = re.compile(rb'(?s)(?=.*"format")(?=.*"(requests|buffer_size)")(\xef\xbb\xbf)?\s*\{')


@dataclass(frozen=True)
class Requests:
    """What was read.

    Attributes:
        trace: The requests, with any sizes and groups. Unless the file was a saved trace, it has
            a buffer of 1, no pushing and no warm-up.
        times: Each request's nanoseconds since the first, if a delay has a unit.
        notes: Sentences on how they were read, some of which are a `Doubt`.
        dropped: The number of rows that are no requests, by why.
    """

    trace: Trace
    times: IntArray | None
    notes: list[str]
    dropped: Counter[str]


def read_trace(
    path: Any,
    buffer_size: int | str,
    item: str | int | None = None,
    dtype: Any = None,
    *,
    push_cost: float | EllipsisType | None = ...,
    warmup: float | None = None,
    push_delay: float | str | None = None,
    name: str | None = None,
    **reading: Any,
) -> Trace:
    """The `Trace` of the requests in a file, as `jpc replay` reads it. Doubts are warnings.

    Args:
        path: A file, which may be compressed, a pandas or polars frame, or a list of those.
        buffer_size: A number of items, a percentage such as "10%", or bytes such as "100MB". With
            `size`, a bare number is bytes too.
        item: The keys' column, by name or position from 1. "volume+block" joins two.
        dtype: The type of raw integers, such as ">i4".
        push_cost: As in `Trace`. The default is no pushing, or a saved trace's own cost.
        warmup: As in `Trace`. The default is none, or a saved trace's own.
        push_delay: A number of groups, or of requests where there are none. Or a time such as
            "2ms"; the trace's `times` and `push_delay` are then in nanoseconds.
        name: A title. By default it is the file's name.
        reading: How to read the file, as `jpc replay --help` describes: `format`, `size`,
            `objective`, `group`, `prefix`, `repeat`, `length`, `block_size`, `time` and `limit`,
            and the options that `fit` has for a table, such as `where` and `separator`.
    """
    options = TraceFormat(item=item, dtype=dtype, **reading)
    delays = [] if push_delay is None else [push_delay]
    rules: dict[str, Any] = {"buffer_size": buffer_size}
    if push_cost is not ...:
        rules["push_cost"] = push_cost
    if warmup is not None:
        rules["warmup"] = warmup
    if name is not None:
        rules["name"] = name
    delay = None if push_delay is None else parse_delay(push_delay)
    if delay and not delay.is_timed:
        rules["push_delay"] = delay.amount
    found = read_requests(path, options, [buffer_size], delays, **rules)
    for note in found.notes:
        if isinstance(note, Doubt):
            warnings.warn(note.sentence, stacklevel=2)
    if delay and delay.is_timed:
        return found.trace.replace(**delay.arguments(found.times))
    return found.trace


def read_requests(
    source: Any,
    options: TraceFormat,
    buffer_sizes: Sequence[int | str] = (),
    delays: Sequence[float | str] = (),
    **rules: Any,
) -> Requests:
    """The requests in a file, a frame or a list of those, with an account of the reading.

    Args:
        buffer_sizes: Those that the trace is for. They decide whether it has sizes.
        delays: Those that it is for. They decide whether times are read.
        rules: Arguments of `Trace`.
    """
    sources = log.sources_of(source)
    reading = Reading(_plan(options, buffer_sizes, delays))
    if options.objective is not None:
        rules["objective"] = options.objective
    if options.prefix is not None:
        rules["prefix"] = options.prefix
    access = PUBLIC
    for number, each in enumerate(sources, 1):
        path = log.path_of(each)
        count = reading.count
        start = len(reading.notes)
        reading.name = path.name if path else f"frame {number}"
        if not reading.wanted:
            break
        with log.naming([each]):
            form = _read_file(path, reading) if path else _read_frame(each, reading)
            if path:
                access &= Access.of(path)
            if isinstance(form, Trace) and len(sources) == 1:
                return _as_saved(form.restricted_to(access), reading, rules)
            if isinstance(form, Trace):
                form = _join_saved(form, reading)
        reading.notes.insert(start, f"Read {reading.name} as {form}.")
        if reading.count == count:
            reading.doubt(f"{reading.name} has no requests.")
    if path := log.path_of(sources[0]):
        others = f" and {len(sources) - 1} more" if sources[1:] else ""
        rules.setdefault("name", _SUFFIXES.sub("", path.name) + others)
    with log.naming(sources), progress.task("Numbering the items"):
        if not reading.count:
            fates = ", ".join(f"{count:,} {fate}" for fate, count in (+reading.dropped).items())
            raise ValueError(f"no row is a request ({fates})" if fates else "the file is empty")
        joined = reading.joined()
        trace = _as_trace(joined, reading, {"buffer_size": 1, "prefix": reading.prefix} | rules)
    trace = trace.restricted_to(access)
    _review(trace, reading)
    return Requests(trace, joined.times, list(dict.fromkeys(reading.notes)), +reading.dropped)


def _plan(
    options: TraceFormat, buffer_sizes: Sequence[int | str], delays: Sequence[float | str]
) -> Plan:
    """A mistake in a size or a delay is refused here, before a long read."""
    for size in buffer_sizes:
        as_buffer_size(size, 1, np.ones(1, np.int64))
    in_bytes = any(map(is_in_bytes, buffer_sizes))
    is_implied = options.size is None and (in_bytes or options.objective == "bytes")
    bare = [size for size in buffer_sizes if not is_in_bytes(size) and "%" not in str(size)]
    if is_implied and bare:
        raise ValueError(
            f"the items have sizes here, so a --buffer-size of {bare[0]} could be items or bytes; "
            f"give it a unit, as in {bare[0]}B, or replay it apart"
        )
    given = {each.name: getattr(options, each.name) for each in fields(options) if each.init}
    if keeps_order := options.time == NONE:
        given["time"] = None
    return Plan(
        **given,
        keeps_order=keeps_order,
        needs_sizes=is_implied or options.size is not None,
        needs_times=any(parse_delay(delay).is_timed for delay in delays),
    )


def _read_frame(frame: Any, reading: Reading) -> str:
    if not hasattr(frame, "collect_schema") and not hasattr(frame, "columns"):
        raise ValueError(
            f"give a path, a pandas or polars frame, or a list of those, not a "
            f"{type(frame).__name__}; for a sequence of keys, call Trace(keys, buffer_size)"
        )
    reading.options.refuse("a frame", "dtype", *OF_TEXT)
    columns = frame.collect_schema() if hasattr(frame, "collect_schema") else frame.columns
    names = list(map(str, columns))
    plan = _for_columns(names, reading.options)
    lookalikes.check_frame(frame, names, plan)
    return tables.add([frames.read_frame(frame, plan)], plan, reading)


def _for_columns(names: list[str], options: Plan) -> Plan:
    if options.format in (formats.LIRS, *records.READERS):
        options.refuse("columns that have types", "format")
    return options.for_rows([names])


def _read_file(path: Path, reading: Reading) -> str | Trace:
    """The file's format in words. A saved trace is given back instead of being added."""
    with unpacked(path, MAX_TEXT_BYTES, stream=True) as (file, is_packed):
        size = None if is_packed else file.seek(0, io.SEEK_END)
        with progress.task(f"Reading {path.name}", size) as task:
            reading.report = lambda: setattr(task, "done", file.tell())
            if is_packed and peek(file, 4) == b"PAR1":  # it is read from its end
                file = io.BytesIO(file.read())
            form = _read_content(file, reading)
            reading.report = lambda: None
    return f"packed, {form}" if is_packed and isinstance(form, str) else form


def _read_content(file: IO[bytes], reading: Reading) -> str | Trace:
    options = reading.options
    head = peek(file, 4096)
    is_binary = binary.is_binary(head)
    suffix = Path(_PACKED.sub("", reading.name)).suffix.lower()
    if not is_binary and options.dtype is None:
        refuse_foreign(head)
    if head.startswith(b"\x93NUMPY"):
        options.refuse("a .npy file", "format", "dtype", *OF_COLUMNS, *OF_TEXT)
        options.refuse_needs("a .npy file")
        return binary.read_npy(file, reading)
    if head.startswith(b"PAR1") and is_binary:
        options.refuse("a Parquet file", "dtype", *OF_TEXT)
        return _read_parquet(file, reading)
    if name := _format_of_records(head, suffix, reading):
        return records.READERS[name](file, reading)
    if options.dtype is not None:
        options.refuse("--dtype", *OF_COLUMNS, *OF_TEXT)
        options.refuse_needs("a file of raw integers")
        return binary.read_raw(file, reading)
    if _SAVED.match(head) and not re.search(rb"\}\s*\n\s*\{", head):
        options.refuse("a trace file", "format", *OF_COLUMNS, *OF_TEXT)
        record = parse_object(read_utf8(file, MAX_FILE_BYTES)[0].decode(), "file")
        return Trace(**read_arguments(record, None))
    if is_binary and not options.encoding:
        refuse_foreign(head)
        raise ValueError(
            f"the file is binary. If it holds records, name them with --format "
            f"({', '.join(records.READERS)}). If it holds raw integers, give their type with "
            "--dtype, such as --dtype '>i4' (big-endian, 4 bytes) or --dtype '<u8'"
        )
    return text.read(file, suffix, reading)


def _format_of_records(head: bytes, suffix: str, reading: Reading) -> str | None:
    options = reading.options
    if str(options.dtype).lower() == formats.ORACLE.lower():
        return formats.ORACLE
    if options.format is not None:
        return options.format if options.format in records.READERS else None
    if name := records.told_by(head):
        options.refuse(f"records of the format {name}; leave it out", "dtype")
        return name
    if options.dtype is not None or not binary.is_binary(head):
        return None
    if formats.ORACLE.lower() in reading.name.lower():
        return formats.ORACLE
    return formats.VSCSI if suffix in (".vscsi", ".vscsitrace") else None


def _read_parquet(file: IO[bytes], reading: Reading) -> str:
    plan = _for_columns(frames.parquet_names(file), reading.options)
    if plan.limit and plan.time is None:
        beginning = frames.read_parquet(file, plan, 4 * reading.wanted)
        if tables.has_enough(beginning, plan, reading):
            return tables.add([beginning], plan, reading)
    return tables.add([frames.read_parquet(file, plan)], plan, reading)


def _as_saved(saved: Trace, reading: Reading, rules: dict[str, Any]) -> Requests:
    """A saved trace keeps all that `rules` does not change."""
    limit = reading.options.limit
    if limit is not None and limit < len(saved.requests):
        saved = saved.with_num_slots(limit - 1)
    rules = {"name": saved.name or _SUFFIXES.sub("", reading.name)} | rules
    notes = [f"Read {reading.name} as a trace file."]
    return Requests(saved.replace(**rules), None, notes, Counter())


def _join_saved(saved: Trace, reading: Reading) -> str:
    """Add a saved trace to other files, if it is nothing but requests."""
    reading.options.refuse_needs("a trace file among others")
    if saved.fingerprint != Trace(saved.requests, saved.buffer_size).fingerprint:
        raise ValueError(
            "this trace has rules of its own, such as a push cost, a warm-up or sizes, so it "
            "cannot be joined to other files"
        )
    items = np.arange(saved.num_items) if saved.items is None else saved.items
    keys = pl.Series(items.tolist()) if items.dtype == TEXT else pl.Series(items)
    reading.add_keys(keys.gather(saved.requests))
    return "a trace file"


def _as_trace(joined: Joined, reading: Reading, rules: dict[str, Any]) -> Trace:
    groups = joined.groups
    is_asked_for = reading.options.group is not None or rules["prefix"]
    if groups is not None and not is_asked_for and (groups[1:] != groups[:-1]).all():
        groups = None  # each request is its own
    if groups is None and rules["prefix"]:
        raise ValueError("--prefix is a rule within groups; name their column with --group")
    if joined.sizes is None:
        return Trace(joined.requests, items=joined.items, groups=groups, **rules)
    unsized = Trace(joined.requests, 1, items=joined.items, groups=groups)
    largest = np.zeros(unsized.num_items, np.int64)
    np.maximum.at(largest, unsized.requests, joined.sizes)
    changed = np.unique(unsized.requests[joined.sizes != largest[unsized.requests]])
    reading.notes.append(
        f"Sizes: {len(changed):,} of the {unsized.num_items:,} items change size, and each item "
        "counts with its largest."
    )
    return unsized.replace(item_sizes=largest, **rules)


def _review(trace: Trace, reading: Reading) -> None:
    if trace.num_items == len(trace.requests) > 20:
        reading.doubt("no key is requested twice, so none is a hit; check --item or --dtype.")
    for rule in conditions(reading.options.where):
        if not rule.equal and not reading.dropped[rule.fate]:
            reading.doubt(f"no row is {rule.fate}.")
    if len(trace.requests) == reading.options.limit:
        reading.notes.append(
            f"Only the first {len(trace.requests):,} requests are kept, by --limit."
        )
