"""The W3C extended format, which IIS and several CDNs write."""

import polars as pl

from jpc_env.logs.choice import mostly
from jpc_env.logs.dates import read_dates
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.readers import web
from jpc_env.logs.readers.table import Table, spread

FIELDS = r"(?i)^#\s*Fields:\s*(.*\bc?[cs]-[a-z].*)$"
_DATE = r"(?i)^#\s*(?:Start-)?Date:\s*([^\sT]+)"
_RESTARTS = "The rows have no dates, and their times of day pass midnight with no #Date line."
_LAST_HOUR = 23
_LONGEST_PAUSE = 12  # hours with no row, up to which the next row is taken to be of the next day
_PATHS = "cs-uri", "cs-uri-path", "cs-uri-stem"
_MEANINGS = {"user": "c-ip", "item": " ".join(["target", *_PATHS]), "time": "date+time date time"}
_MEANINGS |= {"method": "cs-method", "status": "sc-status"}

_text = pl.col("text")
_parts = pl.col("parts")


def read(lines: pl.DataFrame, options: LogFormat) -> list[Table]:
    """A table for each distinct `#Fields` line, which names the columns from there on."""
    named = lines.with_columns(names=_text.str.extract(FIELDS).forward_fill().backward_fill())
    if any("date" not in names.lower().split() for names in named["names"].unique()):
        named = named.with_columns(day=_text.str.extract(_DATE))
        named = named.with_columns(pl.col("day").forward_fill(), run=pl.col("day").cum_count())
    return [_read(part, part["names"][0].split(), options) for part in named.partition_by("names")]


def _read(lines: pl.DataFrame, names: list[str], options: LogFormat) -> Table:
    rows = spread(lines["text"].filter(~lines["text"].str.starts_with("#")))
    tabs = 2 * (rows.str.count_matches("\t") >= len(names) - 1).sum() > len(rows)
    parts = _text.str.split("\t") if tabs else _text.str.extract_all(web.TOKEN)
    fields = [(name, web.token(_parts, n)) for n, name in enumerate(names)]
    known = {name.lower(): cells for name, cells in fields}
    restarts = False
    path = next((name for name in _PATHS if name in known), None)
    if path and "cs-uri-query" in known:
        fields.append(("target", web.with_query(known[path], known["cs-uri-query"])))
    is_timed = "time" in options.needs or options.time is not None
    if is_timed and "time" in known and "date" not in known:
        clocks = lines.with_columns(parts=parts).select(known["time"]).to_series()
        clocks = clocks.set(lines["text"].str.starts_with("#"), None)
        if mostly(clocks, r"^\d\d?:\d\d") and str(options.time or "time").lower() == "time":
            lines, restarts = _dated(lines, clocks, options)
            whole = pl.concat_str("day", known["time"], separator=" ")
            fields = [(name, whole if name.lower() == "time" else cells) for name, cells in fields]
    sound = _parts.list.len() == len(names)
    layout = web.Layout("W3C extended", lambda _: (parts, sound), fields, _MEANINGS)
    table = web.read(lines.drop("names"), layout, options)
    if restarts:
        table.choice.notes.append(_RESTARTS)
    if not is_timed:
        return table
    if set(table.choice.name("time").lower().split()) <= {"date", "time"} or not options.timezone:
        table.utc = True
        if options.timezone:
            table.choice.notes.append("The W3C format's times are in UTC, whatever --timezone is.")
    return table


def _dated(lines: pl.DataFrame, clocks: pl.Series, options: LogFormat) -> tuple[pl.DataFrame, bool]:
    """Lines with the `day` of the last `#Date` line plus the midnights since, and if any passed."""
    spellings = lines["day"].drop_nulls().unique()
    if spellings.is_empty():
        raise ValueError("the log has times of day, but no date field and no #Date line; add one")
    dates = pl.Series(read_dates(spellings.str.to_lowercase().to_list(), options)[0], dtype=pl.Date)
    hour = clocks.str.extract(r"^(\d\d?):").cast(pl.Int64)
    step = pl.col("hour").forward_fill().diff().fill_null(0)
    pauses = (step < -1) & (step + 24 > _LONGEST_PAUSE)
    lines = lines.with_columns(hour=hour)
    if len(restarts := lines.filter(pauses.over("run"))):
        raise ValueError(
            f"the times of day start again at line {restarts['line'][0]}, and the log does not say "
            "on which day; put a line like '#Date: 2024-03-01' before it"
        )
    # A row that is written late may step back over the hour, and even over midnight.
    forwards = (step < -1).cast(pl.Int64)
    backwards = (step == _LAST_HOUR).cast(pl.Int64)
    passed = (forwards - backwards).cum_sum().clip(0)
    lines = lines.with_columns(passed=passed.over("run"))
    day = pl.col("day").replace_strict(spellings, dates, default=None) + pl.duration(days="passed")
    return lines.with_columns(day=day.cast(pl.String)), (lines["passed"] > 0).any()
