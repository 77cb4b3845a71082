"""The flags that say how to read a table or a log, which `jpc fit` and `jpc replay` share.

They mirror `LogFormat`, since `--help` must not wait for `jpc_env` to load.
"""

from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from jpc_cli.inputs.options import Flag, TimeUnit


@dataclass(frozen=True)
class TableFlags:
    """How to take a text apart, and how its times are written.

    Parameters
    ----------
    where
        Keep only the rows with these values in a column, such as status=2xx,304, or with none of
        them, such as 'request!=*.css'. May be repeated.
    log_format
        The server's own format string: Apache's LogFormat or nginx's log_format, in single quotes.
        It may be the whole directive. The common formats need none.
    separator
        What stands between fields; in a trace, none if each whole line is a key. The default is to
        detect it.
    encoding
        The text encoding, such as cp1251. The default is to detect it.
    header
        Whether the table has a header. The default is to detect it.
    skip_bad_rows
        Drop and count the rows that cannot be read, instead of stopping at the first.
    date_order
        The order of day, month and year in dates that leave it open.
    year
        The year of dates that have none.
    timezone
        The zone of times that have none, such as Europe/Paris. The default is UTC.
    time_unit
        For times that are numbers: their unit, spreadsheet days, compact like 20240131, .NET ticks
        or Windows file times.
    time_format
        A strftime pattern, for spellings that are not detected.
    """

    where: Annotated[list[str] | None, Parameter(negative=())] = None
    log_format: str | None = None
    separator: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_bad_rows: Flag = False
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    year: int | None = None
    timezone: str | None = None
    time_unit: TimeUnit | None = None
    time_format: str | None = None

    def given(self) -> dict[str, Any]:
        """The fields that a flag has set."""
        defaults = {field.name: field.default for field in fields(self)}
        return {name: value for name, value in vars(self).items() if value is not defaults[name]}


@dataclass(frozen=True)
class _Roles:
    """A log's columns.

    Parameters
    ----------
    user
        The users' column, by name or by position from 1. Usual names need no flag.
    item
        The items' column.
    time
        The request times' column.
    published
        The column of the items' publish times. The default is each item's first row.
    """

    user: str | None = None
    item: str | None = None
    time: str | None = None
    published: str | None = None


@Parameter(name="*", group="Reading")
@dataclass(frozen=True)
class LogFlags(TableFlags, _Roles):
    """The fields of a `LogFormat`. `--help` lists those of the last base first."""


DETECT = LogFlags()
