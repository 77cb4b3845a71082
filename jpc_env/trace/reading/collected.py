"""What every reader adds to: the requests so far, and the account of their reading."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from jpc_env.core.checks import check_limit
from jpc_env.core.types import IntArray
from jpc_env.logs import log
from jpc_env.logs.notes import Doubt
from jpc_env.trace.file import MAX_REQUESTS
from jpc_env.trace.reading import expansion, labels
from jpc_env.trace.reading.plan import Plan

_LONGEST = 2**62 - 1  # nanoseconds, or about 146 years


class Joined(NamedTuple):
    """All requests in order. Each array but `items` has a value for each request, or is None.

    Attributes:
        requests: Keys, or positions in `items`.
        times: Nanoseconds from the first request.
    """

    requests: IntArray
    items: np.ndarray | None
    sizes: IntArray | None
    groups: IntArray | None
    times: IntArray | None


@dataclass
class Reading:
    """What has been read so far, of one source or several.

    Attributes:
        name: The source that is being read.
        pieces: The requests. Each piece has a `key`, which is a whole number or text coded by
            `coding`, and may have a `size`, a `group` and a `time` in nanoseconds.
        origins: What the times count from, with a source for each.
        prefix: Whether a source's format has the prefix rule.
        report: Tells a watcher how far the source has been read.
    """

    options: Plan
    name: str = ""
    pieces: list[pl.DataFrame] = field(default_factory=list)
    count: int = 0
    origins: dict[str, str] = field(default_factory=dict)
    prefix: bool = False
    notes: list[str] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    coding: pl.Categorical = field(default_factory=lambda: pl.Categorical(pl.Categories.random()))
    report: Callable[[], None] = lambda: None

    @property
    def wanted(self) -> int:
        """How many more requests may count. With times, the last row may be the first request."""
        if self.options.limit is None or self.options.time is not None:
            return MAX_REQUESTS + 1 - self.count
        return self.options.limit - self.count

    def doubt(self, sentence: str) -> None:
        """Add a warning to the notes."""
        self.notes.append(Doubt.that(sentence))

    def add_keys(self, keys: pl.Series) -> None:
        """Append requests that have nothing but a key, as far as they are wanted."""
        self._append(keys.head(min(len(keys), self.wanted)).to_frame("key"))

    def add(self, rows: pl.DataFrame, unit: str) -> None:
        """Append the requests of rows as `expansion` takes them. `unit` is what `line` counts."""
        if rows.is_empty():
            return
        if self.options.time is not None:
            rows = rows.sort("time", maintain_order=True)
        most = min(self.wanted, self.options.limit or self.wanted)
        rows = rows.head(min(len(rows), most))
        if "group" in rows.columns:
            rows = rows.with_columns(pl.col("group").rle_id())
        if self.options.needs_times:
            self._check_times(rows, unit)
        if not expansion.expands(rows):
            self._append(rows.drop("line"))
            return
        totals = expansion.counts(rows).cum_sum().clip(upper_bound=most) + self.count
        if totals[-1] > MAX_REQUESTS:
            line = rows["line"][totals.search_sorted(MAX_REQUESTS, "right")]
            what = f"with {unit} {line}, the least number of requests"
            check_limit(what, totals[-1], MAX_REQUESTS, "Check that row, or use --limit.")
        self._append(expansion.expand(rows.drop("line"), most))

    def joined(self) -> Joined:
        """The requests in order. It lets go of the pieces."""
        pieces = self.pieces
        self.pieces = []
        keys, items = labels.join_keys([piece["key"] for piece in pieces], self.coding, self.notes)
        requests = pl.DataFrame({"key": keys})
        for name in "size", "time":
            if name in pieces[0].columns:
                requests.insert_column(1, pl.concat(piece[name] for piece in pieces))
        if any("group" in piece.columns for piece in pieces):
            requests.insert_column(1, _groups(pieces))
        if "time" in requests.columns:
            log.check_one_clock(self.origins)
        if self.options.time is not None and len(pieces) > 1:
            requests = requests.sort("time", maintain_order=True)[: self.options.limit]
        times = None
        if self.options.needs_times:
            since = requests.select(pl.col("time") - pl.first("time")).to_series()
            check_limit("the times' span in nanoseconds", since[-1], _LONGEST, "Check --time-unit.")
            times = since.cast(pl.Int64).to_numpy()
        arrays = {name: requests[name].to_numpy() for name in requests.columns if name != "time"}
        return Joined(arrays["key"], items, arrays.get("size"), arrays.get("group"), times)

    def _append(self, requests: pl.DataFrame) -> None:
        if "volume" in requests.columns:
            keys = labels.within_volumes(requests["volume"], requests["key"], self.coding)
            self.pieces.append(requests.drop("volume").with_columns(key=keys))
        elif not requests.is_empty():
            self.pieces.append(
                requests.with_columns(key=labels.coded(requests["key"], self.coding))
            )
        self.count += len(requests)
        check_limit("a trace's number of requests", self.count, MAX_REQUESTS, "Use --limit.")
        self.report()

    def _check_times(self, rows: pl.DataFrame, unit: str) -> None:
        """Refuse times that a delay cannot be counted in."""
        times = rows["time"]
        follows = self.pieces and self.options.time is None
        before = self.pieces[-1]["time"].tail(1) if follows else times.head(1)
        steps = pl.concat([before, times]).diff()[1:].cast(pl.Float64)
        if len(falling := rows["line"].filter(steps < 0)):
            raise ValueError(
                f"{unit} {falling[0]} has an earlier time than the request before it. Sort the "
                "requests with --time COLUMN, or give --push-delay a bare number"
            )
        if "group" in rows.columns:
            continues = rows["group"] == rows["group"].shift()
            if len(split := rows["line"].filter(continues & (steps > 0))):
                raise ValueError(
                    f"{unit} {split[0]} has a later time than the rest of its group, and a group "
                    "comes at one time. Add the times' column to --group, or give --push-delay a "
                    "bare number"
                )


def _groups(pieces: list[pl.DataFrame]) -> pl.Series:
    """Each request's group among all. In a piece with none, each request is its own."""
    groups = []
    start = 0
    for piece in pieces:
        own = piece if "group" in piece.columns else piece.with_row_index("group")
        groups.append(own["group"] + start)
        start += len(piece)
    return pl.concat(groups)
