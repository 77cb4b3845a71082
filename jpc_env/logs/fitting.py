"""From a request log to a scenario."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from jpc_env.checks import check_count, check_limit
from jpc_env.fields import MAX_REPLAY_CELLS, check_size
from jpc_env.logs import smoothing as smoother
from jpc_env.logs.log import read_log
from jpc_env.logs.log_format import LogFormat
from jpc_env.scenario import Scenario
from jpc_env.types import FilePath

_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60}
_SECONDS |= {"h": 3600, "hour": 3600, "d": 86_400, "day": 86_400, "w": 604_800, "week": 604_800}


@dataclass(frozen=True)
class Fit:
    """A fitted scenario, and how it came about.

    Attributes:
        scenario: With the items' ids as labels, and the held-out users as `replays`.
        notes: How the file was read, in sentences.
        counts: For "rows", "users" and "items": how many met each fate. Each sums to all read.
        smoothing: The width that was used, in slots.
    """

    scenario: Scenario
    notes: list[str]
    counts: dict[str, dict[str, int]]
    smoothing: float


def fit(
    log: FilePath,
    *,
    num_items: int = 10,
    num_slots: int = 28,
    slot_length: str | float | timedelta = "1d",
    buffer_size: int = 2,
    holdout: float = 0.2,
    smoothing: float | str = 0,
    seed: int = 0,
    name: str | None = None,
    **reading: Any,
) -> Fit:
    """Fit a scenario to a log of (user, item, time) rows.

    An item is published at its first row, or when a `published` column says. A user's request
    slot is `floor((first request - publish time) / slot_length)`. Of the items whose K slots all
    end by the log's last row, the L that most users request within K slots are kept, in that
    order, ties by id as text. An episode is a user with such a request; `q` is counts over users.

    Args:
        log: CSV, TSV, `::`-separated or Parquet; gzip too.
        num_items: L.
        num_slots: K.
        slot_length: Seconds, a timedelta, or text such as "90s", "15m", "6h", "1d" or "1w".
        buffer_size: N.
        holdout: The share of users kept out of `q` and stored as `replays`.
        smoothing: Spread each request over about this many slots. "auto" chooses by
            cross-validation among the users who are not held out.
        seed: Seeds which users are held out. The order of the rows does not matter.
        name: The scenario's name; the log's by default.
        reading: How to read the file, as `jpc fit --help` describes: `user`, `item`, `time`,
            `published`, `separator`, `encoding`, `header`, `date_order`, `year`, `timezone`,
            `time_unit`, `time_format`, `skip_bad_rows`.
    """
    check_size(num_items, num_slots)
    check_count("buffer_size", buffer_size)
    rng = np.random.default_rng(check_count("seed", seed, 0))
    if not 0 <= holdout < 1:
        raise ValueError(f"holdout must be at least 0 and below 1, not {holdout!r}")
    length, width, options = _microseconds(slot_length), _width(smoothing), LogFormat(**reading)
    check_limit("num_slots x slot_length in microseconds", num_slots * length, 10**18)
    try:
        read = read_log(Path(log), options)
        notes, counts = read.notes, {"rows": read.dropped, "users": Counter(), "items": Counter()}
        requests, items = _select(read.rows, num_items, num_slots, length, notes, counts)
    except ValueError as error:
        raise type(error)(f"{log}: {error}") from None

    # Users are numbered by id and then shuffled, so the first numbers are a seeded sample.
    by_id = requests["user"].rank("dense").to_numpy().astype(np.int64) - 1
    num_users = int(by_id.max()) + 1
    user = rng.permutation(num_users)[by_id]
    held = min(round(holdout * num_users), num_users - 1)
    check_limit("held-out users x items", held * len(items), MAX_REPLAY_CELLS, "Lower holdout.")
    item, slot = (requests[column].to_numpy().astype(np.int64) for column in ("rank", "slot"))
    out, shape = user < held, (len(items), num_slots)
    replays = np.full((held, len(items)), num_slots)
    replays[user[out], item[out]] = slot[out]
    cells = (item * num_slots + slot)[~out]
    if width is None:
        width = smoother.choose_width(cells, user[~out] % smoother.FOLDS, shape)
    if smoothing not in (0, "0"):
        notes.append(f"Smoothing: {width:g} slots.")
    q = smoother.smooth(smoother.count_cells(cells, shape), width) / (num_users - held)

    counts["rows"].update({"kept in q": len(cells), "kept in replays": int(out.sum())})
    counts["users"].update({"kept in q": num_users - held, "kept in replays": held})
    counts["users"]["no request for a kept item in time"] = read.rows["user"].n_unique() - num_users
    name = Path(log).name.split(".")[0] if name is None else name
    kept_first = {
        kind: dict(sorted((+fates).items(), key=lambda pair: not pair[0].startswith("kept")))
        for kind, fates in counts.items()
    }
    return Fit(Scenario(q, buffer_size, name, items, replays), notes, kept_first, width)


def _select(
    rows: pl.DataFrame,
    num_items: int,
    num_slots: int,
    length: int,
    notes: list[str],
    counts: dict[str, Counter[str]],
) -> tuple[pl.DataFrame, list[str]]:
    """The kept requests (user, the item's rank, slot), and the kept items. Counts the rest."""

    def keep(kind: str, frame: pl.DataFrame, rule: pl.Expr, otherwise: str) -> pl.DataFrame:
        kept = frame.filter(rule)
        counts[kind][otherwise] += len(frame) - len(kept)
        return kept

    start = pl.col("published" if "published" in rows.columns else "time")
    items = rows.group_by("item").agg(start=start.min(), differs=start.min() != start.max())
    if "published" in rows.columns and items["differs"].any():
        notes.append(
            f"Warning: {items['differs'].sum():,} items have several publish times; "
            "the earliest counts."
        )
    items = keep("items", items, pl.col("start").is_not_null(), "no publish time")
    complete = pl.col("start") + num_slots * length <= rows["time"].max()
    items = keep("items", items, complete, "its slots end after the log does")
    if items.is_empty():
        days = (rows["time"].max() - rows["time"].min()) / 86_400e6  # type: ignore[operator]
        raise ValueError(
            f"no item's {num_slots} slots end by the last row of a log that spans {days:.3g} days; "
            "lower --slots or --slot-length"
        )

    firsts = rows.group_by("user", "item").agg(pl.col("time").min())
    counts["rows"]["a user's later request for the same item"] = len(rows) - len(firsts)
    slot, rank = pl.col("slot"), pl.col("rank")
    firsts = firsts.join(items, "item", "left").select(
        "user", "item", slot=(pl.col("time") - pl.col("start")) // length
    )
    firsts = keep("rows", firsts, slot.is_not_null(), "for a dropped item")
    firsts = keep("rows", firsts, slot >= 0, "before the item was published")
    firsts = keep("rows", firsts, slot < num_slots, "after the item's last slot")
    ranked = firsts.group_by("item").len().sort("len", "item", descending=[True, False])
    kept = ranked.head(num_items).with_row_index("rank")
    if kept.is_empty():
        raise ValueError("no request falls within its item's slots; check --published")
    if len(kept) < num_items:
        notes.append(f"Warning: only {len(kept)} items qualify, not {num_items}.")
    counts["items"].update({"kept": len(kept), "fewer requests": len(items) - len(kept)})
    firsts = firsts.join(kept, "item", "left")
    return keep("rows", firsts, rank.is_not_null(), "for a dropped item"), kept["item"].to_list()


def _microseconds(length: str | float | timedelta) -> int:
    seconds = length.total_seconds() if isinstance(length, timedelta) else length
    if isinstance(seconds, str):
        match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)\s*", seconds.lower())
        unit = match and (match[2] or "s")
        factor = unit and (_SECONDS.get(unit) or _SECONDS.get(unit.removesuffix("s")))
        seconds = float(match[1]) * factor if match and factor else math.nan
    if not 1e-6 <= seconds < math.inf:
        raise ValueError(f"slot_length must be like 90s, 15m, 6h, 1d or 1w, not {length!r}")
    return round(seconds * 1e6)


def _width(smoothing: float | str) -> float | None:
    if smoothing == "auto":
        return None
    try:
        if 0 <= float(smoothing) < math.inf:
            return float(smoothing)
    except ValueError:
        pass
    raise ValueError(f"smoothing must be 'auto' or a number of slots from 0, not {smoothing!r}")
