"""Tables of chances as spreadsheets save them: their rows, and the numbers in their cells."""

import csv
import io
import re
from collections.abc import Callable
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

import numpy as np

from jpc_env.core.types import FloatArray
from jpc_env.storage.separators import best_separators, separator_hint

_SAMPLE = 100  # lines from which the separator is told
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?)\s*(%?)", re.IGNORECASE)
_FRACTION = re.compile(r"(\d{1,18}) ?/ ?([1-9]\d{0,17})")


class Row(NamedTuple):
    line: int
    cells: list[str]


def as_number(cell: str) -> Decimal | None:
    match = _NUMBER.fullmatch(cell.replace("\N{MINUS SIGN}", "-"))
    return Decimal(match[1].replace(",", ".")).scaleb(-2 * bool(match[2])) if match else None


def as_chance(cell: str) -> Decimal | None:
    """A number, or a fraction up to 1. A q table has no fractions: there `1/3` may be a date."""
    parts = _FRACTION.fullmatch(cell)
    if parts and int(parts[1]) <= int(parts[2]):
        return Decimal(parts[1]) / Decimal(parts[2])
    return as_number(cell)


def split_rows(text: str) -> list[Row]:
    """The rows under the separator that finds the most of them ending in a number."""
    if hint := separator_hint(text):
        return _rows_by(text, hint)[1:]
    filled = list(islice(filter(re.compile(r"\w").search, text.split("\n")), _SAMPLE))
    sample = filled[len(filled) // 2 :]  # below any titles
    numeric = best_separators(sample, _ends_in_number)
    separators = numeric or best_separators(sample, lambda cells: len(cells) > 1, share=0.5)
    return _rows_by(text, separators[0] if separators else ",")


def _ends_in_number(cells: list[str]) -> bool:
    filled = (cell for each in reversed(cells[1:]) if (cell := each.strip().strip('"').strip()))
    return as_chance(next(filled, "")) is not None


def _rows_by(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator[0], skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(reader.line_num, cells))
    except csv.Error:
        return []
    while rows and not any(row.cells[0] for row in rows):  # an empty margin
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    return rows


def row_chances(
    row: Row, start: int, read: Callable[[str], Decimal | None] = as_number
) -> FloatArray:
    """A row's cells as chances, from position `start` on."""
    numbers = []
    for column, cell in enumerate(row.cells[start:], start + 1):
        number = read(cell)
        if number is None:
            found = repr(cell) if cell else "empty"
            raise ValueError(f"line {row.line}, column {column} is {found}, not a chance")
        numbers.append(number)
    return np.array(numbers, float)
