"""A request log as clean rows, with an account of every line that is not one."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl

from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.log_table import read_table
from jpc_env.logs.times import read_times

_NO_VALUE = ["", "NULL", "null", "\\N", "N/A", "n/a", "#N/A", "NaN", "nan"]
_SKIP = "Mend it, or drop such rows with --skip-bad-rows"


@dataclass(frozen=True)
class Log:
    """`rows` has `user` and `item` as text, and `time` and maybe `published` in microseconds."""

    rows: pl.DataFrame
    notes: list[str]
    dropped: Counter[str]


def read_log(path: Path, options: LogFormat) -> Log:
    """Read a log. A row that cannot be read is an error, unless `skip_bad_rows` is set."""
    table = read_table(path, options)
    cells, notes, dropped = table.cells, table.notes, table.skipped
    rows = cells.select("line", user=_ids(cells["user"]), item=_ids(cells["item"]))
    faults = {"more fields than the other rows": (cells["too_long"], "")}
    for role in "user", "item":
        faults[f"no {role}"] = rows[role].is_null(), ""
        shortened = rows[role].str.contains(r"^\d[.,]\d+E\+\d+$")
        faults[f"an id that a spreadsheet has rounded ({role})"] = shortened, role
    for role in "time", "published":
        if role in cells.columns:
            times, how = read_times(cells[role], options)
            rows = rows.with_columns(times.alias(role))
            unread = times.is_null()
            if role == "published":  # one row of an item is enough to give it
                unread &= _ids(cells[role].cast(pl.String)).is_not_null()
            faults[f"a {role.replace('published', 'publish time')} that cannot be read"] = (
                unread,
                role,
            )
            if times.count():
                first, last = (_moment(int(each)) for each in (times.min(), times.max()))  # type: ignore[arg-type]
                notes.append(f"{role.capitalize()}: {how}, from {first} to {last} UTC.")

    bad = pl.repeat(False, len(rows), eager=True)
    for fault, (found, role) in faults.items():
        new = found.fill_null(False) & ~bad
        if not new.any():
            continue
        at = new.arg_true()[0]
        value = f": {cells[role][at] or ''!r}" if role else ""
        place = f"{table.unit} {cells['line'][at]}"
        if not options.skip_bad_rows:
            others = f", as do {new.sum() - 1:,} more" if new.sum() > 1 else ""
            spelling = "; --time-unit, --time-format and --date-order say how times are written"
            raise ValueError(
                f"{place} has {fault}{value}{others}. {_SKIP}{spelling * ('time' in fault)}"
            )
        dropped[f"{fault} (first: {place})"] = int(new.sum())
        bad |= new
    rows = rows.filter(~bad).drop("line")
    if rows.is_empty():
        raise ValueError("no row of the log can be read")
    return Log(rows, notes + _look_alikes(rows), dropped)


def _ids(column: pl.Series) -> pl.Series:
    """Ids as text, so that leading zeros count. Null where there is none."""
    if column.dtype.is_nested():
        raise ValueError(f"a column of {column.dtype} cannot hold ids")
    if column.dtype.is_float() and (column.fill_nan(None) % 1 == 0).all():
        column = column.cast(pl.Int64, strict=False)
    ids = column.cast(pl.String).str.strip_chars().str.normalize("NFC")
    return ids.set(ids.is_in(_NO_VALUE).fill_null(False), None)


def _look_alikes(rows: pl.DataFrame) -> list[str]:
    notes = []
    for role in "user", "item":
        ids = rows[role].unique()
        loose = ids.str.to_lowercase().str.strip_chars_start("0")
        alike = pl.DataFrame({"id": ids, "loose": loose}).filter(loose.is_duplicated())
        if len(alike):
            first, second = alike.sort("loose", "id")["id"][:2]
            notes.append(
                f"Warning: {len(alike):,} {role} ids differ only in case or leading zeros, like "
                f"{first!r} and {second!r}. They count as different {role}s."
            )
    return notes


def _moment(microseconds: int) -> str:
    try:
        moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=microseconds)
    except OverflowError:
        return "outside the calendar"
    return f"{moment:%Y-%m-%d %H:%M:%S}"
