"""Times whose spelling a format string states.

A pattern is strftime's, with more codes for plain counts: `%.s` for seconds with decimals, `%f`,
`%3f` and `%6f` for fractions, and `%<s`, `%<m` and `%<u` for how long before that the request
began. A time may have several fields; their patterns are joined by line breaks, as are their cells.
"""

import re
from contextlib import suppress
from dataclasses import replace

import polars as pl

from jpc_env.logs.choice import joined
from jpc_env.logs.dates import check_one_year
from jpc_env.logs.log_format import DATE_ORDERS, LogFormat
from jpc_env.logs.times import EARLIEST, OFFSET, ZONES, Times, from_dates, only, read_times, whole

_SPELT_OUT = {"T": "%H:%M:%S", "X": "%H:%M:%S", "R": "%H:%M", "r": "%I:%M:%S %p", "F": "%Y-%m-%d"}
_SPELT_OUT |= {"D": "%m/%d/%y", "x": "%m/%d/%y", "c": "%a %b %d %H:%M:%S %Y", "t": "\t"}
_SPELT_OUT |= {"e": "%d", "k": "%H", "l": "%I", "h": "%b", "P": "%p", "L": "%f", "N": "%f"}
_CODE = re.compile(r"%([.<#36]?.)")
_SHAPES = dict.fromkeys("CdgHImMSuUVwWy", " ?[0-9]{1,2}") | dict.fromkeys("aAbBp", "[A-Za-z]+")
_SHAPES |= {"Y": "[0-9]{4}", "G": "[0-9]{4}", "j": " *[0-9]{1,3}", "%": "%", "z": "[+-][0-9]{4}"}
_SHAPES |= {"Z": "[A-Za-z]+|[+-][0-9]+", "#z": "Z|[+-][0-9:]+", "3f": "[0-9]{3}", "6f": "[0-9]{6}"}
_SHAPES |= {"s": r"\d{1,11}", ".s": r"\d{1,11}(?:\.\d+)?", ".f": r"(?:\.\d+)?", "f": r"\d+"}
_ANY_WORD = r" *[\w+:.-]*"
_ANY_COUNT = dict.fromkeys(("s", ".s"), r"[0-9][\w+:.-]*")
_COUNT = r"%\.?s"  # of seconds since 1970
_DURATIONS = {"%<u": 1, "%<m": 1e3, "%<s": 1e6}  # in microseconds, the finest first
_YEAR = "%[Yy]|%G.*%V|%V.*%G"  # `%G` is the year of a week, and not of a day
_HOURS_OFFSET = r"(%[MSpf] ?(?:UTC|GMT)?)[+-]\d\d\b"  # only right after the time of day
_ZONE = rf"(^|%[A-Za-z]|[^%A-Za-z])(?:{'|'.join(ZONES).upper()})\b"
_NO_CALENDAR = re.compile(r"(?<!%)(%\.?s|%[36]?f|%Z)")  # the codes that polars is not given
# What a field may add to a date and an hour: year, minute, second, zone, and a finer fraction.
_DETAILS = *(f"{code}|{_COUNT}" for code in (_YEAR, "%M", "%S", "%#?[zZ]", "%#?z")), _COUNT
_DETAILS += r"%[36]?f|%\.s", "%6?f"


def from_strftime(spelling: str) -> str:
    """C's pattern with no flags, synonyms or abbreviations. A zone like `+0900` becomes a code."""
    pattern = re.sub(r"%[-_0^#EO]*(.)", lambda at: _SPELT_OUT.get(at[1], f"%{at[1]}"), spelling)
    pattern = re.sub(_HOURS_OFFSET, r"\1%#z", re.sub(OFFSET, "%#z", pattern))
    return re.sub(_ZONE, r"\1%Z", pattern)


def shape(pattern: str, lenient: bool = False) -> str:
    """The regular expression for a pattern's times. If `lenient`, a code may be any word."""
    first, *texts = map(pl.escape_regex, _CODE.split(pattern)[::2])
    shapes = _ANY_COUNT if lenient else _SHAPES
    codes = _CODE.findall(pattern)
    pairs = zip(codes, texts, strict=True)
    return first + "".join(f"(?:{shapes.get(code, _ANY_WORD)}){text}" for code, text in pairs)


def lacks(*patterns: str) -> str:
    """What these patterns together leave open: "date", "time of day", or "" for nothing."""
    codes = set(_CODE.findall(" ".join(patterns)))
    by_week = codes & set("UVW") and codes & set("aAuw")
    if codes & {"s", ".s"}:
        return ""
    if not (("d" in codes and codes & set("mbB")) or "j" in codes or by_week):
        return "date"
    return "" if "H" in codes or {"I", "p"} <= codes else "time of day"


def read_stated(fields: pl.Series, patterns: str, options: LogFormat) -> Times:
    """Read times by their patterns, unless a flag says how they are written."""
    codes = patterns.split("\n")
    cells = fields.str.splitn("\n", len(codes)).struct.unnest().get_columns()
    used = _fields_to_read({n: code for n, code in enumerate(codes) if code not in _DURATIONS})
    pattern = _reordered(" ".join(codes[n] for n in used), options.date_order)
    text = joined([cells[n] for n in used])
    flagged = options.time_format or (options.time_unit and re.search(_COUNT, pattern))
    spelling = options.time_format and options.time_format.strip("[]")
    times = _detected(text, replace(options, time_format=spelling)) if flagged else None
    values, how, origin, unit_is_open = times or _by_pattern(text, pattern, options)
    if unit := next((code for code in _DURATIONS if code in codes), None):
        spans = whole(cells[codes.index(unit)].cast(pl.Float64, strict=False) * _DURATIONS[unit])
        # To a clock of whole seconds, a finer duration would only shuffle one second's requests.
        step = 1 if re.search(r"%[36]?f|%\.s", pattern) else 10**6
        values -= (spans.fill_null(0) + (step - 1) // 2) // step * step
        how += ", minus each request's duration"
        if spans.has_nulls():
            how += f" (missing in {spans.null_count():,})"
    ignored = [] if times else ["time_unit", "time_format"]
    if re.search(f"{_YEAR}|{_COUNT}", pattern):
        ignored.append("year")
    if origin == "epoch" and "%Z" not in pattern:
        ignored.append("timezone")
    if flags := [f"--{name.replace('_', '-')}" for name in ignored if getattr(options, name)]:
        how += f" (so {' and '.join(flags)} cannot change it)"
    return Times(values, how, origin, unit_is_open)


def _fields_to_read(patterns: dict[int, str]) -> list[int]:
    """The fields that make the most exact time, without those that only repeat a part of it."""
    details = {n: {d for d in _DETAILS if re.search(d, each)} for n, each in patterns.items()}
    used = list[int]()
    known = set[str]()
    for n in sorted(patterns, key=lambda n: (bool(lacks(patterns[n])), -len(details[n]))):
        if lacks(*(patterns[m] for m in used)) or details[n] - known:
            used = [*used, n]
            known = known | details[n]
    return sorted(used)


def _reordered(pattern: str, order: str | None) -> str:
    """A date in digits, in the order of `--date-order`. A year of four digits shows its place."""
    year_settles_it = re.search("%Y" if order == "ymd" else "%Y.*%m", pattern)
    if not order or "%m" not in pattern or year_settles_it:
        return pattern
    codes = iter(sorted(re.findall("%[dmy]", pattern), key=lambda code: order.index(code[1])))
    return re.sub("%[dmy]", lambda _: next(codes), pattern)


def _detected(text: pl.Series, options: LogFormat) -> Times | None:
    """The times as they are read with no format string, if any can be."""
    with suppress(ValueError):
        times = read_times(text.str.strip_chars("[] "), options)
        return times if times.values.count() else None
    return None


def _by_pattern(text: pl.Series, pattern: str, options: LogFormat) -> Times:
    """The times as `pattern` states. One that is spelt otherwise, as `Z` for `%z`, is detected."""
    missing = lacks(pattern)
    if missing == "time of day" and "%I" in pattern:
        raise ValueError(
            "the time in --log-format has %I and no %p, so mornings and afternoons look alike; "
            "if its hours are those of a 24-hour clock, write %H"
        )
    if missing == "date" or (missing and re.search("%[MS]", pattern)):
        raise ValueError(f"the time in --log-format, {pattern}, has no full {missing}")
    runs = _NO_CALENDAR.split(pattern)  # even runs go to `_calendar`, and odd ones are read apart
    groups = "".join(f"({shape(run)})" for run in runs)
    cells = [only(text, text.str.contains(f"^{groups}$"))]
    if len(runs) > 1:  # extracting is slow, and most times need none
        cells = text.str.extract_groups(f"^{groups}$").struct.unnest().get_columns()
    apart = dict(zip(runs[1::2], cells[1::2], strict=True))
    if count := re.search(_COUNT, pattern):
        read = Times(whole(apart[count[0]].cast(float) * 1e6), "time since 1970")
        values = read.values
        others = only(text, values.fill_null(0) < EARLIEST)  # maybe in another unit
    else:
        zones = None if re.search("%#?z", pattern) else apart.get("%Z")
        read = _calendar(joined(cells[::2]), " ".join(runs[::2]), zones, options)
        values = read.values
        others = only(text, values.is_null() & text.str.contains(r"\D" if missing else r"\d:\d\d"))
    if fractions := [apart[code] for code in ("%6f", "%f", "%3f") if code in apart]:
        values += whole(("0." + fractions[0]).cast(pl.Float64) * 1e6)
    stated = "".join(re.findall("%([dmyY])", pattern)).lower()
    order = {"dm": "dmy", "md": "mdy"}.get(stated, stated)
    plain = replace(options, time_unit=None, time_format=None)
    found = _detected(others, replace(plain, date_order=order) if order in DATE_ORDERS else plain)
    if found and found.origin in ("epoch", read.origin):
        return Times(found.values.fill_null(values), found.how, read.origin)
    return Times(values, f"{read.how}, as --log-format states", read.origin)


def _calendar(text: pl.Series, pattern: str, zones: pl.Series | None, options: LogFormat) -> Times:
    """Dates and times of day. `zones` are names such as CEST, which may need `--timezone`."""
    if zones is not None and zones.str.contains("^[+-]").all():
        text = text + zones  # as São Paulo's is `-03`
        pattern = f"{pattern}%#z"
        zones = None
    yearless = not re.search(_YEAR, pattern)
    if yearless and options.year is None:
        raise ValueError("the time in --log-format has no year; give it with --year")
    for stated, code, value in (_YEAR, "%Y", options.year), ("%[HI]", "%H", 0), ("%M", "%M", 0):
        if not re.search(stated, pattern):
            text = text + f" {value}"
            pattern = f"{pattern} {code}"
    dates = text.clear(len(text)).cast(pl.Datetime("us"))
    with suppress(pl.exceptions.PolarsError):  # a code that is not C's is left to detection
        dates = text.str.to_datetime(pattern, strict=False, time_unit="us")
    if yearless:
        check_one_year(set(dates.dt.month().unique().drop_nulls()))
    if zones is None:
        return from_dates(dates, "dates", options)
    hours = zones.str.to_lowercase().replace_strict(ZONES, default=None, return_dtype=pl.Int64)
    values = dates.dt.epoch("us") - hours * 3600 * 10**6
    if zone := options.timezone:
        for side in "earliest", "latest":
            local = dates.dt.replace_time_zone(zone, ambiguous=side, non_existent="null")
            is_named = local.dt.strftime("%Z").eq_missing(zones)
            values = local.dt.epoch("us").zip_with(is_named, values)
    if len(unknown := zones.filter(values.is_null() & dates.is_not_null())):
        raise ValueError(f"give the zone that {unknown[0]!r} stands for with --timezone")
    return Times(values, "dates with zones")
