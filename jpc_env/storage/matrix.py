"""A square matrix of transitions, saved from a spreadsheet, pandas, R or NumPy."""

import numpy as np

from jpc_env.core.types import FloatArray
from jpc_env.storage.tables import Row, as_number, row_chances, split_rows


def parse_matrix(text: str) -> tuple[FloatArray, list[str] | None]:
    """The matrix, and the items' labels if a header, a first column or both hold them.

    Titles may stand above. With both, columns are matched to rows by their labels.
    """
    rows = split_rows(text)
    while len(rows) > 1 and _is_title(rows[0], width=len(rows[-1].cells)):
        rows.pop(0)
    if not any(as_number(cell) is not None for row in rows[-1:] for cell in row.cells):
        raise ValueError("found no rows of numbers at the end; a matrix has a row for each item")
    width = len(rows[-1].cells)
    for row in rows[len(rows[0].cells) == width - 1 :]:  # a header may have no corner cell
        if len(row.cells) != width:
            raise ValueError(
                f"the matrix is ragged: line {row.line} has {len(row.cells)} cells and line "
                f"{rows[-1].line} has {width}; write 0 where there is no chance"
            )
    for cell in rows[-1].cells[0], rows[0].cells[-1]:
        if cell.lower() in ("total", "sum"):
            raise ValueError(f"{cell!r} is no item; remove that row or column")
    has_header, labelled = _margins(rows, width)
    body = rows[has_header:]
    columns = _labels(rows[0].cells[-len(body) :], "the first row") if has_header else None
    labels = _labels([row.cells[0] for row in body], "the first column") if labelled else None
    matrix = np.array([row_chances(row, int(labelled)) for row in body])
    if not (labels and columns):
        return matrix, labels or columns
    key = str if set(labels) == set(columns) else str.casefold
    places = {key(column): place for place, column in enumerate(columns)}
    if missing := [label for label in labels if key(label) not in places]:
        raise ValueError(f"{missing[0]!r} has a row and no column; each item needs both")
    if len(set(map(key, labels))) < len(labels):
        raise ValueError("the rows' and the columns' labels differ in more than their case")
    return matrix[:, [places[key(label)] for label in labels]], labels


def _is_title(row: Row, width: int) -> bool:
    is_short = len(row.cells) == 1 or len(row.cells) < width - 1
    return is_short and width > 1 and all(as_number(cell) is None for cell in row.cells)


def _margins(rows: list[Row], width: int) -> tuple[bool, bool]:
    """Whether there is a header, and a column of labels. What they leave must be square."""
    if abs(len(rows) - width) > 1:
        raise ValueError(f"the matrix must be square, and this has {len(rows)} rows of {width}")
    top, side = rows[0].cells, [row.cells[0] for row in rows]
    if len(rows) != width:
        if len(top) < width:
            raise ValueError(f"line {rows[0].line} is a header, or has a cell too few")
        return len(rows) > width, len(rows) < width
    are_ids = top[1:] == side[1:] and len(set(top[1:])) == width - 1 > 1
    are_ids = are_ids and all(cell.isdigit() for cell in top[1:]) and max(map(int, top[1:])) > 1
    has_corner = as_number(top[0]) is None and not _holds_chances(top)  # or it is a bad cell
    has_both = len(top) < width or has_corner or are_ids
    return has_both, has_both


def _labels(cells: list[str], where: str) -> list[str]:
    """A row or a column of chances must not pass for labels, as if the matrix were square."""
    if _holds_chances(cells):
        raise ValueError(
            f"the matrix is square only if {where} holds labels, but that holds chances. It needs "
            "a row and a column for each item and no others, with any labels first"
        )
    if "" in cells or len(set(cells)) < len(cells):
        raise ValueError(
            f"the matrix is square only if {where} holds labels, but one of them is empty or "
            "comes twice. It needs a row and a column for each item and no others"
        )
    return cells


def _holds_chances(cells: list[str]) -> bool:
    return any(number is not None and 0 < number < 1 for number in map(as_number, cells))
