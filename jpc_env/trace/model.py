"""The problem of a trace: the requests, the buffer, what a push costs, and the warm-up."""

import hashlib
import numbers
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np

from jpc_env.core.checks import check_count, check_integers, check_limit, reading
from jpc_env.core.fields import MAX_COST, as_name, as_numbers, frozen
from jpc_env.core.problem import Problem
from jpc_env.core.types import FilePath, FloatArray, IntArray
from jpc_env.storage.problem_file import read_record
from jpc_env.trace import file, keys

# An episode's row holds where it starts in the trace, how many items were requested before that,
# how many of its requests are not scored, and from `REQUESTS` on its requests.
START, SEEN, WARMUP, REQUESTS = range(4)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Trace(Problem):
    """The T requests that one cache met, for L items of one size, and a buffer of N. Immutable.

    Args:
        requests: A key of any kind for each request, in order. Keys become the ids 0 to L - 1 in
            order of their first request, and are kept as `items`.
        buffer_size: N, or a percentage of L such as "10%".
        push_cost: What a push costs, in hits. None means that there is no pushing.
        warmup: So many first requests are played and not scored, and are all that an algorithm may
            train on. A float below 1 is a share of T, rounded down.
        name: A title for tables and figures.
        items: The labels, if `requests` are positions in this list.

    Attributes:
        requests: The ids, shape (T,).
        items: Each id's key, as a whole number or as text. None if the keys are the ids.
    """

    requests: IntArray
    buffer_size: int
    push_cost: float | None
    warmup: int
    name: str | None
    items: np.ndarray | None
    family = "trace"
    is_recorded = True
    num_evictions = 2  # since a push and the latest request can both arrive
    _RULES = "push_cost", "warmup"
    _COMPARED = "name", "items"

    def __init__(
        self,
        requests: Any,
        buffer_size: int | str,
        push_cost: float | None = None,
        warmup: float = 0,
        name: str | None = None,
        items: Any = None,
    ) -> None:
        given = keys.as_sequence(file.unpacked("requests", requests))
        check_limit("a trace's number of requests", len(given), file.MAX_REQUESTS, "Use --limit.")
        if len(given) < 2:
            raise ValueError(f"a trace needs two requests or more, and this has {len(given)}")
        if push_cost is not None:
            push_cost = as_numbers("push_cost", push_cost, "one number or None", 0).item()
            check_limit("push_cost", push_cost, MAX_COST, "It is counted in hits.")
        row = np.zeros(REQUESTS + len(given), np.int32)
        row[WARMUP] = as_warmup(warmup, len(given))
        labels = keys.number(given, row[REQUESTS:])
        if items is not None:
            known = keys.as_labels(keys.as_sequence(file.unpacked("items", items)))
            labels = known[check_integers("requests' items", labels, labels.shape, len(known) - 1)]
        are_ids = labels.dtype.kind in "iu" and (labels == np.arange(len(labels))).all()
        vars(self).update(
            _row=frozen(row),
            _num_items=len(labels),
            requests=row[REQUESTS:],
            buffer_size=as_buffer_size(buffer_size, len(labels)),
            push_cost=push_cost,
            warmup=int(row[WARMUP]),
            name=as_name(name),
            items=None if are_ids else frozen(labels),
        )

    @classmethod
    def load(cls, path: FilePath, buffer_size: int | None = None) -> "Trace":
        """Read what `save` or `jpc replay --out` wrote. `read_trace` reads all other files."""
        with reading(path):
            return cls(**file.read_arguments(read_record(path, file.refuse_table), buffer_size))

    def save(self, path: FilePath) -> None:
        """Write a trace file (JSON), atomically. `load` gives back an equal trace."""
        file.write(path, self.as_arguments())

    def replace(self, **changes: Any) -> Self:
        """A copy with these arguments changed. New `requests` have their own keys as labels."""
        return super().replace(**({"items": None} if "requests" in changes else {}) | changes)

    def as_arguments(self) -> dict[str, Any]:
        fields = {field: value for field, value in self._fields().items() if value is not None}
        lists = [field for field in ("requests", "items") if field in fields]
        return fields | {field: file.packed(fields[field]) for field in lists}

    def draw(self, rng: np.random.Generator, episodes: int) -> IntArray:
        """The whole trace, as the row of each episode. They share its memory."""
        return np.broadcast_to(vars(self)["_row"], (episodes, REQUESTS + len(self.requests)))

    def windows(self, starts: IntArray, num_slots: int) -> IntArray:
        """The rows of episodes of so many slots from these requests on. They have no warm-up."""
        rows = np.zeros((len(starts), REQUESTS + num_slots + 1), np.int32)
        rows[:, START] = starts
        rows[:, SEEN] = np.searchsorted(self._first_requests, starts)
        for row, start in zip(rows, starts, strict=True):
            row[REQUESTS:] = self.requests[start : start + num_slots + 1]
        return rows

    def slots_in(self, rows: IntArray) -> int:
        return rows.shape[1] - REQUESTS - 1

    def training_part(self) -> Self:
        """The warm-up."""
        if self.warmup < 2:
            raise ValueError(
                f"an algorithm trains on the warm-up, and {self.name or 'this trace'} has "
                f"{'one request in it' if self.warmup else 'none'}; set one, such as --warmup 0.5 "
                "in jpc replay, or warmup=0.5"
            )
        return self.replace(requests=self.requests[: self.warmup], warmup=0, name="the warm-up")

    def with_no_demand(self, order: IntArray) -> Self:
        """It asks for each item in turn, and then for the last one."""
        counting = np.arange(len(self.requests), dtype=np.int32).clip(max=self.num_items - 1)
        return self.replace(requests=counting, name=None)

    def with_num_slots(self, num_slots: int) -> Self:
        """Its first K + 1 requests. The warm-up keeps its share."""
        check_limit("--slots", check_count("num_slots", num_slots), self.num_slots)
        warmup = self.warmup * (num_slots + 1) // len(self.requests)
        return self.replace(
            requests=self.requests[: num_slots + 1], items=self.items, warmup=warmup
        )

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"pushes_a_slot": int(self.push_cost is not None)}

    def describe(self) -> str:
        pushes = "no pushing" if self.push_cost is None else f"a push costs {self.push_cost:g}"
        warmup = f", warm-up of {self.warmup:,}" if self.warmup else ""
        sizes = f"{len(self.requests):,} requests for {self.num_items:,} items"
        return f"{sizes}, buffer of {self.buffer_size:,}, {pushes}{warmup}"

    @property
    def num_items(self) -> int:
        """L."""
        return vars(self)["_num_items"]

    @property
    def num_slots(self) -> int:
        """K, which is T - 1: a slot follows each request but the last."""
        return len(self.requests) - 1

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """Each id's key, as text."""
        return tuple(map(str, range(self.num_items) if self.items is None else self.items.tolist()))

    @property
    def costs(self) -> FloatArray:
        """What a push costs, shape (1,)."""
        return np.array([self.push_cost or 0.0])

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the problem alone: its ids, the buffer, the cost and the warm-up."""
        digest = hashlib.sha256(f"trace {self.buffer_size} {self.push_cost} {self.warmup}".encode())
        digest.update(self.requests.astype("<i4", copy=False).data)
        return digest.hexdigest()[:16]

    @cached_property
    def _first_requests(self) -> IntArray:
        """Where each item is first requested."""
        highest = np.maximum.accumulate(self.requests)
        return np.searchsorted(highest, np.arange(self.num_items, dtype=np.int32))

    def __repr__(self) -> str:
        return f"Trace(name={self.name!r}, {self.describe()})"


def as_buffer_size(size: Any, num_items: int) -> int:
    """A number of items, from that or from a percentage, which gives the nearest from 1 on."""
    if not isinstance(size, str):
        return check_count("buffer_size", size)
    match = re.fullmatch(r"\s*(?:(\d+)|(\d*\.?\d+)\s*%)\s*", size)
    if not match or not float(match[1] or match[2]):
        raise ValueError(
            f"a buffer size is a number of items, or a percentage like 10%, not {size!r}"
        )
    return int(match[1]) if match[1] else max(1, round(Fraction(match[2]) * num_items / 100))


def as_warmup(warmup: Any, length: int) -> int:
    """A number of requests, from that or from a share of `length`."""
    if isinstance(warmup, numbers.Real) and not isinstance(warmup, numbers.Integral):
        value = float(warmup)
        if 0 <= value < 1:
            return int(Fraction(str(warmup)) * length)  # as written: 0.29 of 100 is 29
        if value > 1 and value.is_integer():  # 1.0 might mean all, or one
            warmup = int(value)
    if isinstance(warmup, bool) or not isinstance(warmup, numbers.Integral) or warmup < 0:
        raise ValueError(f"warmup must be a number of requests or a share below 1, not {warmup!r}")
    if int(warmup) >= length:
        raise ValueError(f"a warm-up of {warmup:,} leaves none of the {length:,} requests to score")
    return int(warmup)
