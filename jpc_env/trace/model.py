"""The problem of a trace: the requests, the buffer, what a push costs, and the warm-up."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np

from jpc_env.core.access import Access
from jpc_env.core.checks import check_count, check_integers, check_limit, reading
from jpc_env.core.fields import MAX_COST, as_name, as_numbers, frozen
from jpc_env.core.problem import Problem
from jpc_env.core.rules import HiddenDemandError
from jpc_env.core.types import FilePath, FloatArray, IntArray
from jpc_env.storage.problem_file import read_record
from jpc_env.trace import cache, fields, file, keys
from jpc_env.trace.fields import as_buffer_size

# An episode's row holds where it starts in the trace, how many items were requested before that,
# how many of its requests are not scored, and from `REQUESTS` on its requests.
START = 0
SEEN = 1
WARMUP = 2
REQUESTS = 3

_LISTS = "requests", "items", "item_sizes", "groups", "times"
_DEFAULTS = {"objective": "hits", "prefix": False, "push_delay": 0}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Trace(Problem):
    """The T requests that one cache met, for L items, and a buffer. Immutable.

    Args:
        requests: A key of any kind for each request, in order. Keys become the ids 0 to L - 1 in
            order of their first request, and are kept as `items`.
        buffer_size: A number of items, or with `item_sizes` of bytes, which may have a unit as in
            "100MB" or "1GiB". Or a percentage of all items, such as "10%".
        push_cost: What a push costs, as a share of what a hit on its item is worth. None means that
            there is no pushing.
        warmup: So many first requests are played and not scored, and are all that an algorithm may
            train on. A float below 1 is a share of T, rounded down. It ends between groups.
        name: A title for tables and figures.
        items: The labels, if `requests` are positions in this list.
        item_sizes: Whole numbers from 1, as a mapping from keys or in the order of the ids. With
            `items`, they are in the order of that list.
        objective: Whether a hit is worth 1, or with "bytes" its item's size.
        groups: A label for each request. A run of equal labels comes together, so no push helps
            a request of the group in which it is made.
        prefix: Whether a request is a hit only if all before it in its group were.
        times: A number for each request, never falling, and equal within a group. The default is
            the number of its group, or its own.
        push_delay: A push in step t is in time for request u if `times[u] > times[t] + push_delay`.

    Attributes:
        requests: The ids, shape (T,).
        items: Each id's key, as a whole number or as text. None if the keys are the ids.
        item_sizes: Each id's size, shape (L,), or None.
        groups: Each request's group, counted from 0, shape (T,), or None.
    """

    requests: IntArray
    buffer_size: int
    push_cost: float | None
    warmup: int
    name: str | None
    items: np.ndarray | None
    item_sizes: IntArray | None
    objective: fields.Objective
    groups: IntArray | None
    prefix: bool
    times: np.ndarray | None
    push_delay: float
    family = "trace"
    is_recorded = True
    num_evictions = 2  # since a push and the latest request can both arrive
    _RULES = "push_cost", "warmup", "item_sizes", "objective", "prefix", "push_delay"
    _COMPARED = "name", "items"

    def __init__(
        self,
        requests: Any,
        buffer_size: int | str,
        push_cost: float | None = None,
        warmup: float = 0,
        name: str | None = None,
        items: Any = None,
        item_sizes: Any = None,
        objective: fields.Objective = "hits",
        groups: Any = None,
        prefix: bool = False,
        times: Any = None,
        push_delay: float = 0,
    ) -> None:
        given = keys.as_sequence(file.unpacked("requests", requests))
        length = len(given)
        check_limit("a trace's number of requests", length, file.MAX_REQUESTS, "Use --limit.")
        if length < 2:
            raise ValueError(f"a trace needs two requests or more, and this has {length}")
        if push_cost is not None:
            push_cost = as_numbers("push_cost", push_cost, "one number or None", 0).item()
            check_limit("push_cost", push_cost, MAX_COST, "It is counted in hits.")
        warmup = fields.as_warmup(warmup, length)
        if groups is not None:
            groups = fields.as_groups(file.unpacked("groups", groups), length)
            warmup = int(np.searchsorted(groups, groups[warmup]))
        if times is not None:
            times = fields.as_times(file.unpacked("times", times), length, groups)
        row = np.zeros(REQUESTS + length, np.int32)
        row[WARMUP] = warmup
        labels, item_sizes = _number_items(given, row[REQUESTS:], items, item_sizes)
        are_ids = labels.dtype.kind in "iu" and (labels == np.arange(len(labels))).all()
        vars(self).update(
            _row=frozen(row),
            _num_items=len(labels),
            _num_slots=length - 1,
            requests=row[REQUESTS:],
            buffer_size=as_buffer_size(buffer_size, len(labels), item_sizes),
            push_cost=push_cost,
            warmup=warmup,
            name=as_name(name),
            items=None if are_ids else frozen(labels),
            item_sizes=item_sizes,
            objective=fields.as_objective(objective),
            groups=groups,
            prefix=fields.as_flag("prefix", prefix),
            times=times,
            push_delay=fields.as_delay(push_delay),
        )

    @classmethod
    def load(cls, path: FilePath, buffer_size: int | None = None) -> "Trace":
        """Read what `save` or `jpc replay --out` wrote. `read_trace` reads all other files."""
        with reading(path):
            trace = cls(**file.read_arguments(read_record(path, file.refuse_table), buffer_size))
        return trace.restricted_to(Access.of(path))

    def save(self, path: FilePath) -> None:
        """Write a trace file (JSON), atomically. `load` gives back an equal trace."""
        file.write(path, self.as_arguments(), self.access)

    def replace(self, **changes: Any) -> Self:
        """A copy with these arguments changed. New `requests` have their own keys as labels."""
        if "requests" in changes and "items" not in changes:
            if self.item_sizes is not None and "item_sizes" not in changes:
                raise ValueError("new requests are numbered anew, so give their item_sizes too")
            changes["items"] = None
        return super().replace(**changes)

    def head(self, length: int, **changes: Any) -> Self:
        """A copy of only the first `length` requests, and with these other arguments changed."""
        requests = self.requests[:length]
        num_items = int(requests.max()) + 1
        ends = {"items": num_items, "item_sizes": num_items, "groups": length, "times": length}
        parts = {name: getattr(self, name) for name in ends}
        cut = {name: part if part is None else part[: ends[name]] for name, part in parts.items()}
        return self.replace(**cut | changes, requests=requests)

    def as_arguments(self) -> dict[str, Any]:
        return {
            field: file.packed(value) if field in _LISTS else value
            for field, value in self._fields().items()
            if value is not None and (field in _LISTS or value != _DEFAULTS.get(field))
        }

    def draw(self, rng: np.random.Generator | None, episodes: int) -> IntArray:
        """The whole trace, as the row of each episode. They share its memory."""
        row = vars(self)["_row"]
        return np.broadcast_to(row, (episodes, len(row)))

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

    def training_part(self) -> "Trace":
        """The warm-up."""
        if self.warmup < 2:
            self._refuse_training()
        return self.head(self.warmup, warmup=0, name="the warm-up")

    def with_no_demand(self, order: IntArray | None = None) -> "TraceRules":  # type: ignore[override]
        """All that a causal policy may be told beforehand."""
        return TraceRules(self)

    def with_num_slots(self, num_slots: int) -> Self:
        """Its first K + 1 requests. The warm-up keeps its share."""
        check_limit("--slots", check_count("num_slots", num_slots), self.num_slots)
        warmup = self.warmup * (num_slots + 1) // len(self.requests)
        return self.head(num_slots + 1, warmup=warmup)

    def starts_like(self, other: Problem, length: int) -> bool:
        if not isinstance(other, Trace):
            return False
        own, others = (each.draw(None, 1)[0, REQUESTS:][:length] for each in (self, other))
        shared = min(len(own), len(others))
        return np.array_equal(own[:shared], others[:shared])

    def plays_like(self, other: "Trace") -> bool:
        pairs: Any = zip(self.terms, other.terms, strict=True)
        return all(own is others or np.array_equal(own, others) for own, others in pairs)

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"pushes_a_slot": int(self.push_cost is not None)}

    def describe(self) -> str:
        parts = [f"{self.num_slots + 1:,} requests for {self.num_items:,} items"]
        if self.groups is not None:
            parts[0] += f" in {self.groups[-1] + 1:,} groups"
        if self.prefix:
            parts.append("under the prefix rule")
        unit = "" if self.item_sizes is None else " bytes"
        parts.append(f"buffer of {self.buffer_size:,}{unit}")
        if self.objective == "bytes":
            parts.append("a hit is worth its size")
        parts.append("no pushing" if self.push_cost is None else f"a push costs {self.push_cost:g}")
        if self.push_cost is not None and self.push_delay:
            parts[-1] += f" and has a delay of {self.push_delay:,}"
        if self.warmup:
            parts.append(f"warm-up of {self.warmup:,}")
        return ", ".join(parts)

    @property
    def num_items(self) -> int:
        """L."""
        return vars(self)["_num_items"]

    @property
    def num_slots(self) -> int:
        """K, which is T - 1: a slot follows each request but the last."""
        return vars(self)["_num_slots"]

    @cached_property
    def capacity(self) -> int:
        """The most items that the buffer can hold, and at least 1."""
        if self.item_sizes is None:
            return min(self.buffer_size, self.num_items)
        smallest_first = np.cumsum(np.sort(self.item_sizes))
        return max(1, int(np.searchsorted(smallest_first, self.terms.buffer_size, "right")))

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """Each id's key, as text."""
        return tuple(map(str, range(self.num_items) if self.items is None else self.items.tolist()))

    @property
    def costs(self) -> FloatArray:
        """What a push costs, shape (1,)."""
        return np.array([self.push_cost or 0.0])

    @property
    def payoffs(self) -> FloatArray:
        """The push cost, and then 1 if a hit is worth its size."""
        return np.append(self.costs, self.objective == "bytes")

    @property
    def counted(self) -> tuple[str, ...]:
        can_push = self.push_cost is not None
        has_clock = self.groups is not None or self.times is not None
        applies = {
            "byte_hit_ratio": self.item_sizes is not None,
            "late": can_push and (has_clock or self.push_delay > 0),
            "fetches": can_push,
        }
        return tuple(figure for figure in applies if applies[figure])

    @cached_property
    def group_ends(self) -> IntArray:
        """Where each group's last request is, in a trace that has groups."""
        return np.cumsum(np.bincount(self.terms.groups)) - 1

    @cached_property
    def terms(self) -> cache.Terms:
        """Its rules, as kernels take them."""
        return cache.terms_of(self)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the problem alone, without its name and its labels."""
        digest = hashlib.sha256(f"trace {self.buffer_size} {self.push_cost} {self.warmup}".encode())
        digest.update(self.requests.astype("<i4", copy=False).data)
        for field, default in _DEFAULTS.items():
            if getattr(self, field) != default:
                digest.update(f"{field} {getattr(self, field)}".encode())
        for field in "item_sizes", "groups", "times":
            if (values := getattr(self, field)) is not None:
                digest.update(f"{field} {values.dtype.kind}".encode())
                digest.update(values.astype(values.dtype.newbyteorder("<"), copy=False).data)
        return digest.hexdigest()[:16]

    @cached_property
    def _first_requests(self) -> IntArray:
        """Where each item is first requested."""
        return _first_requests(self.requests)

    def _refuse_training(self) -> NoReturn:
        raise ValueError(
            f"an algorithm trains on the warm-up, and {self.name or 'this trace'} has "
            f"{'one request in it' if self.warmup else 'none'}; set one, such as --warmup 0.5 "
            "in jpc replay, or warmup=0.5"
        )

    def __repr__(self) -> str:
        return f"Trace(name={self.name!r}, {self.describe()})"


class TraceRules(Trace):
    """A trace without its scored requests. Outside a score, its envs play the warm-up."""

    hides_demand = True

    def __init__(self, trace: Trace) -> None:
        told = {name: value for name, value in trace._fields().items() if name != "requests"}
        vars(self).update(
            told,
            _num_items=trace.num_items,
            _num_slots=trace.num_slots,
            _warm_up=trace.training_part() if trace.warmup >= 2 else None,
            fingerprint=trace.fingerprint,
            access=trace.access,
        )

    @property
    def requests(self) -> NoReturn:  # type: ignore[override]
        self.check_demand_is_known()

    def check_demand_is_known(self) -> NoReturn:
        raise HiddenDemandError(
            "a causal policy is given a trace's rules, and not its requests. If it is to look "
            "ahead, score it with rdi='noncausal' (--rdi noncausal); to train, use training_part()"
        )

    def draw(self, rng: np.random.Generator | None, episodes: int) -> IntArray:
        return self.training_part().draw(rng, episodes)

    def windows(self, starts: IntArray, num_slots: int) -> IntArray:
        known = self.training_part()
        check_limit("a window's last request", int(max(starts)) + num_slots, known.num_slots)
        return known.windows(starts, num_slots)

    def training_part(self) -> Trace:
        return vars(self)["_warm_up"] or self._refuse_training()

    def with_no_demand(self, order: IntArray | None = None) -> Self:  # type: ignore[override]
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (TraceRules,), vars(self)


def _number_items(
    given: Any, ids: IntArray, items: Any, sizes: Any
) -> tuple[np.ndarray, IntArray | None]:
    """Fill in each request's id. Returns each id's label and size."""
    labels = keys.number(given, ids)
    sizes = file.unpacked("item_sizes", sizes)
    has_keys = hasattr(sizes, "keys")
    if items is not None:
        known = keys.as_labels(keys.as_sequence(file.unpacked("items", items)))
        positions = check_integers("requests' items", labels, labels.shape, len(known) - 1)
        labels = known[positions]
        if has_keys:
            sizes = fields.sizes_by_key(sizes, labels.tolist())
        elif sizes is not None:
            sizes = fields.as_item_sizes(sizes, len(known), len(ids))[positions]
    elif has_keys:
        sizes = fields.sizes_by_key(sizes, [given[at] for at in _first_requests(ids).tolist()])
    return labels, None if sizes is None else fields.as_item_sizes(sizes, len(labels), len(ids))


def _first_requests(ids: IntArray) -> IntArray:
    highest = np.maximum.accumulate(ids)
    return np.searchsorted(highest, np.arange(highest[-1] + 1, dtype=np.int32))
