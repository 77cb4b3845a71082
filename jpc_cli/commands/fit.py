"""`jpc fit`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from jpc_cli.inputs.options import Flag, TimeUnit


def fit(
    log: Annotated[list[Path], Parameter(consume_multiple=True)],
    *,
    chain: Flag = False,
    visit_gap: str | None = None,
    items: int = 10,
    slots: int = 28,
    slot_length: str | None = None,
    buffer_size: int = 2,
    push_cost: float = 0.0,
    clock: Literal["item", "user"] | None = None,
    types: str = "1",
    holdout: float = 0.2,
    split: Literal["random", "time"] = "random",
    smoothing: str | None = None,
    seed: int = 0,
    user: str | None = None,
    item: str | None = None,
    time: str | None = None,
    published: str | None = None,
    log_format: str | None = None,
    where: list[str] | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    year: int | None = None,
    timezone: str | None = None,
    time_unit: TimeUnit | None = None,
    time_format: str | None = None,
    skip_bad_rows: Flag = False,
    out: Path | None = None,
) -> None:
    """Fit a scenario, or a chain, to a log of (user, item, time) rows.

    For example, to model the first two minutes of each visit to a web site:

    ```
    jpc fit access.log --clock user --slots 12 --slot-length 10s
    ```

    Parameters
    ----------
    log
        A web server's log, CSV or the like, JSON Lines or Parquet; packed or piped too. Takes
        several, which make one log.
    chain
        Fit a chain, in which items recur and each request leads to the next. An episode is then a
        visit, and a slot is one request.
    visit_gap
        With --chain, a longer pause than this starts a new visit. The default is 30m.
    items
        Keep this many items, those that most users request; with --chain, those of most rows.
    slots
        The number of timeslots.
    slot_length
        Such as 90s, 15m, 6h, 1d or 1w. The default is 1d.
    buffer_size
        The items that the user's buffer holds.
    push_cost
        What a push costs, in hits.
    clock
        Count slots from when the item came out (the default), or from the user's own first row.
    types
        The number of user types, or 'auto' to choose by cross-validated hits. 1 is none.
    holdout
        The share of users, or of a chain's visits, kept out of the model and stored as replays.
    split
        Hold out users at random, or the latest, who then have no say in the choice of items.
    smoothing
        Spread each request over about this many slots, or 'auto' to choose by cross-validation.
        The default is 0. With --chain, add so many requests to each row; the default is 'auto'.
    seed
        Seeds which users are held out, the folds and the types.
    user
        The users' column, by name or by position from 1. Usual names need no flag.
    item
        The items' column.
    time
        The request times' column.
    published
        The column of the items' publish times. The default is each item's first row.
    log_format
        The server's own format string: Apache's LogFormat or nginx's log_format, in single quotes.
        It may be the whole directive. The common formats need none.
    where
        Keep only the rows with these values in a column, such as status=2xx,304, or with none of
        them, such as 'request!=*.css'. May be repeated.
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
        For times that are numbers: their unit, spreadsheet days, compact like 20240131, .NET ticks
        or Windows file times.
    time_format
        A strftime pattern, for spellings that are not detected.
    skip_bad_rows
        Drop and count the rows that cannot be read, instead of stopping at the first.
    out
        The scenario file to write. The default is the first log's name with .json, in this folder.
    """
    import jpc_env
    from jpc_cli.output import destinations, kinds, scorecard, text

    if out is None:
        out = Path(f"{log[0].name.split('.')[0] or 'scenario'}.json")
        if out.exists():
            raise FileExistsError(f"{out} exists; to replace it or write elsewhere, give --out")
    destinations.check_file(out, {".json": kinds.problem("chain" if chain else "scenario")}, *log)
    result = jpc_env.fit(
        log,
        num_items=items,
        num_slots=slots,
        slot_length=slot_length,
        buffer_size=buffer_size,
        push_cost=push_cost,
        clock=clock,
        types=types,
        holdout=holdout,
        split=split,
        smoothing=smoothing,
        seed=seed,
        name=out.stem,
        chain=chain,
        visit_gap=visit_gap,
        user=user,
        item=item,
        time=time,
        published=published,
        log_format=log_format,
        where=where,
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
    verdict = result.trust.notes if result.trust else []
    for note in result.notes[: len(result.notes) - len(verdict)]:
        text.say(note)
    sections = [
        [[f"{kind} read", f"{sum(fates.values()):,}"]]
        + [[f"  {fate}", f"{count:,}"] for fate, count in fates.items() if count]
        for kind, fates in result.counts.items()
    ]
    text.show_table(["", "count"], *sections)
    text.say(f"Wrote {out}. {scorecard.describe(result.scenario)}.")
    for note in verdict:
        text.say(note)
