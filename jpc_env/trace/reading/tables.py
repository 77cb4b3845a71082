"""From a table's cells to requests, with a word on the columns that would change their count."""

import re
from collections.abc import Iterator

import polars as pl

from jpc_env.logs import ids, log
from jpc_env.logs.choice import FATE, QUERY_NAME, Choice, mostly
from jpc_env.logs.names import key_of
from jpc_env.logs.readers.table import Table
from jpc_env.trace.reading.collected import Reading

_READS = r"(?i)^(r[as]?|rd|read|gets?|load)$"
_OPERATIONS = (
    rf"{_READS}|^(w[sm]?|wr|write|set|put|add|cas|store|insert|update|replace|delete|del)$"
)
_OPERATION_NAME = re.compile(
    r"op(s|code|type|name)?|operation(type)?|rw(bs|flag)?|iotype|cmd|command|is(read|write)"
)
_SIZE_NAME = re.compile(r".*(size|bytes|length)(in)?(bytes|kb)?|len|sz")
_COUNT_NAME = re.compile(r"(op|req|request|repeat|block)?(count|cnt)|repeats?|n(um)?(blocks|ops)")
_VOLUME_NAME = re.compile(r"(vol|volume|disk|dev|device|lun|asu)(id|no|num|number|name)?")


def add(tables: list[Table], reading: Reading) -> str:
    """Add one source's rows, and return its format in words."""
    options = reading.options
    parts = []
    for flag, reason in tables[0].choice.unmet.items() if tables else ():
        if all(flag in table.choice.unmet for table in tables):
            raise ValueError(reason)
    for table in tables:
        if len(tables) == 1 and has_enough(table, reading):
            table.cells = table.cells.head(_requests(table).arg_true()[reading.wanted - 1] + 1)
        notes = log.account(table, reading.name, options)[1:]
        reading.notes += [*notes, *_unused(table.choice, "".join(notes))]
        parts.append(_sound_rows(table, reading))
        reading.dropped.update(table.skipped)
    if not parts:
        return "empty"
    rows = pl.concat(parts).sort("line") if parts[1:] else parts[0]  # W3C's tables may alternate
    reading.add(rows["key"])
    reading.times += [rows["time"]] if options.time is not None else []
    return tables[0].form


def has_enough(table: Table, reading: Reading) -> bool:
    """Whether there are more requests than are wanted, so that the last row does not count."""
    return len(table.cells) > reading.wanted and _requests(table).sum() > reading.wanted


def as_keys(column: pl.Series) -> pl.Series:
    """A column as whole numbers or text, null where it has no key."""
    column = ids.as_whole(column.fill_nan(None) if column.dtype.is_float() else column, "item")
    if column.dtype.is_float():
        raise ValueError("the keys have fractions, and a key must be a whole number or text")
    if column.dtype.is_integer() and column.dtype not in (pl.Int128, pl.UInt128):
        return column
    return column.cast(pl.String).replace("", None)


def _requests(table: Table) -> pl.Series:
    """Whether each row meets the rules and has no fault."""
    is_kept = pl.col(FATE).is_null() if table.choice.rules else pl.lit(True)
    has_key = as_keys(table.cells["item"]).is_not_null()
    return table.cells.select(is_kept & ~table.faulty & has_key).to_series()


def _sound_rows(table: Table, reading: Reading) -> pl.DataFrame:
    options = reading.options
    choice = table.choice
    rows = table.cells.select("line", key=as_keys(table.cells["item"]))
    faults = {fault: (table.cells[fault], "") for fault in table.faults}
    faults["no item"] = rows["key"].is_null(), "item"
    first, *joined = choice.at["item"]
    if joined and not any(QUERY_NAME.fullmatch(key_of(choice.header[n])) for n in (first, *joined)):
        faults["an empty part of its item"] = rows["key"].str.contains("^ | $"), "item"
    if options.time is not None:
        times = log.times_of(table, "time", options)
        rows = rows.with_columns(time=times.values)
        faults["a time that cannot be read"] = times.values.is_null(), "time"
        if times.values.count():
            origin = "epoch" if times.origin == "wall" and options.timezone else times.origin
            reading.origins[origin] = reading.name
            reading.notes.append(f"Time: {times.how}.")
    bad = log.bad_rows(table, faults, options, f" of {reading.name}")
    return rows.filter(~bad) if bad.any() else rows


def _unused(choice: Choice, said: str) -> Iterator[str]:
    """Columns of operations, volumes, repeat counts and sizes that no flag names."""
    ruled = {n for n, _ in choice.rules}
    for n in choice.spare:
        name = key_of(choice.header[n])
        called = choice.called(n)
        cells = choice.kept(n).drop_nulls()
        if _OPERATION_NAME.fullmatch(name) or mostly(cells, _OPERATIONS):
            is_read = cells.str.contains(_READS)
            reads, others = (cells.filter(each).unique().sort() for each in (is_read, ~is_read))
            is_settled = any(at == n and rule.equal for at, rule in choice.rules)
            if is_settled or (n in ruled and others.is_empty()) or f"{called} holds HTTP" in said:
                continue
            writes = others.filter(others.str.contains(_OPERATIONS))
            example = f", such as {writes[0]!r}" if len(writes) else ""
            yield (
                f"Warning: {called} holds operations{example}, and any write counts as a request; "
                f"to keep only reads give --where "
                f"{choice.flag(n, suffix='=' + (','.join(reads) or 'VALUE'))}."
            )
        elif _VOLUME_NAME.fullmatch(name) and (n not in ruled or cells.n_unique() > 1):
            yield (
                f"Warning: {called} is not used, so equal keys on different volumes are one item; "
                f"to tell them apart give --item {choice.flag(n, *choice.at['item'])}."
            )
        elif _COUNT_NAME.fullmatch(name):
            yield f"Warning: the counts in {called} are not used: each row is one request."
        elif _SIZE_NAME.fullmatch(name):
            yield f"The sizes in {called} are not used: every item takes one place."
    if not any(choice.header) and set(choice.spare) - ruled:
        yield "The other columns are not used: each row is one request, for an item of one size."
