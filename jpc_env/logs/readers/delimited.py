"""CSV and its kin: the header found, and the columns picked."""

import re
from collections.abc import Callable
from statistics import multimode

import polars as pl

from jpc_env.logs import columns
from jpc_env.logs.choice import Choice
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.readers import splitting
from jpc_env.logs.readers.table import SAMPLE, SLICE, Table, spread

_MOST_TITLES = 30
_TIME_LIKE = re.compile(
    r"^[-+]?[\d.,e+]*\d$|\d[-/.:]\w+[-/.:]?\d|\d{4}|\d [a-z]{3}|[a-z]{3} \d", re.I
)
_REMARK = r"^\s*(?:#+|%+|//)"
_BEFORE_NAMES = re.compile(rf"{_REMARK}\s*(?:(?:fields|columns|format|header)(?::\s*|$))?", re.I)

FindStart = Callable[[list[list[str]], int, int], tuple[int, list[str] | None]]
"""From the top rows, the number of remarks that open them and the usual width, to the first row
of data and the header."""


def read(
    lines: pl.DataFrame, separator: str | None, options: LogFormat, find: FindStart | None = None
) -> Table:
    """Read numbered lines, finding the separator if there is none."""
    remarks = lines["text"].head(10 * SAMPLE).str.contains(_REMARK)
    opening = 0 if remarks.all() else int(remarks.arg_min() or 0)
    separator = separator or splitting.detect_separator(lines["text"].slice(opening, SAMPLE))
    lines = splitting.join_broken_lines(lines, separator)
    top = splitting.split(lines["text"].head(opening + SAMPLE), separator).to_list()
    width = _usual_width(top[opening:])
    start, header = find(top, opening, width) if find else _find_start(top, opening, width, options)
    if start == len(lines):
        raise ValueError("the file has no rows below its header")
    width = _usual_width(top[max(start, opening) :])
    header = header and _aligned(header, top[start:], width, separator, options)
    width = len(header) if header else width
    body = lines.slice(start)
    sample = spread(body["text"])
    fields = splitting.split(sample.filter(~sample.str.contains(_REMARK)), separator, width)
    shown = [fields.list.get(n, null_on_oob=True) for n in range(width)]
    choice = columns.choose(header, shown, options)

    cells = pl.concat(_pick(part, separator, choice, width) for part in body.iter_slices(SLICE))
    mark = {"\t": "tabs", splitting.SPACES: "blanks"}.get(separator, repr(separator))
    form = f"separated by {mark}, {'with a' if header else 'with no'} header"
    table = Table(cells.drop("comment"), f"{form}; rows start on line {body['line'][0]}", choice)
    table.skip("comments", pl.lit(cells["comment"]))
    if header:
        same = [pl.col(role) == choice.name(role) for role in options.id_roles]
        if len(same) == 1:  # one id may well be its column's name
            repeats = body["line"].filter(body["text"] == lines["text"][start - 1])
            same = [pl.col("line").is_in(repeats.implode())]
        table.skip("repeats of the header", pl.all_horizontal(same))
    table.skipped["title or header"] = start
    return table


def _usual_width(rows: list[list[str]]) -> int:
    return max(multimode(map(len, rows)), default=0)


def _unmarked(row: list[str], width: int) -> list[str]:
    """A row of names without the `#` or `# Fields:` before it. A lone `#` may name a column."""
    first = _BEFORE_NAMES.sub("", row[0]).strip('"')
    if first or len(row) <= width:
        return [first or row[0], *row[1:]]
    tagged = len(row) > width + 1 and _BEFORE_NAMES.fullmatch(f"#{row[1]}")
    return row[2:] if tagged else row[1:]


def _find_start(
    sample: list[list[str]], opening: int, width: int, options: LogFormat
) -> tuple[int, list[str] | None]:
    """The first row of data, and the header above it if there is one."""
    top = sample[: opening + _MOST_TITLES]

    def filled(row: list[str]) -> int:
        return sum(map(bool, row))

    def looks_like_data(row: list[str]) -> bool:
        """Generous: a damaged first row has to be refused, and not taken for a title."""
        timed = filled(row) >= 3 and any(map(_TIME_LIKE.search, row))
        numbered = sum(bool(re.search(r"\d", cell)) for cell in row) >= 2 and len(row) >= width
        unsplit = len(row) == 1 and len(re.findall(r"[,;|\t]", row[0])) == width - 1
        timed = timed or (unsplit and bool(re.search(r"\d:\d\d|\d{9}", row[0])))
        return not re.match(r"#|(%+|//)( |$)", row[0]) and (timed or numbered)

    def merit(at: int) -> tuple[bool, bool, int]:
        """A remark may mention users and items too, but has not the rows' width."""
        names = _unmarked(top[at], width)
        roles = columns.named_roles(names, options) * (filled(names) >= 3)
        return roles >= 2, len(names) == width or not re.match(_REMARK, top[at][0]), roles

    at = max(range(len(top)), key=merit)
    if options.header is not False and merit(at)[0]:
        below = sample[at + 1 : at + 2]
        shapes = [[re.sub(r"\d+", "0", cell) for cell in row] for row in (*top[:at], *below)]
        if below and at and shapes[-1] in shapes[:-1] and looks_like_data(below[0]):
            return shapes.index(shapes[-1]), top[at]  # data above the header is still data
        return at + 1, top[at]
    if options.header:
        at = next((n for n, row in enumerate(top) if filled(row) >= 3), 0)
        return at + 1, top[at]
    start = next((n for n, row in enumerate(top) if looks_like_data(row)), 0)
    headed = options.header is None and start and filled(top[start - 1]) >= 3
    return start, top[start - 1] if headed and len(top[start - 1]) >= width - 1 else None


def _aligned(
    header: list[str], rows: list[list[str]], width: int, separator: str, options: LogFormat
) -> list[str] | None:
    """The header's names, one above each column. Between blanks a stray word shifts them."""
    names = _unmarked(header, width)
    if separator != splitting.SPACES:
        return names
    widest = max(len(row) for row in rows if row is rows[-1] or not re.match(_REMARK, row[0]))
    if _BEFORE_NAMES.fullmatch(names[0]):  # it names a column only if that numbers the rows
        numbers = [int(row[0]) for row in rows if row[0].isdecimal()]
        if numbers and numbers == list(range(numbers[0], numbers[0] + len(numbers))):
            return names
    elif len(names) <= widest or columns.named_roles(names[:3], options) == 3:
        return names
    if all(str(getattr(options, role))[0].isdecimal() for role in options.needs):
        return None
    raise ValueError(
        f"the header {' '.join(header)!r} does not line up with rows of {width} fields; "
        f"give {options.flags} by position from 1"
    )


def _pick(lines: pl.DataFrame, separator: str, choice: Choice, width: int) -> pl.DataFrame:
    fields = pl.col("fields").list
    text = pl.col("text")
    lines = lines.with_columns(fields=splitting.split(lines["text"], separator, width))
    longer = pl.lit(False)
    if (lines["fields"].list.len() > width).any():
        longer = fields.slice(width).list.join("") != ""
    picked = choice.cells(lambda n: fields.get(n, null_on_oob=True))
    cells = lines.with_columns(**picked)
    # An id may start with #, so such a line is a comment only if it is no row.
    no_row = fields.len() < width
    if "time" in picked:
        no_row = fields.len() < min(3, len(choice.at))
        no_row |= ~pl.col("time").str.contains(r"\d").fill_null(False)
    comment = text.str.contains(_REMARK)
    if cells.select(comment.any()).item():
        comment &= no_row | text.str.contains(rf"{_REMARK} ")
    faults = {"a quote that does not close": pl.col("unclosed")}
    faults["more fields than the other rows"] = longer
    return cells.select("line", *picked, comment=comment, **faults)
