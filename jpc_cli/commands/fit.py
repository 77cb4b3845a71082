"""`jpc fit`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from jpc_cli.inputs.options import Flag
from jpc_cli.inputs.reading import DETECT, LogFlags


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
    out: Path | None = None,
    reading: LogFlags = DETECT,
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
        **reading.given(),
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
