"""Printing and tabular files, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table

from jpc_baselines import Estimate
from jpc_env.pictures.timeline import printable
from jpc_env.storage.files import write_atomically

_WIDTH_OF_A_PIPE = 200
_GAP = 2  # between columns


def say(line: str = "") -> None:
    """Print without markup, and without breaking the line."""
    _console().print(printable(line), soft_wrap=True)


def show_table(headers: Sequence[str], *sections: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print a table whose first `left` columns are text, and the rest numbers.

    Numbers that do not fit a terminal's width go into further tables, which repeat the text.
    """
    console = _console()
    parts = [[list(map(printable, row)) for row in part] for part in sections]
    titles = list(map(printable, headers))
    rows = [titles, *(row for part in parts for row in part)]
    widths = [max(map(cell_len, column)) for column in zip_longest(*rows, fillvalue="")]
    for number, columns in enumerate(_fitting(widths, left, console.width)):
        table = Table(box=box.HORIZONTALS, pad_edge=False, show_edge=False, collapse_padding=True)
        for column in columns:
            justify: JustifyMethod = "left" if column < left else "right"
            table.add_column(titles[column], justify=justify, overflow="fold")
        for part in parts:
            for row in part:
                table.add_row(*(row[column] for column in columns if column < len(row)))
            table.add_section()
        console.print(*(["", table] if number else [table]))


def _console() -> Console:
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = _WIDTH_OF_A_PIPE
    return console


def _fitting(widths: Sequence[int], left: int, room: int) -> list[list[int]]:
    """The columns of each table: the first `left`, and as many others as fit, but one at least."""
    tables = [list(range(left))]
    for column in range(left, len(widths)):
        needed = sum(widths[each] + _GAP for each in tables[-1]) + widths[column]
        if needed > room and len(tables[-1]) > left:
            tables.append(list(range(left)))
        tables[-1].append(column)
    return tables


def number(
    estimate: Estimate | None, form: str = ".4f", exact: bool = False, scale: float = 1
) -> str:
    """`mean ± margin`, or `mean (low to high)` if that is lopsided, or the `exact` mean alone."""
    if estimate is None:
        return "-"
    mean = 0.0 if abs(estimate.mean) < 1e-10 else scale * estimate.mean  # no "-0.0000"
    if exact:
        return f"{mean:{form}}"
    low = scale * estimate.ci_low
    high = scale * estimate.ci_high
    unsigned = form.lstrip("+")
    below = f"{abs(mean - low):{unsigned}}"
    above = f"{abs(high - mean):{unsigned}}"
    if below == above:
        return f"{mean:{form}} ± {above}"
    return f"{mean:{form}} ({low:{form}} to {high:{form}})"


def exact_form(totals: Iterable[float]) -> str:
    """The format for a column of exact totals. It has decimals only if one of them needs any."""
    return ",.0f" if all(abs(total - round(total)) < 1e-6 for total in totals) else ",.2f"


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write rows as CSV. Text that a spreadsheet would run as a formula gets a leading quote."""

    def cell(value: Any) -> Any:
        risky = isinstance(value, str) and re.match(r"\s*[=+@-]|[\t\r]", value)
        return f"'{value}" if risky else value

    file = io.StringIO()
    writer = csv.DictWriter(file, list({key: None for row in rows for key in row}))
    writer.writeheader()
    writer.writerows({key: cell(value) for key, value in row.items()} for row in rows)
    write_atomically(path, file.getvalue())


def columns(name: str, estimate: Estimate | None) -> dict[str, float | None]:
    """An estimate as three CSV columns."""
    values = vars(estimate).values() if estimate else [None] * 3
    return dict(zip([name, f"{name}_ci_low", f"{name}_ci_high"], values, strict=False))


def markdown(headers: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> str:
    """A Markdown table, with any markup in its cells escaped."""

    def line(cells: Sequence[str]) -> str:
        escaped = (re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", printable(cell)) for cell in cells)
        return f"| {' | '.join(escaped)} |\n"

    rule = "|---" * left + "|--:" * (len(headers) - left) + "|\n"
    return line(headers) + rule + "".join(map(line, rows))
