"""Times whose spelling a format string states. Nothing about them is guessed.

A pattern is strftime's, with more codes for plain counts: `%.s` for seconds with decimals, `%3f`
and `%6f` for fractions, and `%<s`, `%<m` and `%<u` for how long before that the request began.
"""

import re

import polars as pl

from jpc_env.logs.dates import check_one_year
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.times import OFFSET, ZONES, Times, from_dates, whole

_SPELT_OUT = {"T": "%H:%M:%S", "X": "%H:%M:%S", "R": "%H:%M", "r": "%I:%M:%S %p", "F": "%Y-%m-%d"}
_SPELT_OUT |= {"D": "%m/%d/%y", "x": "%m/%d/%y", "c": "%a %b %d %H:%M:%S %Y", "t": "\t", "n": "\n"}
_SPELT_OUT |= {"e": "%d", "k": "%H", "l": "%I", "h": "%b", "P": "%p", "f": "%6f"}
_CODE = re.compile(r"%([.<#36]?.)")
_SHAPES = dict.fromkeys("CdgHImMSuUVwWy", " ?[0-9]{1,2}") | dict.fromkeys("aAbBp", "[A-Za-z]+")
_SHAPES |= {"Y": "[0-9]{4}", "G": "[0-9]{4}", "j": " *[0-9]{1,3}", "%": "%", "z": "[+-][0-9]{4}"}
_SHAPES |= {"Z": "[A-Za-z]+|[+-][0-9]+", "#z": "Z|[+-][0-9:]+", "3f": "[0-9]{3}", "6f": "[0-9]{6}"}
_SHAPES |= {"s": "[0-9]{1,11}", ".s": r"[0-9]{1,11}(?:\.[0-9]+)?", ".f": r"(?:\.[0-9]+)?"}
_SHAPES |= dict.fromkeys(("<s", "<m", "<u"), "[0-9.]+")
# Each count's microseconds, the finest first.
_EPOCHS, _FRACTIONS = {".s": 1e6, "s": 1e6}, {"6f": 1, "3f": 1e3}
_DURATIONS = {"<u": 1, "<m": 1e3, "<s": 1e6}
_YEAR = "%[Yy]|%G.*%V|%V.*%G"  # `%G` is the year of a week, and not of a day
_HOURS_OFFSET = r"(%(?:[MSp]|6f) ?(?:UTC|GMT)?)[+-]\d\d\b"  # only right after the time of day
_ZONE = rf"(^|%6?[A-Za-z]|[^%A-Za-z])(?:{'|'.join(ZONES).upper()})\b"
_NO_CALENDAR = re.compile(r"(?<!%)(%\.?s|%[36]f|%<.|%Z)")


def from_strftime(spelling: str) -> str:
    """C's pattern without its padding flags, synonyms and abbreviations.

    A zone that is written out, such as `Z` or `+0900`, becomes a code.
    """
    pattern = re.sub(r"%[-_0^#EO]*(.)", lambda at: _SPELT_OUT.get(at[1], f"%{at[1]}"), spelling)
    if unknown := set(_CODE.findall(pattern)) - set(_SHAPES):
        raise ValueError(f"--log-format has the unknown code %{min(unknown)} in {spelling!r}")
    pattern = re.sub(_HOURS_OFFSET, r"\1%#z", re.sub(OFFSET, "%#z", pattern))
    return re.sub(_ZONE, r"\1%Z", pattern)


def shape(pattern: str) -> str:
    """The regular expression for the times that a pattern writes."""
    parts = enumerate(_CODE.split(pattern))
    return "".join(f"(?:{_SHAPES[part]})" if n % 2 else pl.escape_regex(part) for n, part in parts)


def lacks(*patterns: str) -> str:
    """The "date" or the "time of day", if these patterns together leave one open."""
    codes = set(_CODE.findall(" ".join(patterns)))
    by_week = codes & set("UVW") and codes & set("aAuw")
    if codes & _EPOCHS.keys():
        return ""
    if not (("d" in codes and codes & set("mbB")) or "j" in codes or by_week):
        return "date"
    return "" if "H" in codes or {"I", "p"} <= codes else "time of day"


def read_stated(text: pl.Series, pattern: str, options: LogFormat) -> Times:
    """Read times by their pattern. Of the flags, only `--year` and `--timezone` can add to it."""
    codes = set(_CODE.findall(pattern))
    if (part := lacks(pattern)) and (part == "date" or codes & set("IMS")):
        raise ValueError(f"the time in --log-format, {pattern}, has no full {part}")
    runs, cells = _NO_CALENDAR.split(pattern), [text]  # the calendar's codes, another, and so on
    if runs[1:]:
        groups = "".join(f"({shape(run)})" for run in runs)
        cells = text.str.extract_groups(f"^{groups}$").struct.unnest().get_columns()
    apart = {run[1:]: cell for run, cell in zip(runs[1::2], cells[1::2], strict=True)}

    def count(units: dict[str, float]) -> pl.Series | None:
        code = next((code for code in units if code in apart), None)
        return whole(apart[code].cast(pl.Float64, strict=False) * units[code]) if code else None

    if (values := count(_EPOCHS)) is not None:
        times = Times(values, "time since 1970")
    else:
        calendar = pl.select(pl.concat_str(cells[::2], separator=" ")).to_series()
        zones = None if codes & {"z", "#z"} else apart.get("Z")
        times = _from_calendar(calendar, " ".join(runs[::2]), zones, options)
    values, how = times.values, f"{times.how}, as --log-format states"
    if (fraction := count(_FRACTIONS)) is not None:
        values += fraction
    if (duration := count(_DURATIONS)) is not None:
        # To a clock of whole seconds, a finer duration would only shuffle one second's requests.
        step = 10**6 if fraction is None and ".s" not in codes else 1
        values -= (duration + (step - 1) // 2) // step * step
        how += ", minus each request's duration"
    idle = ["time_unit", "time_format", "date_order"]
    idle += ["year"] if re.search(_YEAR, pattern) or codes & _EPOCHS.keys() else []
    idle += ["timezone"] if codes & {"z", "#z", *_EPOCHS} else []
    if flags := [f"--{name.replace('_', '-')}" for name in idle if getattr(options, name)]:
        how += f" (so {' and '.join(flags)} cannot change it)"
    return Times(values, how, times.origin)


def _from_calendar(
    text: pl.Series, pattern: str, zones: pl.Series | None, options: LogFormat
) -> Times:
    """`zones` are abbreviations such as CEST, which `--timezone` may have to explain."""
    if zones is not None and zones.str.contains("^[+-]").all():
        text, pattern, zones = text + zones, f"{pattern}%#z", None  # as São Paulo's is `-03`
    yearless = not re.search(_YEAR, pattern)
    if yearless and options.year is None:
        raise ValueError("the time in --log-format has no year; give it with --year")
    for stated, code, value in (_YEAR, "%Y", options.year), ("%[HI]", "%H", 0), ("%M", "%M", 0):
        if not re.search(stated, pattern):
            text, pattern = text + f" {value}", f"{pattern} {code}"
    try:
        dates = text.str.to_datetime(pattern, strict=False, time_unit="us")
    except pl.exceptions.PolarsError as error:
        raise ValueError(f"the time in --log-format cannot be used: {error}") from None
    if yearless:
        check_one_year(set(dates.dt.month().unique().drop_nulls()))
    if zones is None:
        return from_dates(dates, "dates", options)
    hours = zones.str.to_lowercase().replace_strict(ZONES, default=None, return_dtype=pl.Int64)
    values = dates.dt.epoch("us") - hours * 3600 * 10**6
    for side in ("earliest", "latest") if options.timezone else ():
        local = dates.dt.replace_time_zone(options.timezone, ambiguous=side, non_existent="null")
        values = local.dt.epoch("us").zip_with(local.dt.strftime("%Z").eq_missing(zones), values)
    if len(unknown := zones.filter(values.is_null() & dates.is_not_null())):
        raise ValueError(f"give the zone that {unknown[0]!r} stands for with --timezone")
    return Times(values, "dates with zones")
