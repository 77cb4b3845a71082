"""A `q` table saved from a spreadsheet: a row for each item and a column for each slot."""

import csv
import io
import re
import warnings
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jpc_env.core.types import FloatArray
from jpc_env.storage.text import separator_hint

_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?)\s*(%?)", re.IGNORECASE)
_NOT_A_LABEL = re.compile(r"#[A-Z/0]+[!?]?|nan", re.IGNORECASE)  # a failed formula
_LABEL_HEADS = re.compile(r"(item|label|name|title|movie|content|video|file)?[ _]?(id)?s?", re.I)
_CORNERS = re.compile(r"((item|label|name|title|slot)s?)?[ _]?(ids?)?", re.I)  # no item's name
_MOST_ROUNDING = 0.005


class _Row(NamedTuple):
    line: int
    cells: list[str]


def parse_q_table(text: str) -> tuple[FloatArray, list[str] | None]:
    """The table, and the items' labels if the first column holds them.

    Titles and a header may stand above. A row that its rounded digits put just over 1 is scaled
    back, with a warning.
    """
    rows = _split(text)
    above: list[_Row] = []
    while rows and _is_heading(rows):
        above.append(rows.pop(0))
    if not rows:
        raise ValueError("found no rows of numbers; a q table has a row for each item")
    width = len(rows[0].cells)
    header = above[-1].cells if above and len(above[-1].cells) == width else None
    if above and len(above[-1].cells) > width > 1:
        raise ValueError(
            f"the header has {len(above[-1].cells)} cells and line {rows[0].line} has {width}; "
            "write 0 where there is no chance"
        )
    for cell in rows[-1].cells[0], header[-1] if header else "":
        if cell.lower() in ("total", "sum", "never"):
            raise ValueError(f"{cell!r} is neither an item nor a slot; remove that row or column")
    labelled = width > 1 and _has_labels([row.cells[0] for row in rows], header)
    q = np.empty((len(rows), width - labelled))
    for item, row in enumerate(rows):
        if len(row.cells) != width:
            raise ValueError(
                f"q is ragged: line {row.line} has {len(row.cells)} cells and line "
                f"{rows[0].line} has {width}; write 0 where there is no chance"
            )
        q[item] = _chances(row, int(labelled))
    return q, [row.cells[0] for row in rows] if labelled else None


def _number(cell: str) -> Decimal | None:
    match = _NUMBER.fullmatch(cell.replace("\N{MINUS SIGN}", "-"))
    return Decimal(match[1].replace(",", ".")).scaleb(-2 * bool(match[2])) if match else None


def _split(text: str) -> list[_Row]:
    """The rows under the separator that finds the most of them made of numbers."""

    def rows_by(separator: str) -> list[_Row]:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows = []
        try:
            for cells in reader:
                cells = [cell.strip() for cell in cells]
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    rows.append(_Row(reader.line_num, cells))
        except csv.Error:
            return []
        while rows and not any(row.cells[0] for row in rows):  # an empty margin
            rows = [_Row(row.line, row.cells[1:]) for row in rows]
        return rows

    if hint := separator_hint(text):
        return rows_by(hint)[1:]
    # A comma may be a decimal mark, so it is tried after the marks that cannot be.
    for separator in "\t;|, ":
        rows = rows_by(separator)
        numeric = sum(len(row.cells) > 1 and _number(row.cells[-1]) is not None for row in rows)
        if numeric and (2 * numeric >= len(rows) or len(rows[-1].cells) > 1):
            return rows
    return rows_by(",")


def _is_heading(rows: list[_Row]) -> bool:
    """Whether the first row is a title, a row of words, or the slots' numbers."""
    cells = rows[0].cells
    numbers = [_number(cell) for cell in cells]
    if all(number is None for number in numbers):
        return True
    if len(rows) == 1:
        return False
    fractions = any(_is_fraction(row.cells) for row in rows[1:])
    if _counts(numbers):
        if len(numbers) == 2 and numbers[0] == 0 and fractions and not _is_fraction(cells):
            raise ValueError(
                f"line {rows[0].line} could be the slots' numbers or an item; "
                "write 0.0 and 1.0 for an item, or add a column of labels headed 'item'"
            )
        if numbers[-1] > 1:  # type: ignore[operator]
            return True
    return _heads_labels(rows[0], fractions)


def _counts(numbers: list[Decimal | None]) -> bool:
    return bool(numbers) and numbers in (
        list(range(len(numbers))),
        list(range(1, len(numbers) + 1)),
    )


def _heads_labels(row: _Row, fractions_below: bool) -> bool:
    """Whether the row is a corner cell, and then the slots' numbers or times."""
    corner, *cells = row.cells
    slots = [number for cell in cells if (number := _number(cell)) is not None]
    if not slots or len(slots) < len(cells) or any("%" in cell for cell in cells):
        return False
    named, plainly = bool(_LABEL_HEADS.fullmatch(corner)), bool(_CORNERS.fullmatch(corner))
    if _counts([*slots]) and (slots[-1] > 1 or plainly or (named and not _is_fraction(cells))):
        return True
    steps = {later - earlier for earlier, later in pairwise(slots)}
    even = len(steps) == 1 and min(steps) > 0
    if even and named and sum(slots) > 1 + _MOST_ROUNDING:
        return True
    if even and slots[0] == 0 and plainly:
        raise ValueError(
            f"line {row.line} could be the slots' times or an item called {corner!r}; "
            "number the slots 0, 1, 2 and so on, or rename the item"
        )
    if slots == [0, 1] and fractions_below and _number(corner) is None:
        warnings.warn(
            f"line {row.line} was read as an item called {corner!r}; if it is the header, "
            "write 'item' in its first cell",
            stacklevel=2,
        )
    return False


def _is_fraction(cells: list[str]) -> bool:
    return not all(cell.isdigit() for cell in cells)


def _has_labels(first_column: list[str], header: list[str] | None) -> bool:
    if header and _LABEL_HEADS.fullmatch(header[0]):
        return True
    numbers = [_number(cell) for cell in first_column]
    # Ids are whole numbers, so a column with a fraction in it holds chances, and maybe a typo.
    fractions = sum(number is not None and 0 < number < 1 for number in numbers)
    if 2 * fractions >= len(numbers) or (fractions and numbers.count(None) == 1):
        return False
    words = [
        cell
        for cell, number in zip(first_column, numbers, strict=True)
        if (number is None and cell and not _NOT_A_LABEL.fullmatch(cell))
        or (cell.isdigit() and cell not in ("0", "1"))
    ]
    if len(words) == 1 and len(set(first_column)) < len(first_column):
        return False  # a typo among zeros
    return bool(words)


def _chances(row: _Row, start: int) -> FloatArray:
    numbers = []
    for column, cell in enumerate(row.cells[start:], start + 1):
        number = _number(cell)
        if number is None:
            found = repr(cell) if cell else "empty"
            raise ValueError(f"line {row.line}, column {column} is {found}, not a chance")
        numbers.append(number)
    chances = np.array(numbers, float)
    total = chances.sum()
    rounding = sum(0.5 * 10.0 ** int(number.as_tuple().exponent) for number in numbers if number)
    if 1e-6 < total - 1 <= min(rounding, _MOST_ROUNDING):
        warnings.warn(
            f"line {row.line} sums to {total:.6g}, within the rounding of its digits; scaled to 1",
            stacklevel=2,
        )
        chances /= total
    return chances
