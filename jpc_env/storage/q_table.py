"""A `q` table saved from a spreadsheet: a row for each item and a column for each slot."""

import re
from decimal import Decimal
from itertools import pairwise
from typing import Any

import numpy as np

from jpc_env.core.fields import MOST_ROUNDING
from jpc_env.core.labels import Table, is_numbering
from jpc_env.core.slot_labels import numbers_in
from jpc_env.storage.tables import Row, as_chance, as_number, row_chances, split_rows

_MOST_CHANCE = 1.005  # numbers that sum to more are slots' times, and no item's chances
_NOT_A_LABEL = re.compile(r"#[A-Z/0]+[!?]?|nan", re.IGNORECASE)  # a failed formula
_LABEL_HEADS = re.compile(r"(item|label|name|title|movie|content|video|file)?[ _]?(id)?s?", re.I)
_CORNERS = re.compile(r"((item|label|name|title|slot)s?)?[ _]?(ids?)?", re.I)  # no item's name


def q_table_record(buffer_size: int | None, text: str) -> dict[str, Any]:
    """The JSON object that a `q` table stands for, but for its buffer size."""
    if buffer_size is None:
        raise ValueError(
            "a q table holds no buffer size; give one with --buffer-size. For a matrix of "
            "transitions, give --chain and --slots too, or use Chain.load"
        )
    return {"q": parse_q_table(text)}


def parse_q_table(text: str) -> Table:
    """The chances as they stand, and any labels in the header and the first column.

    Titles may stand above.
    """
    rows = split_rows(text)
    above: list[Row] = []
    while rows and _is_heading(rows, above):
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
    last_row = rows[-1].cells[0]
    last_column = header[-1] if header else ""
    for cell in last_row, last_column:
        if cell.lower() in ("total", "sum", "never"):
            raise ValueError(f"{cell!r} is neither an item nor a slot; remove that row or column")
    labelled = width > 1 and _has_labels([row.cells[0] for row in rows], header)
    num_slots = width - 1 if labelled else width
    q = np.empty((len(rows), num_slots))
    for item, row in enumerate(rows):
        if len(row.cells) != width:
            raise ValueError(
                f"q is ragged: line {row.line} has {len(row.cells)} cells and line "
                f"{rows[0].line} has {width}; write 0 where there is no chance"
            )
        q[item] = row_chances(row, int(labelled))
    items = tuple(row.cells[0] for row in rows) if labelled else None
    has_slots = above and len(above[-1].cells) >= num_slots  # R writes no corner cell
    table = Table(q, items, tuple(above[-1].cells[-num_slots:]) if has_slots else None)
    corner = header[0] if header and labelled else ""
    if _is_stochastic(table) and not _names_its_slots(table, corner):
        raise ValueError(
            "the table is square and its rows sum to 1, so it may be a matrix of transitions. For "
            "that, give --chain and --slots, or use Chain.load. If it is a q table, head its "
            "columns 'slot 0', 'slot 1' and so on"
        )
    return table


def _is_stochastic(table: Table) -> bool:
    """Whether it is square and each row sums to 1, or to 0 as that of an exit does."""
    num_items, num_slots = table.values.shape
    totals = table.values.sum(axis=1)
    are_whole = np.abs(totals - 1) <= MOST_ROUNDING
    return num_items == num_slots > 1 and are_whole.any() and (are_whole | (totals == 0)).all()


def _names_its_slots(table: Table, corner: str) -> bool:
    """Whether the header numbers slots, in a way that no matrix numbers its items."""
    if not table.columns or numbers_in(table.columns) is None:
        return False
    if "slot" in table.columns[0].lower() or (corner and _LABEL_HEADS.fullmatch(corner)):
        return True
    rows = table.rows
    return rows is not None and not is_numbering(rows) and set(rows) != set(table.columns)


def _is_heading(rows: list[Row], above: list[Row]) -> bool:
    """Whether the first row is a title, a row of words, or the slots' numbers."""
    cells = rows[0].cells
    numbers = [as_number(cell) for cell in cells]
    if all(number is None for number in numbers):
        _check_no_fractions(rows[0])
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
    if _heads_labels(rows[0]) or _numbers_some_slots(rows):
        return True
    has_header = any(len(row.cells) == len(cells) for row in above)
    if numbers == [None, 0, 1] and fractions and not has_header:
        raise ValueError(
            f"line {rows[0].line} could be the header or an item called {cells[0]!r}; write "
            "'item' in its first cell, or put a header above it"
        )
    return False


def _check_no_fractions(row: Row) -> None:
    """Refuse a row like `a,1/3,1/2`, which would pass for a header of dates."""
    chances = [chance for chance in map(as_chance, row.cells[1:]) if chance is not None]
    if 0 < len(chances) == len(row.cells) - 1 and sum(chances) <= _MOST_CHANCE:
        raise ValueError(
            f"line {row.line} has cells like {row.cells[1]!r}, which could be dates or chances; "
            "write chances as decimals, and number the slots 0, 1, 2 and so on"
        )


def _numbers_some_slots(rows: list[Row]) -> bool:
    """Whether the first row has slots' numbers in any order, and perhaps with gaps."""
    header, *below = rows
    corner = header.cells[0]
    is_named = bool(_LABEL_HEADS.fullmatch(corner))
    labelled = is_named or _has_labels([row.cells[0] for row in below], None)
    cells = header.cells[1:] if labelled else header.cells
    numbers = [as_number(cell) for cell in cells if "%" not in cell]
    slots = [number for number in numbers if number is not None and number == int(number)]
    if not 0 < len(slots) == len(cells) or not any(_is_fraction(row.cells[1:]) for row in below):
        return False
    if _CORNERS.fullmatch(corner):
        return True
    if labelled and not is_named:  # it may be an item whose chances are mistyped
        return len(set(slots)) == len(slots) > 2 and min(slots) in (0, 1)
    return max(slots) > 1


def _counts(numbers: list[Decimal | None]) -> bool:
    return bool(numbers) and numbers in (
        list(range(len(numbers))),
        list(range(1, len(numbers) + 1)),
    )


def _heads_labels(row: Row) -> bool:
    """Whether the row is a corner cell, and then the slots' numbers or times."""
    corner, *cells = row.cells
    slots = [number for cell in cells if (number := as_number(cell)) is not None]
    if not slots or len(slots) < len(cells) or any("%" in cell for cell in cells):
        return False
    named = bool(_LABEL_HEADS.fullmatch(corner))
    plainly = bool(_CORNERS.fullmatch(corner))
    if _counts([*slots]) and (slots[-1] > 1 or plainly or (named and not _is_fraction(cells))):
        return True
    steps = {later - earlier for earlier, later in pairwise(slots)}
    even = len(steps) == 1 and min(steps) > 0
    if even and named and sum(slots) > _MOST_CHANCE:
        return True
    if even and slots[0] == 0 and plainly:
        raise ValueError(
            f"line {row.line} could be the slots' times or an item called {corner!r}; "
            "number the slots 0, 1, 2 and so on, or rename the item"
        )
    return False


def _is_fraction(cells: list[str]) -> bool:
    return not all(cell.isdigit() for cell in cells)


def _has_labels(first_column: list[str], header: list[str] | None) -> bool:
    if header and _LABEL_HEADS.fullmatch(header[0]):
        return True
    numbers = [as_number(cell) for cell in first_column]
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
