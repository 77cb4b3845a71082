"""What every reader adds to: the requests so far, and the account of their reading."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from jpc_env.core.checks import check_limit
from jpc_env.logs import log
from jpc_env.trace.file import MAX_REQUESTS
from jpc_env.trace.reading.labels import as_labels
from jpc_env.trace.reading.options import TraceFormat


@dataclass
class Reading:
    """What has been read so far, of one source or several.

    Attributes:
        name: The source that is being read.
        keys: The requests, in pieces. Each is whole numbers, or text coded by `coding`.
        times: The pieces' times in µs, if a column is named.
        origins: What the times count from, with a source for each.
        report: Tells a watcher how far the source has been read.
    """

    options: TraceFormat
    name: str = ""
    keys: list[pl.Series] = field(default_factory=list)
    count: int = 0
    times: list[pl.Series] = field(default_factory=list)
    origins: dict[str, str] = field(default_factory=dict)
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

    def add(self, keys: pl.Series) -> None:
        """Append requests, as far as they are wanted."""
        keys = keys.head(min(len(keys), self.wanted))
        self.keys.append(keys if keys.dtype.is_integer() else keys.cast(self.coding))
        self.count += len(keys)
        check_limit("a trace's number of requests", self.count, MAX_REQUESTS, "Use --limit.")
        self.report()

    def joined(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The requests in order, and the labels if the requests are positions among those."""
        pieces = self.keys
        self.keys = []
        if len({piece.dtype for piece in pieces}) > 1:
            pieces = [piece.cast(pl.String).cast(self.coding) for piece in pieces]
        keys = pl.concat(pieces, rechunk=False)
        if self.times:
            log.check_one_clock(self.origins)
            order = np.argsort(pl.concat(self.times).to_numpy(), kind="stable")
            keys = keys.gather(order[: self.options.limit])
        if keys.dtype.is_integer():
            return keys.to_numpy(), None
        codes = keys.to_physical().to_numpy()
        every = pl.int_range(int(codes.max()) + 1, dtype=pl.UInt32, eager=True).cat.to(self.coding)
        return codes, as_labels(every.cast(pl.String), self.notes)
