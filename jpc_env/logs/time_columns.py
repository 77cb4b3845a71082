"""What the other columns say about a log's time: its zone, a finer time, or a likelier one."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from jpc_env.logs.choice import Choice, joined, mostly
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.names import key_of, words_of
from jpc_env.logs.times import OFFSET, ZONES, read_times

_MINUTE = 60 * 10**6
_HOUR = 3600 * 10**6
_DAY = 86_400 * 10**6
_YEAR = 365 * _DAY
_WIDEST_OFFSET = 15 * _HOUR  # of a zone from UTC
_GRAINS = {_DAY: "days", _HOUR: "hours", _MINUTE: "minutes"}
_OFFSET = rf"(?i)^(?:(?:utc|gmt)?{OFFSET}|{'|'.join(ZONES)})\]?$"
_CONTINENT = "Africa|America|Asia|Europe|Australia"
_OTHER_ZONE = rf"^(?:[CBIK]ST|A[ECW][SD]T|NZ[SD]T|MSK|WES?T|(?:{_CONTINENT})/\S+)$"
_ZONE_NAME = re.compile(r"^tz|tz$|timezone|(utc|gmt|zone)offset")
_UNZONED = r"(?i)\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?$"
_CLOCK = r"(?i)^\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)?$"
_CLOCK_NAME = re.compile(r"hours?|hourmin|hourofday|hhmm(ss)?|hms|timeofday|minute")
_TIME_NAME = re.compile(r"(event|request|unix)?(time|timestamp|ts)(ms|us|ns|s|sec)?")
_DURATION_NAME = re.compile(r"(request|response)time|duration|elapsed|latency|taken")
_DATE_LIKE = r"\d:\d\d|^\d{10,19}(?:\.\d+)?$|^\d{4}-\d\d-\d\d$"


def with_zone(role: str, choice: Choice, options: LogFormat) -> tuple[int, ...]:
    """A time's columns, with the AM or PM and the zone offset that stand apart from it."""
    at = choice.at[role]
    spare = choice.spare
    names = choice.header
    cells = choice.sample
    if not mostly(joined([cells[n] for n in at]), _UNZONED):
        return at
    if at[-1] + 1 in spare and mostly(cells[at[-1] + 1], r"(?i)^[ap]m$"):
        at = (*at, at[-1] + 1)
    if options.timezone or {"utc", "gmt"} & set(words_of(names[at[0]])):
        return at
    for n in sorted(spare, key=lambda n: n != at[-1] + 1):
        beside = n == at[-1] + 1
        named = _ZONE_NAME.search("".join(words_of(names[n])))
        offsets = mostly(cells[n], _OFFSET)
        if offsets and (beside or named) and not options.time_format:
            return (*at, n)
        signed = offsets and mostly(cells[n], r"[+:]|-0")
        if named or signed or (beside and (offsets or mostly(cells[n], _OTHER_ZONE))):
            join = f"join them with --{role} {choice.flag(*at, n)}, or " if offsets else ""
            raise ValueError(
                f"the times have no zone, and column {choice.flag(n)} holds zones such as "
                f"{cells[n].drop_nulls()[0]!r}; {join}give one for all with --timezone"
            )
    return at


def finer(choice: Choice, options: LogFormat) -> str | None:
    """The choice to make, in words, if the time is coarse and another column is finer."""
    at = choice.at["time"]
    spare = choice.spare
    names = choice.header
    cells = choice.sample
    found = readings(at, choice, options)
    grain = _grain(found[0]) if found else 0
    if not grain:
        return None
    for n in spare:
        if is_duration(n, choice):
            continue
        key = "".join(words_of(names[n]))
        other = choice.flag(n)
        clock = mostly(cells[n], _CLOCK) and not re.search("dur|length|runtime", key)
        if grain == _DAY and clock:
            other = choice.flag(*at, n)
        elif not any(
            _grain(theirs) < grain
            and (_agree(ours, theirs, grain) or (grain == _DAY and _TIME_NAME.fullmatch(key)))
            for theirs in readings((n,), choice, replace(options, time_unit=None))
            for ours in found
        ):
            continue
        return (
            f"the time in column {choice.flag(*at)} has only whole {_GRAINS[grain]}, and column "
            f"{choice.flag(n)} is finer; "
            f"choose with --time {other} or --time {choice.flag(*at)}"
        )
    for n in spare:
        if grain == _DAY and _CLOCK_NAME.fullmatch("".join(words_of(names[n]))):
            return (
                f"the time in column {choice.flag(*at)} has only whole days, and {names[n]} seems "
                f"to be the time of day; make one column of them, or keep to days with "
                f"--time {choice.flag(*at)}"
            )
    return None


def is_duration(position: int, choice: Choice) -> bool:
    """Whether a column is named like nginx's `request_time`, and its numbers are no dates."""
    named = _DURATION_NAME.search(key_of(choice.header[position]))
    return bool(named) and mostly(choice.sample[position], r"^\d{1,7}(?:\.\d+)?$")


def dated(choice: Choice, options: LogFormat) -> dict[int, pl.Series]:
    """The columns with no role that hold dates, and those in the sample."""
    plain = replace(options, time_unit=None, time_format=None)
    likely = [n for n in choice.spare if mostly(choice.sample[n], _DATE_LIKE)]
    found = {n: times for n in likely for times in readings((n,), choice, plain)[:1]}
    return {n: times for n, times in found.items() if are_dates(times)}


def are_dates(times: pl.Series) -> bool:
    """Whether most are from 1990 to 2070, and so do not count from some start."""
    return 2 * times.is_between(20 * _YEAR, 100 * _YEAR).sum() > times.count()


def readings(at: Sequence[int], choice: Choice, options: LogFormat) -> list[pl.Series]:
    """The times that a sample may stand for. So few cells may leave the order of a date open."""
    cells = joined([choice.sample[n] for n in at])
    name = choice.header[at[0]]
    if not mostly(cells, r"\d"):
        return []
    plain = replace(options, timezone="UTC", year=options.year or 2000)
    tries = [
        plain,
        replace(plain, time_format=None),
        replace(plain, date_order="dmy"),
        replace(plain, date_order="mdy"),
        replace(plain, time_unit="compact"),
    ]
    found = []
    for attempt in tries:
        try:
            times = read_times(cells, attempt, name).values
        except ValueError:
            continue
        if 2 * times.count() > cells.count():
            found.append(times)
            if attempt.date_order == options.date_order:
                break
    return found


def _grain(times: pl.Series) -> int:
    return next((grain for grain in _GRAINS if (times % grain == 0).all()), 0)


def _agree(ours: pl.Series, theirs: pl.Series, grain: int) -> bool:
    """Whether they are the same dates, give or take a zone. Small numbers would by chance."""
    slack = grain + _WIDEST_OFFSET if grain >= _HOUR else grain
    close = ((ours - theirs).abs() < slack) & (theirs > 1000 * _DAY)
    return close.sum() > 0.9 * max(close.count(), 1)
