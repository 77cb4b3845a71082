"""Calendar dates in their many spellings. A log has few distinct ones, so this is plain Python."""

import re
from collections.abc import Sequence
from datetime import date, datetime

from jpc_env.logs.log_format import DATE_ORDERS, LogFormat

_MONTHS = "january february march april may june july august september october november december"
_NOISE = re.compile(
    r"\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b"
    r"|(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|at)\b|[年月日]"
)
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def read_dates(spellings: Sequence[str], options: LogFormat) -> tuple[list[date | None], str]:
    """Each lower-case spelling as a date, or None, and a remark on how they were read.

    One order of day and month has to serve the whole log. It is found from days above 12.
    """
    parts = [re.findall(r"[0-9]+|[^\W\d_]+", _NOISE.sub(" ", each)) for each in spellings]
    pairs = {each: part for each, part in zip(spellings, parts, strict=True) if len(part) == 2}
    yearless = [each for each in pairs if any(_date(pairs[each], o, 2000) for o in DATE_ORDERS)]
    if yearless and options.year is None and 2 * len(yearless) >= len(parts):
        raise ValueError(f"dates such as {yearless[0]!r} have no year; give it with --year")
    readings = {
        order: [_date(part, order, options.year) for part in parts]
        for order in ([options.date_order] if options.date_order else DATE_ORDERS)
    }
    ranked = sorted(readings, key=lambda order: readings[order].count(None))
    order = ranked[0]
    dates = readings[order]
    for rival in ranked[1:]:
        tied = readings[rival].count(None) == dates.count(None)
        for spelling, ours, theirs in zip(spellings, dates, readings[rival], strict=True):
            if ours != theirs and (tied or ours is None):
                raise ValueError(
                    f"the date {spelling!r} can be read {_ORDER_WORDS[order]} or "
                    f"{_ORDER_WORDS[rival]}, and the log does not settle which; "
                    f"give --date-order {order} or {rival}"
                )
    if yearless:
        check_one_year({day.month for day in dates if day})
    mattered = options.date_order or any(other != dates for other in readings.values())
    return dates, f", {_ORDER_WORDS[order]}" if mattered else ""


def check_one_year(months: set[int]) -> None:
    """Refuse dates with no year, if their months show that they span two."""
    if {1, 12} <= months and len(months) < 12:
        raise ValueError("the dates cross New Year, so one --year cannot serve; add years to them")


def _date(parts: list[str], order: str, year: int | None) -> date | None:
    if len(parts) == 2 and year:
        parts = [*parts, str(year)]
        order = "mdy" if order == "ymd" else order
    if len(parts) != 3:
        return None
    if not parts[0].isdigit():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif not parts[1].isdigit():
        order = "dmy"
    years, month, day = (parts[order.index(letter)] for letter in "ymd")
    months = enumerate(_MONTHS.split(), 1)
    named = [number for number, name in months if len(month) >= 3 and name.startswith(month)]
    try:
        spelt = f"{years} {named[0] if named else int(month)} {day}"
        return datetime.strptime(spelt, "%Y %m %d" if len(years) == 4 else "%y %m %d").date()
    except ValueError:
        return None
