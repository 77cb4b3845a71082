"""Request logs as clean rows, with an account of every line that is not one."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import polars as pl

from jpc_env.core.checks import check_limit
from jpc_env.logs import ids, outcomes, review
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.notes import Doubt
from jpc_env.logs.readers.pick import read_tables
from jpc_env.logs.readers.table import MAX_ROWS, Table
from jpc_env.logs.time_patterns import read_stated
from jpc_env.logs.times import Times, read_times
from jpc_env.logs.where import conditions

_SPELLING = "; --time-unit, --time-format and --date-order say how times are written"


@dataclass(frozen=True)
class Log:
    """`rows` has `user` and `item` as sorted enums, and `time` and maybe `published` in µs.

    Only a web log has rows with no user.
    """

    rows: pl.DataFrame
    notes: list[str]
    dropped: Counter[str]


def sources_of(log: Any) -> list[Any]:
    """One log or several, as a list."""
    sources = list(log) if isinstance(log, list | tuple | Iterator) else [log]
    if not sources:
        raise ValueError("the list of logs is empty")
    return sources


def path_of(source: Any) -> Path | None:
    """The path, if a log is a file and no frame."""
    return Path(source) if isinstance(source, str | os.PathLike) else None


@contextmanager
def naming(sources: Sequence[Any]) -> Iterator[None]:
    """Put the files' names before an error about their content."""
    try:
        yield
    except ValueError as error:
        if not path_of(sources[0]):
            raise
        more = f" and {len(sources) - 1} more" if len(sources) > 1 else ""
        raise type(error)(f"{sources[0]}{more}: {error}") from None


def read_log(log: Any, options: LogFormat) -> Log:
    """Read paths and frames as one log.

    A row that cannot be read is an error, unless `skip_bad_rows` is set.
    """
    sources = sources_of(log)
    notes: list[str] = []
    origins: dict[str, str] = {}
    logs: list[list[pl.DataFrame]] = []  # the parts of each source that has requests
    count = 0
    dropped: Counter[str] = Counter()
    unmet: list[tuple[str, dict[str, str]]] = []
    for number, source in enumerate(sources, 1):
        path = path_of(source)
        name = path.name if path else f"log {number}"
        of_name = f" of {name}" if len(sources) > 1 else ""
        parts = []
        with naming([source]):
            tables = read_tables(source, options)
            if not tables and len(sources) == 1:
                raise ValueError("the file is empty")
            unmet += [(name, table.choice.unmet) for table in tables]
            if number == len(sources):
                _check_flags_apply(unmet, options)
            lack = "has no row that counts as a request" if tables else "is empty"
            while tables:  # each is let go once it is clean
                table = tables.pop(0)
                notes += account(table, name, options)
                rows, origin = _clean(table, options, notes, of_name)
                review.check_stand_ins(rows["user"], table.choice)
                dropped.update(table.skipped)
                del table
                if len(rows):
                    parts.append(rows)
                    origins["epoch" if origin == "wall" and options.timezone else origin] = name
                    count += len(rows)
                    check_limit("the logs' number of rows", count, MAX_ROWS)
        if parts:
            logs.append(parts)
        else:
            notes.append(Doubt.that(f"{name} {lack}."))
    with naming(sources):
        if not logs:
            fates = ", ".join(f"{count:,} {fate}" for fate, count in (+dropped).items())
            raise ValueError(f"no row of the log is a request ({fates or 'it has no rows'})")
        check_one_clock(origins)
        if len(logs) > 1 and "start" in origins:
            _check_one_start([pl.concat(part["time"] for part in parts) for parts in logs])
            notes.append("The times are no dates, and the logs follow each other from one start.")
    rows = ids.concat([part for parts in logs for part in parts])
    for condition in conditions(options.where):
        if not condition.equal and not dropped[condition.fate]:
            notes.append(Doubt.that(f"no row is {condition.fate}."))
    return Log(rows, list(dict.fromkeys(notes + review.of_ids(rows))), dropped)


def _check_flags_apply(unmet: list[tuple[str, dict[str, str]]], options: LogFormat) -> None:
    """Refuse a flag that applies to no table, and a choice of rows that some table would escape.

    `unmet` has each table's name and `Choice.unmet`. A table may lack statuses and methods.
    """
    filters = [each for each in conditions(options.where) if not outcomes.is_about_outcomes(each)]
    needed = {f"--where {condition.column}" for condition in filters}
    for name, reasons in unmet:
        for flag, reason in reasons.items():
            if all(flag in others for _, others in unmet):
                raise ValueError(reason)
            if flag in needed:
                raise ValueError(f"{reason}. Give {name} that column, or leave it out")


def _check_one_start(times: list[pl.Series]) -> None:
    """Refuse logs whose times are no dates, if one begins in the first half of another."""
    spans = sorted((log.to_numpy().min(), log.to_numpy().max()) for log in times)
    for (first, last), (next_first, _) in pairwise(spans):
        if next_first < (first + last) / 2:
            raise ValueError(
                "the logs' times are no dates and overlap, so each may count from its own start. "
                "If they share one, join the logs into one; if not, add each start to its times"
            )


def account(table: Table, name: str, options: LogFormat) -> list[str]:
    """Drop the rows that are no requests, and say how the table was read and what is doubtful."""
    table.apply_rules()
    notes = [f"Read {name} as {table.form}.", f"Columns: {table.choice}.", *table.choice.notes]
    for flag, reason in table.choice.unmet.items():
        notes.append(Doubt.that(f"{name} is read without {flag} ({reason})."))
    return notes + review.of_columns(table, options)


def check_one_clock(origins: dict[str, str]) -> None:
    """Refuse times that cannot be compared. `origins` names a log for each origin."""
    if (name := origins.get("start")) and len(origins) > 1:
        raise ValueError(
            f"the times in {name} count from some start and the others are dates; fit them apart"
        )
    if len(origins) > 1:
        raise ValueError(
            f"the times in {origins['wall']} have no zone and those in {origins['epoch']} do; "
            "give their zone with --timezone"
        )


def _clean(table: Table, options: LogFormat, notes: list[str], of: str) -> tuple[pl.DataFrame, str]:
    """The sound rows and their times' origin. It adds to `notes` and to `table.skipped`."""
    cells = table.cells
    users, mended = ids.as_clients(ids.read_ids(cells["user"], "user"))
    rows = pl.DataFrame({"user": users, "item": ids.read_ids(cells["item"], "item")})
    notes += mended
    faults = {fault: (cells[fault], "") for fault in table.faults}
    for role in "user", "item":
        if role == "item" or not table.web:  # servers write "-" for whoever has not signed in
            faults[f"no {role}"] = rows[role].is_null(), role
        faults[f"an id that a spreadsheet has rounded ({role})"] = ids.rounded(rows[role]), role
    origin = ""
    for role in "time", "published":
        if role in cells.columns:
            times = times_of(table, role, options)
            rows = rows.with_columns(times.values.alias(role))
            origin = origin or times.origin
            if times.unit_is_open and times.values.min() != times.values.max():
                table.questions.append(
                    f"the numbers in {table.choice.called(*table.choice.at[role])} are no dates, "
                    "and nothing says their unit; give it, as in --time-unit s or --time-unit ms"
                )
            unread = times.values.is_null()
            if role == "published":  # one row of an item is enough to give it
                unread &= ids.has_value(cells[role])
            called = role.replace("published", "publish time")
            faults[f"a {called} that cannot be read"] = unread, role
            if times.values.count():
                notes.append(f"{role.capitalize()}: {times.how}, {_span(times)}.")
    bad = bad_rows(table, faults, options, of)
    return rows.filter(~bad) if bad.any() else rows, origin


def bad_rows(
    table: Table, faults: dict[str, tuple[pl.Series, str]], options: LogFormat, of: str
) -> pl.Series:
    """Refuse the rows that have a fault, or flag and count them. Each fault has rows and a role.

    If none is refused, the table's first open question is asked.
    """
    cells = table.cells
    bad = pl.repeat(False, len(cells), eager=True)
    for fault, (found, role) in faults.items():
        new = found.fill_null(False) & ~bad
        if not new.any():
            continue
        at = new.arg_true()[0]
        count = int(new.sum())
        place = f"{table.unit} {cells['line'][at]}"
        if not options.skip_bad_rows:
            value = f": {cells[role][at] or ''!r}" if role and fault != f"no {role}" else ""
            last = cells["line"].filter(new)[-1]
            others = f", as do {count - 1:,} more up to {table.unit} {last}" if count > 1 else ""
            advice = _advice(table, role, count / (len(cells) - int(bad.sum())))
            raise ValueError(f"{place} has {fault}{value}{others}. {advice}")
        table.skipped[f"{fault} (first: {place}{of})"] += count
        bad |= new
    if table.questions:
        raise ValueError(table.questions[0])
    return bad


def _advice(table: Table, role: str, share: float) -> str:
    """What to do about a fault, in a role's column or in none, that this share of the rows have."""
    choice = table.choice
    ways = ["it" if share < 1 else "them"]
    if role and share > 0.5:
        likely = list(review.address_columns(choice)) if role == "user" else []
        example = f", such as --user {choice.flag(likely[0])}" if likely else ""
        ways.append(f"replace {choice.called(*choice.at[role])} with --{role}{example}")
    if table.web and not role:
        ways.append("split the file if its form changes there")
    if share < 1:
        ways.append("drop such rows with --skip-bad-rows")
    hint = _SPELLING if role in ("time", "published") else ""
    return f"Mend {', or '.join(ways)}{hint}"


def times_of(table: Table, role: str, options: LogFormat) -> Times:
    """A role's cells as times, null where they cannot be read."""
    column = table.cells[role]
    if table.faults and (faulty := table.cells.select(table.faulty).to_series()).any():
        column = column.set(faulty, None)  # another field's cell
    if role == "time" and table.choice.pattern:
        return read_stated(column, table.choice.pattern, options)
    if table.web and "[" in (options.time_format or ""):  # the reader has taken the brackets off
        options = replace(options, time_format=None)
    if table.utc:
        options = replace(options, timezone="UTC")
    times = read_times(column, options, table.choice.name(role))
    return times._replace(origin="epoch") if table.utc and times.origin == "wall" else times


def _span(times: Times) -> str:
    ends = times.values.to_frame("at").select(pl.min("at"), last=pl.max("at")).row(0)
    since = [timedelta(microseconds=end) for end in ends]
    if times.origin == "start":
        return f"over {since[1] - since[0]}"
    try:
        first, last = (datetime(1970, 1, 1, tzinfo=UTC) + each for each in since)
    except OverflowError:
        return "reaching outside the calendar"
    return f"from {first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S} UTC"
