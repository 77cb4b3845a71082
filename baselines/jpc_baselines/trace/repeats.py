"""The requests of an episode that could be hits, and the steps in which each would take room."""

from typing import NamedTuple, Self

import numpy as np

from jpc_env.core.jit import inner_kernel, kernel
from jpc_env.core.types import IntArray
from jpc_env.trace.cache import Terms, first_in_time
from jpc_env.trace.model import REQUESTS, SEEN, START, WARMUP, Trace

NO_STEP = -1
_REPEAT = np.dtype(
    [
        ("keep", np.int32),  # the step after its item's previous request, or `NO_STEP`
        ("push", np.int32),  # the last step whose push is in time, if that could beat keeping
        ("end", np.int32),  # its own place. It takes room up to the step before.
        ("size", np.int64),
    ]
)


class Repeats(NamedTuple):
    """The scored requests for items that were seen before and fit the buffer.

    Under the prefix rule, all before one in its group are among them too.
    """

    records: np.ndarray  # of `_REPEAT`, in order
    first: int  # the first step that is scored
    num_steps: int
    buffer_size: int
    push_cost: float
    by_bytes: bool

    @property
    def worth(self) -> float:
        """The reward of hitting them all."""
        return float(self.records["size"].sum() if self.by_bytes else len(self.records))

    @classmethod
    def of(cls, trace: Trace, row: IntArray) -> Self:
        """Those of the episode of this row."""
        requests = row[REQUESTS:]
        terms = terms_within(trace, row)
        push_cost = 1.0 if trace.push_cost is None else min(trace.push_cost, 1.0)
        arrivals = first_in_time(terms, len(requests))
        first = max(int(row[WARMUP]) - 1, 0)
        records = np.empty(len(requests) - first, _REPEAT)  # paged in as it is used
        latest = np.zeros(trace.num_items, np.int32)
        known = int(row[SEEN])
        count = _find(requests, terms, arrivals, first, known, push_cost < 1, latest, records)
        by_bytes = trace.objective == "bytes"
        return cls(
            records[:count], first, len(requests) - 1, terms.buffer_size, push_cost, by_bytes
        )


def terms_within(trace: Trace, row: IntArray) -> Terms:
    """The trace's terms, with requests counted from the start of this row's episode."""
    start = int(row[START])
    span = slice(start, start + len(row) - REQUESTS)
    terms = trace.terms
    arrivals = terms.arrivals[span] - np.int32(start)
    arrivals.flags.writeable = False
    return terms._replace(groups=terms.groups[span], arrivals=arrivals)


@inner_kernel
def worth_of(repeats: Repeats, size: float) -> float:
    """What a hit on an item of this size earns."""
    return size if repeats.by_bytes else 1.0


@kernel
def _find(
    requests: IntArray,
    terms: Terms,
    arrivals: IntArray,
    first: int,
    known: int,
    can_push: bool,
    latest: IntArray,
    records: np.ndarray,
) -> int:
    """Fill in the records, and return their number. `latest` holds places counted from 1."""
    count = 0
    in_time = NO_STEP
    could_hit = False
    for now in range(len(requests)):
        item = np.uint64(requests[now])
        keep = latest[item] - 1
        latest[item] = now + 1
        while arrivals[in_time + 1] <= now:
            in_time += 1
        is_seen = keep != NO_STEP or requests[now] < known
        # A push in the warm-up is free, but takes the same room in scored steps as keeping does.
        is_shorter = keep == NO_STEP or in_time > max(keep, first)
        push = in_time if can_push and is_seen and is_shorter else NO_STEP
        size = terms.sizes[item] if len(terms.sizes) else 1
        is_cut = terms.prefix and now > 0 and terms.groups[now] == terms.groups[now - 1]
        is_cut = is_cut and not could_hit
        could_hit = max(keep, push) != NO_STEP and size <= terms.buffer_size and not is_cut
        if could_hit and now > first:
            record = records[count]
            record["keep"] = keep
            record["push"] = push
            record["end"] = now
            record["size"] = size
            count += 1
    return count
