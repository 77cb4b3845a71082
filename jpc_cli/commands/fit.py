"""`jpc fit`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter


def fit(
    log: Path,
    *,
    items: int = 10,
    slots: int = 28,
    slot_length: str = "1d",
    buffer_size: int = 2,
    holdout: float = 0.2,
    smoothing: str = "0",
    seed: int = 0,
    user: str | None = None,
    item: str | None = None,
    time: str | None = None,
    published: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    year: int | None = None,
    timezone: str | None = None,
    time_unit: Literal["s", "ms", "us", "ns", "excel", "compact"] | None = None,
    time_format: str | None = None,
    skip_bad_rows: Annotated[bool, Parameter(negative=(), show_default=False)] = False,
    out: Path | None = None,
) -> None:
    """Fit a scenario to a log of (user, item, time) rows.

    Parameters
    ----------
    log
        CSV, TSV, ::-separated or Parquet; gzip too.
    items
        Keep this many items, those that most users request.
    slots
        The number of timeslots.
    slot_length
        Such as 90s, 15m, 6h, 1d or 1w.
    buffer_size
        The items that the user's buffer holds.
    holdout
        The share of users kept out of q and stored as replays.
    smoothing
        Spread each request over about this many slots, or 'auto' to choose by cross-validation.
    seed
        Seeds which users are held out.
    user
        The users' column, by name or by position from 1. Usual names need no flag.
    item
        The items' column.
    time
        The request times' column.
    published
        The column of the items' publish times. The default is each item's first row.
    separator
        What stands between fields. The default is to detect it.
    encoding
        The text encoding, such as cp1251. The default is to detect it.
    header
        Whether the table has a header. The default is to detect it.
    date_order
        The order of day, month and year in dates that leave it open.
    year
        The year of dates that have none.
    timezone
        The zone of times that have none, such as Europe/Paris. The default is UTC.
    time_unit
        For times that are numbers: since 1970, spreadsheet days, or compact like 20240131.
    time_format
        A strftime pattern, for spellings that are not detected.
    skip_bad_rows
        Drop and count the rows that cannot be read, instead of stopping at the first.
    out
        The scenario file to write. The default is the log's name with .json, in this folder.
    """
    import jpc_env
    from jpc_cli import inputs, scorecard, text

    if out is None:
        out = Path(f"{log.name.split('.')[0] or 'scenario'}.json")
        if out.exists():
            raise FileExistsError(f"{out} exists; to replace it or write elsewhere, give --out")
    inputs.check_out(out, log, ".json")
    result = jpc_env.fit(
        log,
        num_items=items,
        num_slots=slots,
        slot_length=slot_length,
        buffer_size=buffer_size,
        holdout=holdout,
        smoothing=smoothing,
        seed=seed,
        name=out.stem,
        user=user,
        item=item,
        time=time,
        published=published,
        separator=separator,
        encoding=encoding,
        header=header,
        date_order=date_order,
        year=year,
        timezone=timezone,
        time_unit=time_unit,
        time_format=time_format,
        skip_bad_rows=skip_bad_rows,
    )
    result.scenario.save(out)
    for note in result.notes:
        text.say(note)
    sections = [
        [[f"{kind} read", f"{sum(fates.values()):,}"]]
        + [[f"  {fate}", f"{count:,}"] for fate, count in fates.items() if count]
        for kind, fates in result.counts.items()
    ]
    text.say(text.table(["", "count"], *sections))
    text.say(f"Wrote {out}. {scorecard.describe(result.scenario)}.")
