"""What the other columns say about a log's time: a zone that belongs to it, or a finer time."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.times import ZONES, read_times, words_of

_MINUTE, _HOUR, _DAY = 60 * 10**6, 3600 * 10**6, 86_400 * 10**6
_GRAINS = {_DAY: "days", _HOUR: "hours", _MINUTE: "minutes"}
_OFFSET = rf"(?i)^(?:(?:utc|gmt)?[+-](?:0\d|1[0-4]):?(?:00|30|45)|{'|'.join(ZONES)})\]?$"
_OTHER_ZONE = (
    r"^(?:[CBIK]ST|A[ECW][SD]T|NZ[SD]T|MSK|WES?T|(?:Africa|America|Asia|Europe|Australia)/\S+)$"
)
_ZONE_NAME = re.compile(r"^tz|tz$|timezone|(utc|gmt|zone)offset")
_UNZONED = r"(?i)\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?$"
_CLOCK = r"(?i)^\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)?$"
_CLOCK_NAME = re.compile(r"hours?|hourmin|hourofday|hhmm(ss)?|hms|timeofday|minute")
_TIME_NAME = re.compile(r"(event|request|unix)?(time|timestamp|ts)(ms|us|ns|s|sec)?")


def with_zone(
    role: str,
    at: tuple[int, ...],
    spare: Sequence[int],
    names: Sequence[str],
    cells: Sequence[pl.Series],
    options: LogFormat,
) -> tuple[int, ...]:
    """A time's columns, with the AM or PM and the zone offset that stand apart from it."""
    if not _mostly(_joined(cells, at), _UNZONED):
        return at
    if at[-1] + 1 in spare and _mostly(cells[at[-1] + 1], r"(?i)^[ap]m$"):
        at = (*at, at[-1] + 1)
    if options.timezone or {"utc", "gmt"} & set(words_of(names[at[0]])):
        return at
    for n in sorted(spare, key=lambda n: n != at[-1] + 1):
        beside, named = n == at[-1] + 1, _ZONE_NAME.search("".join(words_of(names[n])))
        offsets = _mostly(cells[n], _OFFSET)
        if offsets and (beside or named) and not options.time_format:
            return (*at, n)
        signed = offsets and _mostly(cells[n], r"[+:]|-0")
        if named or signed or (beside and (offsets or _mostly(cells[n], _OTHER_ZONE))):
            joined = f"join them with --{role} {_flag((*at, n), names)}, or " * offsets
            raise ValueError(
                f"the times have no zone, and column {_flag((n,), names)} holds zones such as "
                f"{cells[n].drop_nulls()[0]!r}; {joined}give one for all with --timezone"
            )
    return at


def finer(
    at: tuple[int, ...],
    spare: Sequence[int],
    names: Sequence[str],
    cells: Sequence[pl.Series],
    options: LogFormat,
) -> str | None:
    """The choice to make, in words, if the time is coarse and another column is finer."""
    readings = _readings(_joined(cells, at), names[at[0]], options)
    grain = _grain(readings[0]) if readings else 0
    for n in spare if grain else ():
        key, other = "".join(words_of(names[n])), _flag((n,), names)
        clock = _mostly(cells[n], _CLOCK) and not re.search("dur|length|runtime", key)
        if grain == _DAY and clock:
            other = _flag((*at, n), names)
        elif not any(
            _grain(theirs) < grain
            and (_agree(ours, theirs, grain) or (grain == _DAY and _TIME_NAME.fullmatch(key)))
            for theirs in _readings(cells[n], names[n], replace(options, time_unit=None))
            for ours in readings
        ):
            continue
        return (
            f"the time in column {_flag(at, names)} has only whole {_GRAINS[grain]}, and column "
            f"{_flag((n,), names)} is finer; "
            f"choose with --time {other} or --time {_flag(at, names)}"
        )
    for n in spare if grain == _DAY else ():
        if _CLOCK_NAME.fullmatch("".join(words_of(names[n]))):
            return (
                f"the time in column {_flag(at, names)} has only whole days, and {names[n]} seems "
                f"to be the time of day; make one column of them, or keep to days with "
                f"--time {_flag(at, names)}"
            )
    return None


def _joined(cells: Sequence[pl.Series], at: Sequence[int]) -> pl.Series:
    return pl.select(pl.concat_str((cells[n] for n in at), separator=" ")).to_series()


def _mostly(cells: pl.Series, pattern: str) -> bool:
    return 2 * cells.str.contains(pattern).sum() > cells.count()


def _flag(at: Sequence[int], names: Sequence[str]) -> str:
    return "+".join(names[n] or str(n + 1) for n in at)


def _readings(cells: pl.Series, name: str, options: LogFormat) -> list[pl.Series]:
    """The times that a few cells may stand for. So few may leave the order of a date open."""
    if not _mostly(cells, r"\d"):
        return []
    plain = replace(options, timezone="UTC", year=options.year or 2000)
    tries = [plain, replace(plain, time_format=None), replace(plain, time_unit="compact")]
    tries[2:2] = [replace(plain, date_order=order) for order in ("dmy", "mdy")]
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
    slack = grain + 15 * _HOUR * (grain >= _HOUR)
    close = ((ours - theirs).abs() < slack) & (theirs > 1000 * _DAY)
    return close.sum() > 0.9 * max(close.count(), 1)
