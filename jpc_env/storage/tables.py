"""Tables of chances as spreadsheets save them: their rows, and the numbers in their cells."""

import csv
import io
import re
import warnings
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from jpc_env.core.types import FloatArray
from jpc_env.storage.text import separator_hint

_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?)\s*(%?)", re.IGNORECASE)
MOST_ROUNDING = 0.005


class Row(NamedTuple):
    line: int
    cells: list[str]


def as_number(cell: str) -> Decimal | None:
    match = _NUMBER.fullmatch(cell.replace("\N{MINUS SIGN}", "-"))
    return Decimal(match[1].replace(",", ".")).scaleb(-2 * bool(match[2])) if match else None


def split_rows(text: str) -> list[Row]:
    """The rows under the separator that finds the most of them made of numbers."""

    def rows_by(separator: str) -> list[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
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

    if hint := separator_hint(text):
        return rows_by(hint)[1:]
    # A comma may be a decimal mark, so it is tried after the marks that cannot be.
    for separator in "\t;|, ":
        rows = rows_by(separator)
        numeric = sum(len(row.cells) > 1 and as_number(row.cells[-1]) is not None for row in rows)
        if numeric and (2 * numeric >= len(rows) or len(rows[-1].cells) > 1):
            return rows
    return rows_by(",")


def row_chances(row: Row, start: int) -> FloatArray:
    """From cell `start` on. A row that its rounded digits put just over 1 is scaled back."""
    numbers = []
    for column, cell in enumerate(row.cells[start:], start + 1):
        number = as_number(cell)
        if number is None:
            found = repr(cell) if cell else "empty"
            raise ValueError(f"line {row.line}, column {column} is {found}, not a chance")
        numbers.append(number)
    chances = np.array(numbers, float)
    total = chances.sum()
    rounding = sum(0.5 * 10.0 ** int(number.as_tuple().exponent) for number in numbers if number)
    if 1e-6 < total - 1 <= min(rounding, MOST_ROUNDING):
        warnings.warn(
            f"line {row.line} sums to {total:.6g}, within the rounding of its digits; scaled to 1",
            stacklevel=2,
        )
        chances /= total
    return chances
