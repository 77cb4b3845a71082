"""Where a table's rows start, and which is its header. If the file leaves it open, the user says.

A log's requests have times, so a row with none is no request. A trace's may be any words.
"""

import re
from typing import NamedTuple

from jpc_env.logs import columns, ids
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.names import key_of
from jpc_env.logs.notes import Doubt

REMARK = r"^\s*(?:#+|%+|//)"
BEFORE_NAMES = re.compile(rf"{REMARK}\s*(?:(?:fields|columns|format|header)(?::\s*|$))?", re.I)
_COMMENT = re.compile(rf"{REMARK}(\s|$)")
_MOST_TITLES = 30
_NAME = re.compile(r"[#%@_\s]*[^\W\d][\w .:()\[\]/#%-]*")
_NUMBER = re.compile(r"[-+]?\d[\d.,]*|0x[\da-f]+", re.I)
_TIME_LIKE = re.compile(
    r"^[-+]?[\d.,e+]*\d$|\d[-/.:]\w+[-/.:]?\d|\d{4}|\d [a-z]{3}|[a-z]{3} \d", re.I
)
_NAMES = "id", "ids", "key", "keys", "item", "items", "requests"

Rows = list[list[str]]


class Start(NamedTuple):
    """The position of the first row of data, the header if there is one, and sentences on them."""

    row: int
    header: list[str] | None
    notes: list[str]


def find_start(rows: Rows, opening: int, width: int, options: LogFormat) -> Start:
    """From a table's top rows, of which `opening` look like remarks, and its usual `width`."""
    is_timed = "time" in options.needs
    keyed = (n for n in range(opening) if len(rows[n]) == width and not _COMMENT.match(rows[n][0]))
    opening = next(keyed, opening)  # a key may start with # or //
    first = _first_timed(rows, opening, width) if is_timed else _first_filled(rows, opening)
    at = None
    if options.header is not False:
        at = _named_header(rows, first, width, options)
        at = _unnamed_header(rows, first, width, options) if at is None else at
    start = first if at is None else _first_below(rows, at, first, is_timed)
    start = max(start, opening)
    notes: list[str] = []
    if not is_timed and (titles := [rows[n] for n in range(opening, start) if n != at]):
        notes.append(Doubt.that(f"{_shown(titles[0])} is taken as a title, not as a request."))
    if not is_timed and options.header is None:
        taken, flag = ("a request", "--header") if at is None else ("a header", "--no-header")
        row = rows[first if at is None else at]
        notes.append(f"The first row, {_shown(row)}, is taken as {taken}; see {flag}.")
    return Start(start, None if at is None else rows[at], notes)


def unmarked(row: list[str], width: int) -> list[str]:
    """A row of names without the `#` or `# Fields:` before it. A lone `#` may name a column."""
    first = BEFORE_NAMES.sub("", row[0]).strip('"')
    if first or len(row) <= width:
        return [first or row[0], *row[1:]]
    tagged = len(row) > width + 1 and BEFORE_NAMES.fullmatch(f"#{row[1]}")
    return row[2:] if tagged else row[1:]


def _first_filled(rows: Rows, opening: int) -> int:
    """The first row that has a number, or is not a lone title above fuller rows."""
    fewest = min(2, *(_filled(row) for row in rows[max(opening, len(rows) // 2) :]))
    is_row = [_filled(row) >= fewest or any(map(_NUMBER.fullmatch, row)) for row in rows]
    return is_row.index(True, opening)


def _first_timed(rows: Rows, opening: int, width: int) -> int:
    top = rows[: opening + _MOST_TITLES]
    return next((n for n, row in enumerate(top) if _may_have_time(row, width)), opening)


def _may_have_time(row: list[str], width: int) -> bool:
    """Generous: a damaged first row has to be refused, and not taken for a title."""
    if re.match(r"#|(%+|//)( |$)", row[0]):
        return False
    if len(row) == 1:
        is_unsplit = len(re.findall(r"[,;|\t]", row[0])) == width - 1
        return is_unsplit and bool(re.search(r"\d:\d\d|\d{9}", row[0]))
    with_digits = [cell for cell in row if re.search(r"\d", cell)]
    is_numbered = len(with_digits) >= 2 and len(row) >= width
    return is_numbered or (_filled(row) >= 3 and any(map(_TIME_LIKE.search, row)))


def _first_below(rows: Rows, header: int, first: int, is_timed: bool) -> int:
    """The row after the header, unless rows above it have the same form: those are data too."""
    shapes = [[re.sub(r"\d+", "0", cell) for cell in row] for row in rows[first : header + 2]]
    if is_timed and first < header < len(rows) - 1 and shapes[-1] in shapes[:-2]:
        return first + shapes.index(shapes[-1])
    return header + 1


def _named_header(rows: Rows, first: int, width: int, options: LogFormat) -> int | None:
    """The row that names the columns. It may be a remark, or stand below a title."""
    top = rows[: first + _MOST_TITLES]

    def merit(at: int) -> tuple[bool, bool, int]:
        """A remark may mention users and items too, but has not the rows' width."""
        names = unmarked(top[at], width)
        roles = columns.named_roles(names, options) if _filled(names) >= 3 else 0
        return roles >= 2, len(names) == width or not re.match(REMARK, top[at][0]), roles

    if len(options.needs) > 1:  # two usual names are no chance, and one may be
        best = max(range(len(top)), key=merit)
        return best if merit(best)[0] else None
    remarks = [n for n in range(first) if len(rows[n]) == width or rows[n][0] == "#"]
    for n in (*range(first, len(top)), *remarks[-1:]):
        is_loose = n < first and not 0 <= len(rows[n]) - width <= 2
        if is_loose or not _names_item(rows[n], rows[n + 1 :], options):
            continue
        if all(_filled(row) < _filled(rows[n]) for row in rows[first:n]):
            return n
        verdict = _is_header(rows[n], rows[n + 1 :])
        if verdict or (verdict is None and not options.header):
            raise ValueError(
                f"{_shown(rows[n])} may be a header, but has other lines above it; remove those if "
                "they are a title, or give --no-header if all are requests"
            )
    return None


def _unnamed_header(rows: Rows, first: int, width: int, options: LogFormat) -> int | None:
    """A header with no usual name: a full row just above the first time, or else the first row."""
    is_timed = "time" in options.needs
    above = rows[first - 1] if first and is_timed else []
    if _filled(above) >= 3 and len(above) >= width - 1:
        return first - 1
    is_header = options.header or (not is_timed and _is_header(rows[first], rows[first + 1 :]))
    if is_header is None:
        raise ValueError(
            f"cannot tell what the first row, {_shown(rows[first])}, is; give --header if it is a "
            "header, or --no-header if it is a request"
        )
    return first if is_header else None


def _names_item(row: list[str], below: Rows, options: LogFormat) -> bool:
    """Whether a cell is the item's name, and no value that its column has in other rows."""
    if any(map(_NUMBER.fullmatch, row)):
        return False
    for n, cell in enumerate(row):
        if not (columns.named_roles([cell], options) or key_of(cell) in _NAMES):
            continue
        again = [other for other in below if other[n : n + 1] == [cell]]
        is_plain = key_of(cell).endswith((*_NAMES, key_of(str(options.item or "key"))))
        words = sum(other[n].isalpha() for other in below if other[n:])
        if 2 * words > len(below) and not is_plain:  # "video" may be one of them
            continue
        if all(len(row) > 1 and other == row for other in again):
            return True
    return False


def _is_header(row: list[str], below: Rows) -> bool | None:
    """What the cells show: a word above numbers is a name, and a cell like those below is none."""
    if len(row) > 1 and [cell for cell in row if cell] == list(map(str, range(_filled(row)))):
        return None  # pandas' names for columns that have none
    verdicts: set[bool | None] = set()
    for n, cell in enumerate(row):
        column = [other[n] for other in below if n < len(other) and other[n]]
        if not cell or cell in ids.NO_VALUE:
            continue
        if not _NAME.fullmatch(cell) or "://" in cell or _is_like(cell, column):
            verdicts.add(False)
        elif column and all(map(_NUMBER.fullmatch, column)):
            verdicts.add(None if re.fullmatch(r"(?i)[\da-f]+|none|na", cell) else True)
    return verdicts.pop() if len(verdicts) == 1 else None


def _is_like(cell: str, column: list[str]) -> bool:
    """Whether it recurs, or is a key like `user7` or a hash among others of its form."""
    if not re.search(r"\d", cell):
        return cell in column and key_of(cell) not in _NAMES  # joined files repeat their header
    is_hash = len(cell) >= 8 and {len(other) for other in column} == {len(cell)}
    return is_hash or re.sub(r"\d+", "0", cell) in (re.sub(r"\d+", "0", each) for each in column)


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _shown(row: list[str]) -> str:
    return repr(", ".join(row)[:80])
