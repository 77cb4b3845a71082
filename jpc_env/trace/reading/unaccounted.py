"""Columns that change which requests a table holds. If no flag accounts for one, it is refused."""

import re
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from jpc_env.logs import ids, time_columns
from jpc_env.logs.choice import Choice, mostly
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.names import key_of
from jpc_env.logs.readers.table import Table

_READS = r"(?i)^(r[as]?|rd|read\w*|(rest\.)?gets?([_.]\S+|chunk\S*)?|[mh]get|load|lookup)$"
_WRITES = (
    r"(?i)^(w[sm]?|wr|write\w*|(rest\.)?(set|put|post|delete)([_.]\S+|chunk\S*)?|add|cas|store"
    r"|insert|update|replace|del|remove|patch|append|prepend|incr|decr|trim|discard)$"
)
_OPERATION_NAME = re.compile(
    r"op(s|code|type|name)?|operation(type|name)?|rw(bs|flag)?|iotype|cmd|command|is(read|write)"
)
_VOLUME_NAME = re.compile(
    r"(vol|volume|disk|drive|dev|device|lun|asu|(cs|http|request|v|virtual)?host|(rs)?shard)"
    r"(id|no|num|number|name)?|xhostheader|servername"
)
_COUNT_NAME = re.compile(
    r"(op|req|request|access|repeat|block|sector)?(count|cnt)|repeats?|repetitions"
    r"|(n|num|numberof)(blocks|sectors|ops|requests|accesses)"
)
_OFFSET_NAME = re.compile(r"(io|file|byte|start|read|block|chunk)?offset(bytes)?|rangestart")
_SIZE_NAME = re.compile(r".*(size|bytes|length)(in)?(bytes|kb)?|len|sz")
_TIME_NAME = re.compile(
    r"(op|event|request|req|unix|arrival|access|start|clock)?(time|timestamp|ts|date|datetime)"
    r"(s|sec|ms|us|ns|utc)?|t|epoch|requestedat|relativeunix"
)
_ORDER_SAMPLE = 2000  # rows
_FAR = 0.1  # of the times' span
_MANY = 0.05  # of the rows


def watch(choice: Choice, looks_at_order: bool) -> None:
    """Have the reader keep such columns, as a sample may miss what is in them."""
    watched: dict[str, list[int]] = {}
    spare = choice.spare
    spare += [n for n in choice.more.get("group", ()) if n not in choice.used]
    for n in spare:
        kind = _kind(choice, n)
        if kind and (looks_at_order or kind != "order"):
            watched.setdefault(kind, []).append(n)
    choice.more |= {kind: tuple(positions) for kind, positions in watched.items()}


def check(table: Table) -> None:
    """Refuse the table, with every such column and the flags that would account for it."""
    causes = [
        *_volumes(table),
        *_operations(table),
        *_counts(table),
        *_offsets(table),
        *([] if table.web else _disorder(table)),  # a server writes a line as its request ends
    ]
    if causes:
        raise ValueError(". Also, ".join(causes))


def notes(choice: Choice) -> Iterator[str]:
    """Sentences on the columns that are left out."""
    for n in choice.spare:
        if _SIZE_NAME.fullmatch(key_of(choice.header[n])) and "size" not in choice.more:
            yield f"The sizes in {choice.called(n)} are not used; see --size and --length."
    if not any(choice.header) and set(choice.spare) - {n for n, _ in choice.rules}:
        yield "The other columns are not used."


def _kind(choice: Choice, position: int) -> str | None:
    name = key_of(choice.header[position])
    sample = choice.sample[position]
    if _OPERATION_NAME.fullmatch(name) or mostly(sample, f"(?:{_READS})|(?:{_WRITES})"):
        return "operations"
    names = {"volumes": _VOLUME_NAME, "counts": _COUNT_NAME, "offsets": _OFFSET_NAME}
    for kind, pattern in names.items():
        if pattern.fullmatch(name):
            return kind
    is_dated = mostly(sample, r"\d{4}.*\d:\d\d" if name else r"\d{4}.*\d:\d\d|^1\d{9}(\d{3})*\b")
    if (_TIME_NAME.fullmatch(name) or is_dated) and not time_columns.is_duration(position, choice):
        return "order"
    return None


def _values(table: Table, kind: str) -> Iterator[tuple[int, pl.Series]]:
    """Each column of a kind that `--where COLUMN=*` has not settled, with its distinct values."""
    choice = table.choice
    settled = {n for n, rule in choice.rules if rule.equal and "*" in rule.values}
    for n in choice.more.get(kind, ()):
        if n not in settled:
            cells = table.cells[str(n)]
            if table.faults:
                cells = table.cells.select(pl.col(str(n)).filter(~table.faulty)).to_series()
            values = cells.unique().cast(pl.String).str.strip_chars().unique()
            yield n, values.filter(ids.has_value(values)).sort()


def _all_count(choice: Choice, position: int) -> str:
    return f"--where {choice.flag(position, suffix='=*')}"


def _item(choice: Choice) -> tuple[int, ...]:
    return *choice.more.get("volume", ()), *choice.at["item"]


def _volumes(table: Table) -> Iterator[str]:
    choice = table.choice
    for n, values in _values(table, "volumes"):
        if len(values) > 1:
            yield (
                f"{choice.called(n)} has {len(values):,} values, and equal keys under them may be "
                f"different items. Tell them apart with --item {choice.flag(n, *_item(choice))}, "
                f"keep one with --where {choice.flag(n, suffix='=' + values[0])} or, if they "
                f"share their items, give {_all_count(choice, n)}"
            )


def _operations(table: Table) -> Iterator[str]:
    choice = table.choice
    listed = {n for n, rule in choice.rules if rule.equal}
    for n, values in _values(table, "operations"):
        reads = values.filter(values.str.contains(_READS))
        writes = values.filter(values.str.contains(_WRITES))
        is_mixed = len(values) > max(1, len(reads))
        if n not in listed and (len(writes) or is_mixed):
            example = [*writes, *values.filter(~values.str.contains(_READS))][0]
            yield (
                f"{choice.called(n)} holds operations that may be no reads, such as {example!r}. "
                f"Keep the reads with --where "
                f"{choice.flag(n, suffix='=' + (','.join(reads) or 'VALUE'))} or, if all rows "
                f"count, give {_all_count(choice, n)}"
            )


def _counts(table: Table) -> Iterator[str]:
    choice = table.choice
    for n, values in _values(table, "counts"):
        if (values.cast(pl.Float64, strict=False) != 1).any():
            yield (
                f"{choice.called(n)} holds counts. Give --repeat {choice.flag(n)} if a row stands "
                f"for so many requests, --length {choice.flag(n)} --block-size 1 if for so many "
                f"blocks, or {_all_count(choice, n)} if for one request"
            )


def _offsets(table: Table) -> Iterator[str]:
    choice = table.choice
    for n, values in _values(table, "offsets"):
        if len(values) > 1:
            yield (
                f"{choice.called(n)} holds offsets within an item. Read rows as ranges with --item "
                f"{choice.flag(*_item(choice), n)} --length COLUMN --block-size 4096 or, if each "
                f"asks for its whole item, give {_all_count(choice, n)}"
            )


def _disorder(table: Table) -> Iterator[str]:
    """Times far out of order, unless another column of times is in order."""
    choice = table.choice
    rows = table.cells.gather_every(max(1, len(table.cells) // _ORDER_SAMPLE))
    rows = rows.filter(~table.faulty)
    verdicts = {}
    for n in choice.more.get("order", ()):
        cells = rows[str(n)]
        if not (cells.dtype.is_numeric() or cells.dtype.is_temporal()):
            sample = [cells.cast(pl.String)] * len(choice.sample)
            readings = time_columns.readings((n,), replace(choice, sample=sample), LogFormat())
            readings = readings or [sample[n].cast(pl.Float64, strict=False)]
        else:
            readings = [cells.to_physical()]
        if readings[0].count():
            verdicts[n] = all(map(_is_far_out_of_order, readings))
    if verdicts and all(verdicts.values()):
        n = min(verdicts)
        yield (
            f"the times in {choice.called(n)} are far out of order. Sort the requests with --time "
            f"{choice.flag(n)}, or keep the file's order with --time none"
        )


def _is_far_out_of_order(times: pl.Series) -> bool:
    """Whether many rows come long after a later one. A few stray times do not count."""
    times = times.cast(pl.Float64).drop_nulls()
    first = times.quantile(0.01) or 0
    last = times.quantile(0.99) or 0
    times = times.filter(times.is_between(first, last))
    is_late = times.cum_max() - times > _FAR * (last - first)
    return is_late.sum() > _MANY * len(times)
