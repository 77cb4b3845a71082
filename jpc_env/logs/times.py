"""A column of times, however it is written, as microseconds since 1970 in UTC."""

from typing import Literal, NamedTuple

import polars as pl

from jpc_env.logs.dates import read_dates
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.names import words_of

# Each unit's microseconds, its word, and its other spellings in the names of columns.
_UNITS = {
    "s": (1e6, "seconds", "sec secs second"),
    "ms": (1e3, "milliseconds", "msec msecs milli millis millisec millisecs millisecond"),
    "us": (1.0, "microseconds", "usec usecs micro micros microsec microsecond \u03bcs"),
    "ns": (1e-3, "nanoseconds", "nsec nsecs nano nanos nanosec nanosecond"),
    "min": (60e6, "minutes", "mins minute"),
    "h": (3600e6, "hours", "hr hrs hour"),
    "d": (86_400e6, "days", "day"),
}
_EPOCH_UNITS = "s", "ms", "us", "ns"
UNIT_NAMES = {name: u for u, (_, word, more) in _UNITS.items() for name in (u, word, *more.split())}
# 1973 to 2128: narrower than a factor 1000, so it tells the unit.
EARLIEST = 1e14
_LATEST = 5e15
_END_OF_CALENDAR = 2.5e17  # near the year 9999
_EXCEL_1970 = 25_569
_EXCEL_FIRST = 20_000  # in 1954
_EXCEL_LAST = 80_000  # in 2119
# Windows counts in steps of 100 ns: each count's value as 1970 began, and its name.
_TICKS = {"ticks": (621_355_968 * 10**9, ".NET ticks")}
_TICKS["filetime"] = 116_444_736 * 10**9, "Windows file times"
ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
OFFSET = r"[+-](?:0\d|1[0-4]):?(?:00|30|45)\b"
_ISO = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?"
_QUICK = (  # the usual spellings, which polars reads by itself
    (rf"{_ISO}$", "%Y-%m-%dT%H:%M:%S%.f", "ISO dates"),
    (rf"{_ISO}(Z|[+-]\d\d:?\d\d)$", "%Y-%m-%dT%H:%M:%S%.f%#z", "ISO dates"),
    (r"^\d\d/[A-Z][a-z]{2}/\d{4}(:\d\d){3} [+-]\d{4}$", "%d/%b/%Y:%H:%M:%ST%z", "dates"),
)
_CLOCK = (
    r"^(?<before>.*?(?:^|[^\d:]))(?<hour>\d\d?):(?<minute>[0-5]\d)"
    r"(?::(?<second>[0-5]\d(?:[.,]\d+)?))?\s*(?:(?<half>[ap])\.?m\b\.?)?\s*"
    rf"(?:(?<zone>{'|'.join(ZONES)})\b)?\s*"
    r"(?:(?<sign>[+-])(?<hours>[01]?\d):?(?<minutes>[0-5]\d)?\b)?(?<after>.*)$"
)
_SLICE = 500_000


class Times(NamedTuple):
    """`values` are Int64 microseconds, null where a cell cannot be read. `how` says in words.

    `origin` tells times since 1970 from a wall clock's with no zone, and from those that count
    from some start. With `unit_is_open` nothing says their unit, so only their order is known.
    """

    values: pl.Series
    how: str
    origin: Literal["epoch", "wall", "start"] = "epoch"
    unit_is_open: bool = False


def read_times(column: pl.Series, options: LogFormat, name: str = "") -> Times:
    """Read a column, whose `name` may give the unit of its numbers."""
    if column.dtype == pl.Date or column.dtype == pl.Datetime:
        return from_dates(column, "stored dates and times", options)
    if column.dtype == pl.Duration:
        return Times(column.dt.total_microseconds(), "stored durations", "start")
    if column.dtype == pl.Float32 and (column.abs() > 2**24).any():
        raise ValueError("the times are 32-bit floats, which have lost their last digits")
    if options.time_unit in _TICKS and (column.dtype.is_numeric() or column.dtype == pl.String):
        return _from_ticks(column, options)
    if column.dtype.is_numeric():
        return _from_numbers(column.cast(pl.Float64), options, name)
    if column.dtype.is_nested() or column.dtype == pl.Object:
        raise ValueError(f"a column of {column.dtype} cannot hold times")
    text = column.cast(pl.String)
    if options.time_format:
        try:
            parsed = text.str.to_datetime(options.time_format, strict=False)
        except pl.exceptions.PolarsError as error:
            raise ValueError(f"--time-format cannot be used: {error}") from None
        return from_dates(parsed, options.time_format, options)
    if quick := _from_usual_words(text, options):
        return quick
    numbers = _as_numbers(text)
    words = only(text, numbers.is_null() & (text != ""))
    if words.count() == 0:
        return _from_numbers(numbers, options, name)
    spelt = _from_usual_words(words, options) or _from_words(words, options)
    if numbers.count() == 0:
        return spelt
    counted = _from_numbers(numbers, options, name, spelt.values.count() > numbers.count())
    if not spelt.values.count():
        return counted
    if counted.values.count() and spelt.origin == "wall" and not options.timezone:
        raise ValueError(
            f"some times are numbers and some, like {words.drop_nulls()[0]!r}, are dates with "
            "no zone; give their zone with --timezone"
        )
    return Times(counted.values.fill_null(spelt.values), f"{counted.how} and {spelt.how}")


def from_dates(dates: pl.Series, kind: str, options: LogFormat) -> Times:
    """Times from polars' dates. Those with no zone are in that of `--timezone`."""
    if getattr(dates.dtype, "time_zone", None):
        return Times(dates.dt.epoch("us"), f"{kind} with zones")
    zone = options.timezone or "UTC"
    dates = dates.cast(pl.Datetime("us"))
    dates = dates.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    return Times(dates.dt.epoch("us"), f"{kind} in {zone}", "wall")


def _from_ticks(column: pl.Series, options: LogFormat) -> Times:
    """In integers, since a float cannot hold so many digits."""
    start, how = _TICKS[str(options.time_unit)]
    since = (column.cast(pl.Int64, strict=False).clip(0) - start) // 10
    since = only(since, since.is_between(0, _LATEST))
    return Times(since, how) if options.time_unit == "filetime" else from_dates(since, how, options)


def _as_numbers(text: pl.Series) -> pl.Series:
    if (integers := text.cast(pl.Int64, strict=False)).null_count() == text.null_count():
        return integers.cast(pl.Float64)
    # One mark before three digits is a decimal mark, unless it cannot be or others group by it.
    marks = r"'\x{2019}\s"
    grouped = text.str.contains(rf"^\d{{1,3}}([,.{marks}]\d{{3}}){{2,}}$")
    marks += "".join(m for m in ",." if text.filter(grouped).str.contains(m, literal=True).any())
    grouped |= text.str.contains(rf"^\d{{1,3}}[{marks}]\d{{3}}$")
    commas = text.filter(text.str.contains(r"^\d+,\d+$") & ~grouped)
    if len(commas) and commas.str.contains(r"^[1-9]\d{0,2},\d{3}$").all():
        raise ValueError(
            f"the comma in times such as {commas[0]!r} could mark decimals or thousands; "
            "save them with a decimal point and no grouping"
        )
    pointed = text.str.replace(",", ".", literal=True)
    text = text.str.replace_all(r"\D", "").zip_with(grouped, pointed)
    # A spreadsheet's 1.37E+09 has lost the day; with ten digits the second is still there.
    shortened = text.str.contains(r"^\d(\.\d{0,8})?[eE]")
    return only(text, ~shortened).cast(pl.Float64, strict=False)


def _from_numbers(numbers: pl.Series, options: LogFormat, name: str, few: bool = False) -> Times:
    """If they are `few` among dates, they are not taken to count from 0."""
    numbers = only(numbers, numbers.is_finite())
    named = next((UNIT_NAMES[w] for w in reversed(words_of(name)) if w in UNIT_NAMES), None)
    unit = options.time_unit or _unit_of(numbers.drop_nulls(), named, name, few)
    if unit == "compact":
        return from_dates(_compact(numbers), "digits of year, month and day", options)
    if unit == "excel":
        seconds = ((numbers - _EXCEL_1970) * 86_400).round()
        return from_dates(whole(seconds * 1e6), "spreadsheet days", options)
    if unit:
        times = whole(numbers * _UNITS[unit][0])
        how = _UNITS[unit][1]
        if named and not options.time_unit:
            how += ", as its name says"
        origin: Literal["epoch", "start"] = "epoch" if (times >= EARLIEST).all() else "start"
        if options.time_unit or named:
            return Times(times, how, origin)
        return Times(times, "numbers that are no dates", origin, unit_is_open=True)
    times = whole(numbers.clear(len(numbers)))
    found = []
    for unit in _EPOCH_UNITS:
        scaled = numbers * _UNITS[unit][0]
        fits = scaled.is_between(EARLIEST, _LATEST).fill_null(False)
        if fits.any():
            times = whole(scaled).zip_with(fits, times)
            found.append(_UNITS[unit][1])
        if not times.has_nulls():
            break
    return Times(times, f"{' and '.join(found)} since 1970")


def whole(microseconds: pl.Series) -> pl.Series:
    """Floats as Int64, null where they are beyond any calendar."""
    return only(microseconds, microseconds.abs() <= _END_OF_CALENDAR).round().cast(pl.Int64)


def _unit_of(known: pl.Series, named: str | None, name: str, beside_dates: bool) -> str | None:
    """None means time since 1970, in the unit that each number's size shows."""
    if known.is_empty():
        return None
    sample = known.gather_every(max(1, len(known) // 1000))
    middle = float(known.median())  # type: ignore[arg-type]
    dates = _compact(sample).dt.year().is_between(1970, 2100).sum()
    if dates > 0.9 * len(sample) and not 1e9 <= middle < 1e10:
        return "compact"
    sized = next((u for u in _EPOCH_UNITS if EARLIEST <= middle * _UNITS[u][0] <= _LATEST), None)
    # Times from 0 run through every size, and times since 1970 do not start in the 1970s.
    scaled = sample * _UNITS[sized or "s"][0]
    early = scaled.filter(scaled < 3 * EARLIEST)
    from_zero = (early >= EARLIEST).any() and (early < EARLIEST).any()
    ours = f"{_UNITS[sized or 's'][1]} (--time-unit {sized or 's'})"
    ticks = [unit for unit, (start, _) in _TICKS.items() if 6e15 < middle - start < 3e16]
    excel_days = sample.is_between(_EXCEL_FIRST, _EXCEL_LAST).sum()
    if ticks and named != "ns":  # from 1989 to 2065; as nanoseconds they are near 1974 or 1990
        rival = f"{_TICKS[ticks[0]][1]} (--time-unit {ticks[0]})"
    elif dates == len(sample):
        rival = "hours like 2024013123 (--time-unit compact)"
    elif named and (from_zero or not sized):
        return None if beside_dates else named
    elif name == "msec" and sized == "s":  # nginx's name for seconds with three decimals
        return None
    elif named and sized and _UNITS[named][0] < _UNITS[sized][0]:
        rival = f"{_UNITS[named][1]}, as the name {name} says (--time-unit {named})"
    elif _EXCEL_FIRST < middle < _EXCEL_LAST and excel_days > 0.9 * len(sample):
        rival = "a spreadsheet's days (--time-unit excel)"
    elif sized and not from_zero:
        return None
    elif beside_dates or middle < EARLIEST / 1e6:
        return None if beside_dates else "s"
    else:
        rival = "another unit, as they are no dates and seem to count from 0 (--time-unit ms or us)"
    raise ValueError(f"times such as {middle:.0f} could be {ours} or {rival}")


def _compact(numbers: pl.Series) -> pl.Series:
    """Dates from digits that end at the day, the hour, the minute or the second."""
    digits = numbers.cast(pl.Int64, strict=False).cast(pl.String)
    digits = only(digits, digits.str.len_bytes().is_in([8, 10, 12, 14]))
    return digits.str.pad_end(14, "0").str.to_datetime("%Y%m%d%H%M%S", time_unit="us", strict=False)


def only(values: pl.Series, sound: pl.Series) -> pl.Series:
    """The values, with null for each that is not `sound`."""
    return values if sound.all() else values.set(~sound.fill_null(False), None)


def _from_usual_words(text: pl.Series, options: LogFormat) -> Times | None:
    if not text.count():
        return None
    for shape, pattern, kind in _QUICK:
        if text.head(9).str.contains(shape).all() and text.str.contains(shape).all():
            parsed = text.str.replace(" ", "T", literal=True).str.to_datetime(pattern, strict=False)
            return from_dates(parsed, kind, options)
    return None


def _from_words(text: pl.Series, options: LogFormat) -> Times:
    parts = pl.concat(_take_apart(text.slice(at, _SLICE)) for at in range(0, len(text), _SLICE))
    spellings = parts["day"].drop_nulls().unique(maintain_order=True)
    dates, remark = read_dates(spellings.to_list(), options)
    days = parts["day"].replace_strict(spellings, pl.Series(dates, dtype=pl.Date), default=None)
    wall = days.cast(pl.Date).dt.epoch("us") + parts["clock"]
    zoned = (wall - parts["offset"]).alias("time")
    if 0 < zoned.count() < wall.count() and not options.timezone:
        example = text.filter(zoned.is_null() & wall.is_not_null())[0]
        raise ValueError(
            f"some times have a zone and some, like {example!r}, have none; "
            "give the zone of those with --timezone"
        )
    if zoned.count() == wall.count():
        return Times(zoned, f"dates with zones{remark}")
    local = from_dates(wall, "dates", options)
    return Times(zoned.fill_null(local.values), local.how + remark, "wall")


def _take_apart(text: pl.Series) -> pl.DataFrame:
    """Each time's `day` as it is spelt, and its `clock` and zone `offset` in microseconds."""
    tidy = (
        text.str.to_lowercase()
        .str.replace(r"^(\d{4})(\d\d)(\d\d)[t ](\d\d):?(\d\d):?(\d\d)", "$1-$2-$3 $4:$5:$6")
        .str.replace(r"(\d)t(\d)", "$1 $2")
        .str.replace(r"(/\d{4}):(\d\d:)", "$1 $2")  # a web server's 10/oct/2000:13:55:36
        .str.replace(r"\s*\([a-z ]+\)$", "")  # a zone's name after its offset
    )
    found = tidy.str.extract_groups(_CLOCK).struct.unnest().with_columns(text=tidy)

    def number(name: str) -> pl.Expr:
        return pl.col(name).str.replace(",", ".").cast(pl.Float64, strict=False).fill_null(0)

    hour = number("hour")
    half = pl.col("half")
    sign = pl.col("sign")
    start_of_half = pl.when(half == "p").then(12).otherwise(0)
    hours = pl.when(half.is_null()).then(hour).otherwise(start_of_half + hour % 12)
    sound = hour <= pl.when(half.is_null()).then(23).otherwise(12)
    clock = pl.when(sound).then(hours * 3600 + number("minute") * 60 + number("second"))
    signed = (number("hours") + number("minutes") / 60) * pl.when(sign == "-").then(-1).otherwise(1)
    named = pl.col("zone").replace_strict(ZONES, default=None, return_dtype=pl.Float64)
    offset = pl.when(sign.is_null()).then(named).otherwise(signed) * 3600
    return found.select(
        day=pl.coalesce(pl.concat_str("before", "after", separator=" "), "text").str.strip_chars(),
        clock=(clock * 1e6).round().cast(pl.Int64),
        offset=(offset * 1e6).round().cast(pl.Int64),
    )
