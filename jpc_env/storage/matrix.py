"""A square matrix of transitions, saved from a spreadsheet, pandas, R or NumPy."""

import re

import numpy as np

from jpc_env.core.labels import Labels, Table, match
from jpc_env.storage.tables import Row, as_chance, as_number, row_chances, split_rows

_COMMENTS = re.compile(r"(?:\s*^#(?: .*)?\n)*", re.MULTILINE)
_MISSING = re.compile(r"nan?|#div/0!", re.IGNORECASE)  # what 0 / 0 is saved as


def parse_matrix(text: str) -> Table:
    """The matrix as it stands, and any labels in its header and its first column.

    Titles and comments may stand above. A labelled row that is left empty is NaN.
    """
    rows = _uncommented_rows(text)
    filled = [row.cells for row in rows if any(as_chance(c) is not None for c in row.cells[1:])]
    width = len(filled[-1]) if filled else 1  # an exit's row may have only its label
    while len(rows) > 1 and _is_title(rows[0], width):
        rows.pop(0)
    if not any(as_chance(cell) is not None for row in rows for cell in row.cells):
        raise ValueError("found no rows of numbers; a matrix has a row for each item")
    top = rows[0].cells
    lacks_corner = len(top) == width - 1  # as a header may
    full_rows = rows[1:] if lacks_corner else rows
    for row in full_rows:
        is_exit = len(row.cells) == 1 and _share_a_label(row.cells, top, ids=True)
        if len(row.cells) != width and not is_exit:
            raise ValueError(
                f"the matrix is ragged: line {row.line} has {len(row.cells)} cells and the last "
                f"row has {width}; write 0 where there is no chance"
            )
    for cell in rows[-1].cells[0], top[-1]:
        if cell.lower() in ("total", "sum"):
            raise ValueError(f"{cell!r} is no item; remove that row or column")
    has_header, labelled = _margins(rows, width)
    body = rows[1:] if has_header else rows
    size = width - 1 if labelled else width
    columns = _labels(top[-size:], "the first row") if has_header else None
    labels = _labels([row.cells[0] for row in body], "the first column") if labelled else None
    if columns and all(as_chance(row.cells[-1]) is None for row in body):
        raise ValueError(f"the column {columns[-1]!r} holds no chances; remove it")
    matrix = np.full((len(body), size), np.nan)
    for item, row in enumerate(body):
        if not (labelled and all(map(_MISSING.fullmatch, row.cells[1:]))):
            matrix[item] = row_chances(row, int(labelled), as_chance)
    return Table(matrix, labels, columns)


def _uncommented_rows(text: str) -> list[Row]:
    """The rows below any `#` lines. The last of those is the header if it fits, as NumPy's does."""
    comments = _COMMENTS.match(text)[0]  # type: ignore[index]
    above = "\n" * comments.count("\n")
    rest = text[len(comments) :]
    rows = split_rows(above + rest)
    if not (comments and rows) or as_chance(rows[0].cells[-1]) is None:
        return rows
    headed = split_rows(above[1:] + comments.splitlines()[-1][2:] + "\n" + rest)
    header = headed[0].cells
    width = len(rows[-1].cells)
    if len(rows) < width - 1 == len(header) and None not in map(as_chance, header):
        return split_rows(text)  # it is the row of an item called "#"
    if len(rows) == width - 1:  # the rows have labels
        fits = len(header) in (width, width - 1)
    else:
        fits = len(header) == len(rows) == width and as_chance(rows[0].cells[0]) is not None
    return headed if fits and not header[0].endswith(":") else rows  # Octave's "columns: 2"


def _is_title(row: Row, width: int) -> bool:
    is_short = len(row.cells) == 1 or len(row.cells) < width - 1
    return is_short and width > 1 and all(as_chance(cell) is None for cell in row.cells)


def _margins(rows: list[Row], width: int) -> tuple[bool, bool]:
    """Whether there is a header, and a column of labels. Only both may leave no square."""
    top = rows[0].cells
    side = [row.cells[0] for row in rows]
    is_header = len(rows) > 1 and as_chance(top[0]) is None and not _holds_chances(top)
    if _share_a_label(side[1:], top[1 - width :], ids=is_header) or (is_header and not top[0]):
        return True, True
    if abs(len(rows) - width) > 1:
        raise ValueError(f"the matrix must be square, and this has {len(rows)} rows of {width}")
    if len(rows) != width:
        if len(top) < width:
            raise ValueError(f"line {rows[0].line} is a header, or has a cell too few")
        return len(rows) > width, len(rows) < width
    heads = top[1:]
    label_both = heads == side[1:] and len(set(heads)) == width - 1 > 1
    are_ids = label_both and all(map(str.isdigit, heads)) and max(map(int, heads)) > 1
    has_corner = as_chance(top[0]) is None and not _holds_chances(top)  # or it is a bad cell
    if has_corner and len(top) == width and {*side[1:]} <= {"0", "1"} - {*top}:
        raise ValueError(
            f"{top[0]!r} could head the rows' numbers or an item's chances; leave that cell "
            "empty, or give each item a row"
        )
    has_both = len(top) < width or has_corner or are_ids
    return has_both, has_both


def _share_a_label(cells: list[str], others: list[str], ids: bool = False) -> bool:
    """Whether both have the same word, or with `ids` the same number above 1."""

    def labels(row: list[str]) -> Labels:
        return tuple(cell for cell in row if (n := as_chance(cell)) is None or (ids and n > 1))

    return any(place is not None for place in match(labels(cells), labels(others)))


def _labels(cells: list[str], where: str) -> Labels:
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
    return tuple(cells)


def _holds_chances(cells: list[str]) -> bool:
    return any(number is not None and 0 < number < 1 for number in map(as_number, cells))
