"""A column of times, however it is written, as microseconds since 1970 in UTC."""

import numpy as np
import polars as pl

from jpc_env.logs.dates import read_dates
from jpc_env.logs.log_format import LogFormat

_MICROSECONDS = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
_UNIT_WORDS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_PLAUSIBLE = 1e14, 5e15  # 1973 to 2128: narrower than a factor 1000, so it tells the unit
_EXCEL_1970 = 25_569
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ISO = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?"
_CLOCK = (
    r"^(?<before>.*?(?:^|[^\d:]))(?<hour>\d\d?):(?<minute>[0-5]\d)"
    r"(?::(?<second>[0-5]\d(?:[.,]\d+)?))?\s*(?:(?<half>[ap])\.?m\b\.?)?\s*"
    rf"(?:(?<zone>{'|'.join(_ZONES)})\b)?\s*"
    r"(?:(?<sign>[+-])(?<hours>[01]?\d):?(?<minutes>[0-5]\d)?\b)?(?<after>.*)$"
)
_SLICE = 500_000


def read_times(column: pl.Series, options: LogFormat) -> tuple[pl.Series, str]:
    """Int64 times, null where a value cannot be read, and how they were read."""
    if column.dtype == pl.Date or column.dtype == pl.Datetime:
        return _from_datetimes(column, options), "stored dates and times"
    if column.dtype.is_numeric():
        return _from_numbers(column.cast(pl.Float64), options)
    if column.dtype.is_nested():
        raise ValueError(f"a column of {column.dtype} cannot hold times")
    text = column.cast(pl.String)
    if options.time_format:
        try:
            parsed = text.str.to_datetime(options.time_format, strict=False)
        except pl.exceptions.PolarsError as error:
            raise ValueError(f"--time-format cannot be used: {error}") from None
        return _from_datetimes(parsed, options), options.time_format
    numbers = _as_numbers(text)
    words = text.set(numbers.is_not_null() | (text == "").fill_null(False), None)
    if words.count() == 0:
        return _from_numbers(numbers, options)
    spelt, zoned, how = _from_words(words, options)
    if numbers.count() == 0:
        return spelt, how
    counted, unit = _from_numbers(numbers, options, beside_dates=spelt.count() > numbers.count())
    if spelt.count() and counted.count() and not zoned and not options.timezone:
        raise ValueError(
            f"some times are numbers and some, like {words.drop_nulls()[0]!r}, are dates with "
            "no zone; give their zone with --timezone"
        )
    return counted.fill_null(spelt), f"{unit} and {how}" if spelt.count() else unit


def _from_datetimes(column: pl.Series, options: LogFormat) -> pl.Series:
    if getattr(column.dtype, "time_zone", None) is None:
        column = column.cast(pl.Datetime("us")).dt.replace_time_zone(
            options.timezone or "UTC", ambiguous="earliest", non_existent="null"
        )
    return column.dt.epoch("us")


def _as_numbers(text: pl.Series) -> pl.Series:
    if text.cast(pl.Int64, strict=False).null_count() == text.null_count():
        return text.cast(pl.Float64)
    grouped = text.str.contains(r"^\d{1,3}([,.'\x{2019}\s]\d{3}){2,}$")
    text = text.str.replace_all(r"\D", "").zip_with(
        grouped, text.str.replace(",", ".", literal=True)
    )
    # A spreadsheet's 1.37E+09 has lost the day; with ten digits the second is still there.
    shortened = text.str.contains(r"^\d(\.\d{0,8})?[eE]")
    return text.set(shortened.fill_null(False), None).cast(pl.Float64, strict=False)


def _from_numbers(
    numbers: pl.Series, options: LogFormat, beside_dates: bool = False
) -> tuple[pl.Series, str]:
    numbers = numbers.set(~numbers.is_finite().fill_null(True), None)
    unit = options.time_unit or _unit_of(numbers, beside_dates)
    if unit == "compact":
        return _from_datetimes(_compact(numbers), options), "digits of year, month and day"
    if unit == "excel":
        seconds = ((numbers - _EXCEL_1970) * 86_400).round()
        local = _whole(seconds * 1e6).cast(pl.Datetime("us"))
        return _from_datetimes(local, options), "spreadsheet days"
    if unit:
        return _whole(numbers * _MICROSECONDS[unit]), _UNIT_WORDS[unit]
    times, found = _whole(numbers.clear(len(numbers))), []
    for unit, factor in _MICROSECONDS.items():
        scaled = numbers * factor
        fits = scaled.is_between(*_PLAUSIBLE).fill_null(False)
        if fits.any():
            times = _whole(scaled).zip_with(fits, times)
            found.append(_UNIT_WORDS[unit])
    return times, f"{' and '.join(found)} since 1970"


def _whole(microseconds: pl.Series) -> pl.Series:
    out_of_calendar = (microseconds.abs() > 2.5e17).fill_null(False)
    return microseconds.set(out_of_calendar, None).round().cast(pl.Int64)


def _unit_of(numbers: pl.Series, beside_dates: bool) -> str | None:
    """None means time since 1970, in the unit that each number's size shows."""
    known = numbers.drop_nulls()
    if known.is_empty():
        return None
    middle = float(np.median(known.to_numpy()))
    sample = known.gather_every(max(1, len(known) // 1000))
    years = _compact(sample).dt.year()
    if years.is_between(1970, 2100).sum() > 0.9 * len(sample) and not 1e9 <= middle < 1e10:
        return "compact"
    if years.is_between(1970, 2100).sum() == len(sample):
        rival = "hours like 2024013123 (--time-unit compact)"
    elif 20_000 < middle < 80_000 and sample.is_between(20_000, 80_000).sum() > 0.9 * len(sample):
        rival = "a spreadsheet's days (--time-unit excel)"
    else:
        return "s" if middle < _PLAUSIBLE[0] / 1e6 and not beside_dates else None
    raise ValueError(f"times such as {known[0]:.12g} could be seconds (--time-unit s) or {rival}")


def _compact(numbers: pl.Series) -> pl.Series:
    digits = numbers.cast(pl.Int64, strict=False).cast(pl.String)
    digits = digits.set(~digits.str.len_bytes().is_in(list(_COMPACT)).fill_null(True), None)
    return digits.str.pad_end(14, "0").str.to_datetime(_COMPACT[14], time_unit="us", strict=False)


def _from_words(text: pl.Series, options: LogFormat) -> tuple[pl.Series, bool, str]:
    """The times, whether they carry their zones, and how they were read."""
    unzoned = f"in {options.timezone or 'UTC'}"
    for ending, offset in (r"$", ""), (r"(Z|[+-]\d\d:?\d\d)$", "%#z"):  # the quick, usual case
        if text.str.contains(_ISO + ending).all():
            pattern = f"%Y-%m-%dT%H:%M:%S%.f{offset}"
            parsed = text.str.replace(" ", "T", literal=True).str.to_datetime(pattern, strict=False)
            how = f"ISO dates {'with zones' if offset else unzoned}"
            return _from_datetimes(parsed, options), bool(offset), how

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
    local = _from_datetimes(wall.cast(pl.Datetime("us")), options)
    all_zoned = zoned.count() == wall.count()
    return (
        zoned.fill_null(local),
        all_zoned,
        f"dates {'with zones' if all_zoned else unzoned}{remark}",
    )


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

    hour, half, sign = number("hour"), pl.col("half"), pl.col("sign")
    hours = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    sound = hour <= pl.when(half.is_null()).then(23).otherwise(12)
    clock = pl.when(sound).then(hours * 3600 + number("minute") * 60 + number("second"))
    signed = (number("hours") + number("minutes") / 60) * pl.when(sign == "-").then(-1).otherwise(1)
    named = pl.col("zone").replace_strict(_ZONES, default=None, return_dtype=pl.Float64)
    offset = pl.when(sign.is_null()).then(named).otherwise(signed) * 3600
    return found.select(
        day=pl.coalesce(pl.concat_str("before", "after", separator=" "), "text").str.strip_chars(),
        clock=(clock * 1e6).round().cast(pl.Int64),
        offset=(offset * 1e6).round().cast(pl.Int64),
    )
