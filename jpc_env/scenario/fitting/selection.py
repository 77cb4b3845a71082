"""Which of a log's requests make the episodes."""

import polars as pl

from jpc_env.fitting.account import Account, with_users
from jpc_env.logs import ids

_user, _item, _time, _slot, _start = map(pl.col, ("user", "item", "time", "slot", "start"))
_DROPPED = {"item": "for a dropped item", "user": "of a dropped user"}


def timely(
    rows: pl.DataFrame, clock: str, num_slots: int, length: int, account: Account
) -> pl.DataFrame:
    """Each user's first request for each item, if within the slots: user, item and slot.

    `clock` is "item" or "user", whichever's start is slot 0. `length` is a slot's microseconds.
    """
    named = with_users(rows, account)
    _check_several_users(named)
    start = pl.col("published" if "published" in rows.columns else "time")
    starts = rows.group_by(clock).agg(start=start.min(), latest=start.max()).drop_nulls(clock)
    several = (starts["start"] != starts["latest"]).sum()
    if "published" in rows.columns and several:
        account.notes.append(
            f"Warning: {several:,} items have several publish times; the earliest counts."
        )
    kind = f"{clock}s"
    complete = _start + num_slots * length <= rows["time"].max()
    starts = account.keep(kind, starts, _start.is_not_null(), "no publish time")
    starts = account.keep(kind, starts, complete, "its slots end after the log does")
    if starts.is_empty():
        days = (rows["time"].max() - rows["time"].min()) / 86_400e6  # type: ignore[operator]
        if not days:
            raise ValueError("all the times in the log are equal, so it cannot be cut into slots")
        if "published" in rows.columns and not (rows["published"] < rows["time"].max()).any():
            raise ValueError("no item is published before the log's last row; check --published")
        raise ValueError(
            f"no {clock}'s {num_slots} slots end by the last row of a log that spans {days:.3g} "
            "days; lower --slots or --slot-length"
        )

    # Slot -1 stands for all earlier ones, K for all later ones, and K + 1 for a dropped start.
    ticks = named["time"] - ids.look_up(named[clock], starts[clock], starts["start"])
    firsts = _least_slots(named, (ticks // length).clip(-1, num_slots).fill_null(num_slots + 1))
    account.counts["rows"]["a user's later request for the same item"] = len(named) - len(firsts)
    firsts = account.keep("rows", firsts, _slot <= num_slots, _DROPPED[clock])
    firsts = account.keep("rows", firsts, _slot >= 0, "before the item was published")
    firsts = account.keep("rows", firsts, _slot < num_slots, f"after the {clock}'s last slot")
    if firsts.is_empty():
        advice = "check --published" if "published" in rows.columns else "give more --slots"
        raise ValueError(f"no request falls within its item's slots; {advice}")
    return firsts


def _least_slots(rows: pl.DataFrame, slots: pl.Series) -> pl.DataFrame:
    """Each user's least slot for each item. Sorting one number is much quicker than grouping."""
    users = ids.every(rows["user"])
    items = ids.every(rows["item"])
    span = int(slots.max()) + 2  # type: ignore[arg-type]
    whole = pl.Int64 if len(users) * len(items) * span < 2**63 else pl.Int128
    pairs = rows["user"].to_physical().cast(whole) * len(items) + rows["item"].to_physical()
    keys = (pairs * span + slots + 1).sort()
    keys = keys.filter((keys // span).diff().fill_null(1) != 0)
    pairs = keys // span
    return pl.DataFrame(
        {
            "user": users.gather((pairs // len(items)).cast(pl.UInt32)),
            "item": items.gather((pairs % len(items)).cast(pl.UInt32)),
            "slot": (keys % span - 1).cast(pl.Int32),
        }
    )


def _check_several_users(rows: pl.DataFrame) -> None:
    if (rows["user"] == rows["user"][0]).all():
        raise ValueError(
            f"the log has only one user, {rows['user'][0]!r}, and the model is counts over many. "
            "Fit a log of several, name another column with --user (behind a proxy, the forwarded "
            "address), or make each day or session of this one a user"
        )


def latest_users(rows: pl.DataFrame, requests: pl.DataFrame, share: float) -> pl.Series:
    """This share of the requests' users: those whose first row is latest, ties by id."""
    users = rows.group_by("user").agg(_time.min()).join(requests, "user", "semi")
    return users.sort("time", "user")["user"].tail(min(round(share * len(users)), len(users) - 1))


def most_wanted(
    requests: pl.DataFrame, unheard: pl.Series, num_items: int, account: Account
) -> tuple[pl.DataFrame, list[str]]:
    """The requests for the items that most users want, with each one's `rank`, and those items.

    The `unheard` users have no say in it.
    """
    heard = requests.filter(~_user.is_in(unheard.implode())) if len(unheard) else requests
    ranked = heard.group_by("item").len().sort("len", "item", descending=[True, False])
    kept = ranked.head(num_items).with_row_index("rank")
    if len(kept) < num_items:
        account.notes.append(f"Warning: only {len(kept)} items qualify, not {num_items}.")
    lonely = (ranked["len"] == 1).sum() / len(heard)
    if lonely > 0.8 or kept["len"].median() <= 2:  # type: ignore[operator]
        account.notes.append(
            f"Warning: users hardly share items: the most wanted, {kept['item'][0][:60]!r}, has "
            f"{kept['len'][0]:,} of them, and {lonely:.0%} of requests are for an item that no one "
            "else wants. Check --user and --item; a cell that lists items needs a row for each."
        )
    account.counts["items"]["kept"] = len(kept)
    requests = requests.with_columns(rank=ids.look_up(requests["item"], kept["item"], kept["rank"]))
    requests = account.keep("rows", requests, pl.col("rank").is_not_null(), _DROPPED["item"])
    return requests, kept["item"].to_list()


def doubts(rows: pl.DataFrame, requests: pl.DataFrame, clock: str, length: int) -> list[str]:
    """Warnings that the clock does not suit the kept requests."""
    notes = []
    if clock == "item" and "published" not in rows.columns:
        opening, span = rows.select(_time.min(), span=_time.max() - _time.min()).row(0)
        kept = requests["item"].unique()
        early = rows.filter(_time < opening + max(length, span // 50))["item"]
        old = kept.is_in(early.unique().implode()).sum()
        if 2 * old >= len(kept):
            notes.append(
                f"Warning: {old} of the {len(kept)} items are first seen as the log starts, so "
                "their slots count from then and not from when they came out. Give --clock user, "
                "or name their publish times with --published."
            )
    at_once = (requests["slot"] == 0).sum() / len(requests)
    if at_once > 0.5:
        notes.append(
            f"Warning: {at_once:.0%} of the kept requests fall in slot 0, where nothing can be "
            "hit. A shorter --slot-length parts those that do not come at once."
        )
    return notes
