"""The problem to solve: who requests what and when, and how much the buffer holds."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from jpc_env.checks import check_count, check_integers, check_limit
from jpc_env.types import FilePath, FloatArray, IntArray

MAX_ITEMS = 100_000
MAX_SLOTS = 100_000
MAX_CELLS = 20_000_000
ROUNDING = 1e-6  # a row may pass 1 by this much, as float32 tables do
_NOISE = 1e-12  # a row this close to 1 is taken to sum to 1

Array = TypeVar("Array", bound=np.ndarray)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Scenario:
    """L items, K timeslots and a buffer of N items. Immutable.

    Args:
        q: Shape (L, K). `q[i, k]` is the chance that item i is requested in slot k. Items are
            independent and requested once at most; what a row leaves of 1 is "never".
        buffer_size: N.
        name: A title for tables and figures.
        items: A label for each item.
        replays: Recorded episodes, shape (episodes, L): each item's request slot, K for never.
    """

    q: FloatArray
    buffer_size: int
    name: str | None
    items: tuple[str, ...] | None
    replays: IntArray | None

    def __init__(
        self,
        q: ArrayLike,
        buffer_size: int,
        name: str | None = None,
        items: Sequence[str] | None = None,
        replays: ArrayLike | None = None,
    ) -> None:
        if name is not None and not isinstance(name, str):
            raise ValueError(f"name must be text, not {name!r}")
        buffer_size = check_count("buffer_size", buffer_size)
        table = _as_table(q)
        labels = _as_labels(items, len(table))
        vars(self).update(
            q=_frozen(_as_chances(table, labels)),
            buffer_size=buffer_size,
            name=name,
            items=labels,
            replays=_as_replays(replays, *table.shape),
        )

    @classmethod
    def uniform(cls, num_items: int = 10, num_slots: int = 200, buffer_size: int = 5) -> "Scenario":
        """Every item is requested, in any slot alike. The defaults are the paper's setting."""
        check_size(num_items, num_slots)
        return cls(np.full((num_items, num_slots), 1 / num_slots), buffer_size)

    @classmethod
    def from_delays(
        cls,
        delays: Sequence[Any],
        buffer_size: int,
        *,
        slot_seconds: float,
        lifetime: float,
        popularity: ArrayLike = 1.0,
    ) -> "Scenario":
        """Cut continuous request delays into slots, as in the paper's system model.

        Args:
            delays: For each item, a frozen `scipy.stats` distribution of its delay in seconds.
            buffer_size: N.
            slot_seconds: The time to push one item: B bits over a link of C bits a second.
            lifetime: Seconds after which nothing is requested; a longer delay means "never".
                K is `ceil(lifetime / slot_seconds)`.
            popularity: The chance that an item is wanted at all, for all items or for each.
        """
        if hasattr(delays, "cdf"):
            raise ValueError("delays needs a distribution for each item: [delay] * num_items")
        for field, seconds in ("slot_seconds", slot_seconds), ("lifetime", lifetime):
            if not 0 < seconds < math.inf:
                raise ValueError(f"{field} must be positive and finite, not {seconds!r}")
        num_slots = math.ceil(lifetime / slot_seconds * (1 - _NOISE))
        check_size(len(delays), num_slots)
        wanted = np.asarray(popularity, dtype=float).reshape(-1, 1)
        if len(wanted) not in (1, len(delays)) or not ((wanted >= 0) & (wanted <= 1)).all():
            raise ValueError("popularity must be one chance from 0 to 1, or one for each item")
        for item, delay in enumerate(delays):
            if not hasattr(delay, "cdf"):
                raise ValueError(f"the delay of item {item} has no cdf: {delay!r}")
            if delay.cdf(0) > ROUNDING:
                raise ValueError(
                    f"the delay of item {item} is 0 or less with chance {delay.cdf(0):.3g}; "
                    "truncate it at 0, as scipy.stats.truncnorm does"
                )
        edges = np.minimum(np.arange(num_slots + 1) * slot_seconds, lifetime)
        masses = np.diff([delay.cdf(edges) for delay in delays])
        return cls(wanted * np.maximum(masses, 0), buffer_size)

    @classmethod
    def load(cls, path: FilePath, buffer_size: int | None = None) -> "Scenario":
        """Read a scenario file (JSON), or a `q` table saved from a spreadsheet (CSV).

        A table needs `buffer_size`. For a scenario file it replaces the stored one.
        """
        from jpc_env.storage.scenario_file import read_fields

        try:
            return cls(**read_fields(path, buffer_size))
        except ValueError as error:
            raise type(error)(f"{path}: {error}") from None

    def save(self, path: FilePath) -> None:
        """Write a scenario file, atomically. `load` gives back an equal scenario."""
        from jpc_env.storage.scenario_file import write_fields

        write_fields(path, self._fields())

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with these arguments changed, and all others kept."""
        return type(self)(**self._fields() | changes)

    @property
    def num_items(self) -> int:
        """L."""
        return self.q.shape[0]

    @property
    def num_slots(self) -> int:
        """K."""
        return self.q.shape[1]

    @property
    def capacity(self) -> int:
        """The most items that can be cached at once, min(N, L)."""
        return min(self.buffer_size, self.num_items)

    @property
    def labels(self) -> tuple[str, ...]:
        """`items`, or the items' numbers if there are no labels."""
        return self.items or tuple(map(str, range(self.num_items)))

    @cached_property
    def survival(self) -> FloatArray:
        """Chance that item i is not requested before slot k, shape (L, K)."""
        never = 1 - self.q.sum(axis=1, keepdims=True)
        never[never < _NOISE] = 0
        # Summed from the far end, so that rounding never puts a hazard above 1.
        return _frozen(never + np.cumsum(self.q[:, ::-1], axis=1)[:, ::-1])

    @cached_property
    def hazard(self) -> FloatArray:
        """Chance that item i is requested in slot k if it was not before, shape (L, K)."""
        alive = self.survival > 0
        return _frozen(np.divide(self.q, self.survival, out=np.zeros_like(self.q), where=alive))

    @cached_property
    def identical_items(self) -> bool:
        """Whether all rows of `q` are equal: the paper's i.i.d. case."""
        return bool((self.q == self.q[0]).all())

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the problem alone: `q` and the buffer size."""
        digest = hashlib.sha256(f"{self.num_items} {self.num_slots} {self.buffer_size}".encode())
        digest.update(self.q.astype("<f8").tobytes())
        return digest.hexdigest()[:16]

    def _fields(self) -> dict[str, Any]:
        return {field: getattr(self, field) for field in self.__dataclass_fields__}

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Scenario)
            and self.fingerprint == other.fingerprint
            and (self.name, self.items) == (other.name, other.items)
            and np.array_equal(np.asarray(self.replays), np.asarray(other.replays))
        )

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._fields().values())

    def __deepcopy__(self, memo: dict[int, Any]) -> "Scenario":
        return self

    def __repr__(self) -> str:
        return (
            f"Scenario(name={self.name!r}, num_items={self.num_items}, "
            f"num_slots={self.num_slots}, buffer_size={self.buffer_size})"
        )


def check_size(num_items: int, num_slots: int) -> None:
    """Refuse a `q` of this shape if it is empty or too large."""
    num_items, num_slots = check_count("num_items", num_items), check_count("num_slots", num_slots)
    check_limit("num_items", num_items, MAX_ITEMS)
    check_limit("num_slots", num_slots, MAX_SLOTS)
    check_limit("num_items x num_slots", num_items * num_slots, MAX_CELLS)


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or np.ndim(value) > 0


def _as_table(q: Any) -> FloatArray:
    rows = q if isinstance(q, list | tuple) else np.asarray(q)
    if not _is_list(rows) or len(rows) == 0 or not _is_list(rows[0]) or len(rows[0]) == 0:
        raise ValueError("q must be a table with a row for each item and a column for each slot")
    check_size(len(rows), len(rows[0]))
    for item, row in enumerate(rows):
        if not _is_list(row) or len(row) != len(rows[0]):
            found = f"{len(row)} slots" if _is_list(row) else "no row"
            raise ValueError(f"q is ragged: item {item} has {found}, and item 0 has {len(rows[0])}")
        if not (isinstance(row, np.ndarray) and row.ndim == 1 and row.dtype.kind in "fiub"):
            for slot, value in enumerate(row):
                if isinstance(value, bool) or not isinstance(value, float | int | np.number):
                    raise ValueError(f"q of item {item} in slot {slot} is {value!r}, not a number")
    try:
        return np.array(rows, dtype=np.float64, order="C") + 0.0  # no -0.0 in the fingerprint
    except OverflowError:
        raise ValueError("q holds a number far above 1") from None


def _as_chances(table: FloatArray, labels: tuple[str, ...] | None) -> FloatArray:
    def called(item: int) -> str:
        return f"item {item}" + (f" ({labels[item]!r})" if labels else "")

    if not (table >= 0).all():
        item, slot = np.argwhere(~(table >= 0))[0]
        fault = "NaN" if np.isnan(table[item, slot]) else f"negative ({table[item, slot]})"
        raise ValueError(f"q of {called(item)} in slot {slot} is {fault}; it must be a chance")
    totals = table.sum(axis=1)
    if totals.max() > 1 + ROUNDING:
        item = int(np.argmax(totals > 1 + ROUNDING))
        raise ValueError(f"q of {called(item)} sums to {totals[item]:.8g}; the most is 1")
    over = totals > 1 + _NOISE
    table[over] /= totals[over, None]
    return table


def _as_labels(items: Any, num_items: int) -> tuple[str, ...] | None:
    if items is None:
        return None
    if not _is_list(items) or len(items) != num_items:
        raise ValueError(f"items must be a list of {num_items} labels, one for each row of q")
    for item, label in enumerate(items):
        if not isinstance(label, str | int | np.integer):
            raise ValueError(f"items[{item}] must be text, not {label!r}")
    return tuple(map(str, items))


def _as_replays(replays: Any, num_items: int, num_slots: int) -> IntArray | None:
    if replays is not None and not _is_list(replays):
        raise ValueError("replays must be a list of episodes, each a request slot for every item")
    if replays is None or len(replays) == 0:
        return None
    return _frozen(check_integers("replays", replays, (len(replays), num_items), num_slots).copy())
