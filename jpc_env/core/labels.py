"""Lines up labelled tables and vectors: those of files, pandas and polars, by duck typing."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass
from difflib import get_close_matches
from os.path import commonprefix
from typing import Any

import numpy as np

from jpc_env.core.fields import as_labels
from jpc_env.core.types import FloatArray

Labels = tuple[str, ...]
_MISSPELLED = 0.75  # the likeness, from 0 to 1, from which two labels may be meant as one


@dataclass(frozen=True)
class Table:
    """Values, with the labels of each axis that has more than a default index."""

    values: Any
    rows: Labels | None = None
    columns: Labels | None = None


def unpack(given: Any) -> Table:
    """The values and labels of a frame or a series. A first column of text labels the rows."""
    if isinstance(given, Table):
        return given
    if not (_has_index(given) or hasattr(given, "columns")):
        return Table(given)
    index = given.index if _has_index(given) else None
    columns = given.columns if np.ndim(given) == 2 else None
    values = np.asarray(given)
    rows = _labels_of(index)
    columns = _labels_of(columns)
    is_wide = values.ndim == 2 and values.shape[1] > 1
    if rows is None and is_wide and all(isinstance(cell, str) for cell in values[:, 0]):
        return Table(values[:, 1:], tuple(values[:, 0]), columns and columns[1:])
    return Table(values, rows, columns)


def match(labels: Labels, others: Labels) -> list[int | None]:
    """The place of each label among `others`: as it is spelled, or else by a unique `_loosely`."""
    exact = {other: place for place, other in enumerate(others)}
    known = set(labels)
    spare = [(_loosely(other), place) for other, place in exact.items() if other not in known]
    wanted = Counter(_loosely(label) for label in labels if label not in exact)
    offered = Counter(key for key, _ in spare)
    loose = {key: place for key, place in spare if wanted[key] == offered[key] == 1}
    return [exact[label] if label in exact else loose.get(_loosely(label)) for label in labels]


def square(values: FloatArray, given: Any) -> tuple[FloatArray, Labels | None]:
    """The `values` of `given` with the columns in the order of the rows, and the labels of both.

    A label that only one axis has gets zeros on the other. Those with no row come last.
    """
    table = unpack(given)
    is_square = len(values) == values.shape[1]
    rows = table.rows
    columns = table.columns
    if _has_index(given) and not (rows and columns) and _is_shuffled(rows or columns or ()):
        raise ValueError("transitions has its rows and its columns in different orders")
    if is_square and not (rows and columns and rows != columns):
        return values, rows or columns
    places = _match_axes(rows, columns) if rows and columns else []
    if not (rows and columns) or set(places) == {None}:
        if not (is_square and rows and columns):
            raise ValueError(
                f"transitions has shape {values.shape}; it must be square, or have labels that "
                "tell which rows and columns are missing"
            )
        named = [labels for labels in (rows, columns) if not is_numbering(labels)]
        if len(named) == 2:
            raise _mismatch("the columns of transitions", columns, rows)
        return values, named[0] if named else None
    _check_unique("transitions", rows, columns)
    entries = [row for row, place in zip(rows, places, strict=True) if place is None]
    unmatched = sorted(set(range(len(columns))) - set(places))
    exits = [columns[place] for place in unmatched]
    for label in entries + exits:
        if label.lower() in ("all", "total", "sum"):
            raise ValueError(f"{label!r} is no item; remove that row or column")
    may_be_square = _in_place(places) or is_numbering(rows) or is_numbering(columns)
    if entries and is_square and may_be_square:
        raise _unpaired(entries[0], exits[0])
    for label in entries:
        if alike := get_close_matches(label, exits, n=1, cutoff=_MISSPELLED):
            raise _unpaired(label, alike[0])
    if entries or exits:
        lacks = {"no column for": entries, "no row for": exits}
        found = " and ".join(f"{lack} {some(labels)}" for lack, labels in lacks.items() if labels)
        warnings.warn(f"transitions has {found}; zeros were added", stacklevel=4)
    matrix = _take(values, [*places, *unmatched], axis=1)
    return np.pad(matrix, [(0, len(exits)), (0, 0)]), (*rows, *exits)


def has_items_on_both_axes(table: Table) -> bool:
    """Whether most columns have the labels of rows, and those are no slots' numbers."""
    if not (table.rows and table.columns) or is_numbering(table.columns):
        return False
    if all(map(str.isdecimal, table.columns)):  # some slots' numbers are bound to be ids too
        counts_slots = min(map(int, table.columns)) <= 1
        return not counts_slots and set(table.rows) == set(table.columns)
    places = match(table.columns, table.rows)
    return 2 * places.count(None) < len(places)


class Axis:
    """The order of a problem's items, slots, types or states, into which arguments are put.

    Args:
        size: How many there are.
        labels: The labels of the table that sets the order.
        items: The user's own. If they are the table's labels in another order, they set the order.
            Otherwise they are new names, and arguments may use either.

    Attributes:
        order: The table's row for each place.
    """

    def __init__(self, size: int, labels: Labels | None, items: Any = None) -> None:
        self.size = size
        self.order = list(range(size))
        self._namings = [labels] if labels else []
        self._first: tuple[str, Labels] | None = None
        names = unpack(items)
        if labels and names.rows and set(names.rows) == set(labels):
            items = self.align("items", items)
        self.items = as_labels(items, size)
        if self.items and labels and self.items != labels:
            places = match(self.items, labels)
            if set(places) == set(self.order):
                self.order = [place for place in places if place is not None]
                self._namings = []
            elif not _in_place(places):
                raise _mismatch("items", self.items, labels)
        if self.items:
            self._namings.append(self.items)

    @classmethod
    def of(cls, table: Any, size: int, labels: Labels | None, items: Any = None) -> "Axis":
        """The axis of `table` that has these `labels`, which are the default of `items`.

        A frame's default index names no items, but a series is still aligned with it.
        """
        if items is not None or not hasattr(table, "columns") or isinstance(table, Table):
            return cls(size, labels, labels if items is None else items)
        axis = cls(size, labels or _numbers(size))
        axis.items = _beyond_default(labels)
        return axis

    def align(self, name: str, given: Any, axis: int = 0, fill: bool = False) -> Any:
        """The values of `given`, in this order along `axis`. With `fill`, missing ones are 0."""
        table = unpack(given)
        labels = table.columns if axis else table.rows
        if not labels and _has_index(given) and any(map(_is_shuffled, self._namings)):
            raise _mismatch(name, _numbers(self.size), self._namings[0])
        if not labels or labels in self._namings:
            return table.values
        ours = min(self._namings, key=lambda naming: match(naming, labels).count(None), default=())
        places = match(ours, labels)
        fits = len(labels) == self.size
        if not ours or (ours == _numbers(self.size) and fits and None in places):
            self._check_position(name, labels)
            return table.values
        is_unlabelled = set(places) == {None} and is_numbering(labels)
        if fits and (is_unlabelled or places == list(range(self.size))):
            return table.values
        _check_unique(name, labels, ours)
        if unknown := sorted(set(range(len(labels))) - set(places)):
            found = some([labels[place] for place in unknown])
            raise ValueError(f"{name} has {found}, but the labels are {some(ours)}")
        if None in places and not fill:
            raise ValueError(f"{name} has no entry for {ours[places.index(None)]!r}")
        return _take(table.values, places, axis)

    def _check_position(self, name: str, labels: Labels) -> None:
        """With no labels to go by, the position counts. Refuse `labels` that contradict it."""
        first, earlier = self._first = self._first or (name, labels)
        if labels != earlier and set(labels) == set(earlier):
            raise ValueError(
                f"{first} and {name} have their labels in different orders, and the table has "
                "none; label it, or put them in its order"
            )
        if all(map(str.isdecimal, labels)) and list(labels) != sorted(labels, key=int):
            raise _mismatch(name, labels, _numbers(self.size))


def _numbers(size: int, first: int = 0) -> Labels:
    """The labels of a default index."""
    return tuple(map(str, range(first, first + size)))


def _is_shuffled(labels: Labels) -> bool:
    """Whether these are the labels of a default index, in another order."""
    return labels != _numbers(len(labels)) and set(labels) == set(_numbers(len(labels)))


def _beyond_default(labels: Labels | None) -> Labels | None:
    """`labels`, unless they only count from 0."""
    return None if labels and labels == _numbers(len(labels)) else labels


def _has_index(given: Any) -> bool:
    return hasattr(given, "index") and not callable(given.index)  # a list's is a method


def _labels_of(axis: Any) -> Labels | None:
    if axis is None:
        return None
    # A column of ids becomes floats when pandas shifts it.
    labels = tuple(str(int(x) if isinstance(x, float) and x.is_integer() else x) for x in axis)
    if hasattr(axis, "step") and axis.name is None:  # pandas' RangeIndex
        return _beyond_default(labels)
    is_polars_default = labels == tuple(f"column_{n}" for n in range(len(labels)))
    return None if is_polars_default else labels


def _match_axes(rows: Labels, columns: Labels) -> list[int | None]:
    """Each row's column. Axes that share no label may differ by a word, as "from a" and "to a"."""
    places = match(rows, columns)
    if set(places) != {None} or is_numbering(rows) or is_numbering(columns):
        return places
    by_stem = match(_stems(rows), _stems(columns))
    return places if None in by_stem else by_stem


def _stems(labels: Labels) -> Labels:
    """The labels without the start and the end that they all share."""
    start = commonprefix(labels)  # noqa: RUF071
    rests = [label.removeprefix(start) for label in labels]
    end = commonprefix([rest[::-1] for rest in rests])[::-1]  # noqa: RUF071
    return tuple(rest.removesuffix(end) for rest in rests)


def _loosely(label: str) -> str:
    """A label but for its case, a float's ".0", and the dots and the X that R puts in a name."""
    key = re.sub(r"\W", ".", label.casefold().removesuffix(".0"))
    return re.sub(r"^x(?=[\d._])", "", key)


def is_numbering(labels: Labels) -> bool:
    """Whether a program made them up: 0, 1, 2 or 1, 2, 3 or V1, V2, V3."""
    digits = tuple(re.sub(r"^(V|X|column_)", "", label) for label in labels)
    return digits in (_numbers(len(labels)), _numbers(len(labels), 1))


def _in_place(places: list[int | None]) -> bool:
    return all(place in (None, own) for own, place in enumerate(places))


def _take(values: Any, places: list[int | None], axis: int) -> Any:
    """The entries at these `places`, with zeros for None."""
    zeros = np.zeros_like(np.take(values, [0], axis))
    indices = [-1 if place is None else place for place in places]
    return np.concatenate([values, zeros], axis).take(indices, axis)


def _check_unique(name: str, *axes: Labels) -> None:
    for labels in axes:
        label, count = Counter(labels).most_common(1)[0]
        if count > 1:
            raise ValueError(f"{name} cannot be matched by label, since {label!r} comes twice")


def _mismatch(name: str, labels: Labels, ours: Labels) -> ValueError:
    return ValueError(
        f"the labels of {name} ({some(labels)}) cannot be matched with {some(ours)}; give both "
        "the same labels, or give values with no labels, which go by position"
    )


def _unpaired(row: str, column: str) -> ValueError:
    return ValueError(
        f"{row!r} has a row and no column, and {column!r} a column and no row. Give each item the "
        "same label on both, and a row or a column of zeros where it has none"
    )


def some(labels: Labels | list[str]) -> str:
    """The first few labels, for a message."""
    more = f" and {len(labels) - 5} more" if len(labels) > 5 else ""
    return ", ".join(map(repr, labels[:5])) + more
