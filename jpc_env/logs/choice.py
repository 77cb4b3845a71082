"""The columns that were chosen from a log, and how their cells are taken."""

import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from jpc_env.logs.names import key_of
from jpc_env.logs.where import Condition

ROLES = "user", "item", "time", "published"
FATE = "fate"
QUERY_NAME = re.compile(r"(cs|request)?(uri|url)?(query(string)?|args)")
_LONGEST_SHOWN = 40  # characters of a cell in a message
_FIT_FOR_FLAG = re.compile(r"(?!-|\d+$)[^+=!<>~]+")


@dataclass
class Choice:
    """Positions count from 0.

    Attributes:
        header: Every column's name, which may be empty.
        sample: Some cells of every column, as text, in the log's order.
        at: Each role's positions. The cells of several are joined by a blank.
        request: A column of lines like `GET /a HTTP/1.1`. It gives their targets, and one more
            column, the last, gives their methods.
        pattern: How the time's cells are spelt, a line for each, if a format string says.
        rules: The conditions that a row must meet, each with its column.
        notes: Sentences for the user.
        unmet: The flags that do not apply to this log, each with the reason.
        more: A trace's other roles. Their cells are taken one by one, named by their position.
    """

    header: list[str]
    sample: list[pl.Series]
    at: dict[str, tuple[int, ...]] = field(default_factory=dict)
    request: int | None = None
    pattern: str = ""
    rules: list[tuple[int, Condition]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unmet: dict[str, str] = field(default_factory=dict)
    more: dict[str, tuple[int, ...]] = field(default_factory=dict)

    @property
    def singles(self) -> list[int]:
        """The positions in `more`."""
        return sorted({position for positions in self.more.values() for position in positions})

    @property
    def used(self) -> list[int]:
        """The positions that have a role."""
        return [position for positions in self.at.values() for position in positions]

    @property
    def spare(self) -> list[int]:
        """The positions that have values and no role."""
        taken = {*self.used, *self.singles}
        return [n for n, cells in enumerate(self.sample) if n not in taken and cells.count()]

    @property
    def needed(self) -> set[int]:
        """The positions that a reader must take from the log."""
        return {self._source(n) for n in (*self.used, *self.singles, *(n for n, _ in self.rules))}

    def split_requests(self, position: int) -> None:
        """Take a column's cells as request lines."""
        lines = pl.lit(self.sample[position])
        self.sample[position] = pl.select(_target(lines)).to_series()
        self.sample.append(pl.select(_method(lines)).to_series())
        self.header.append("" if "method" in map(key_of, self.header) else "method")
        self.request = position

    def cells(self, column: Callable[[int], pl.Expr]) -> dict[str, pl.Expr]:
        """Each role's cells and, as `FATE`, the number of the first rule that a row fails."""

        def cell(n: int) -> pl.Expr:
            if self._source(n) != self.request:
                return column(n)
            lines = column(self._source(n)).cast(pl.String)
            return _target(lines) if n == self.request else _method(lines)

        def part(n: int) -> pl.Expr:
            optional = QUERY_NAME.fullmatch(key_of(self.header[n]))
            return cell(n).cast(pl.String).fill_null("") if optional else cell(n)

        cells = {str(n): cell(n) for n in self.singles}
        for role, at in self.at.items():
            if len(at) == 1:
                cells[role] = cell(at[0])
            elif role in ("user", "item"):
                cells[role] = joined_ids([part(n) for n in at])
            else:
                mark = "\n" if role == "time" and self.pattern else " "
                cells[role] = pl.concat_str(map(part, at), separator=mark)
        fails = (~rule.keeps(cell(n)) for n, rule in self.rules)
        fates = [pl.when(each).then(pl.lit(n, pl.UInt16)) for n, each in enumerate(fails)]
        if fates:
            cells[FATE] = pl.coalesce(fates)
        return cells

    def kept(self, position: int) -> pl.Series:
        """A column's sample, from the rows that meet the rules."""
        cells = pl.lit(self.sample[position])
        keeps = [rule.keeps(pl.lit(self.sample[n])) for n, rule in self.rules]
        return pl.select(cells.filter(*keeps) if keeps else cells).to_series()

    def name(self, role: str) -> str:
        """The name of a role's column, if it has one."""
        return " ".join(self.header[position] for position in self.at[role])

    def called(self, *at: int) -> str:
        """Columns as a sentence names them."""
        names = {n: f" ({name})" for n, name in enumerate(self.header) if name}
        return " + ".join(f"column {n + 1}{names.get(n, '')}" for n in at)

    def flag(self, *at: int, suffix: str = "") -> str:
        """Columns as a shell argument names them: by position where a name would not do."""
        usable = [name for name in self.header if _FIT_FOR_FLAG.fullmatch(name)]
        names = (self.header[n] if usable.count(self.header[n]) == 1 else str(n + 1) for n in at)
        return shlex.quote("+".join(names) + suffix)

    def listing(self) -> str:
        """The columns' names or, where some have none, the first row with positions."""
        if all(self.header):
            return f"the columns are {', '.join(self.header)}"
        shown = []
        for n, (name, cells) in enumerate(zip(self.header, self.sample, strict=True), 1):
            cell = (cells[0] if len(cells) else None) or ""
            if len(cell) > _LONGEST_SHOWN:
                cell = f"{cell[: _LONGEST_SHOWN - 3]}..."
            called = f"{n} ({name})" if name else str(n)
            shown.append(f"{called}: {cell!r}")
        return f"the first row is {', '.join(shown)}"

    def _source(self, position: int) -> int:
        derived = position == len(self.header) - 1
        return self.request if derived and self.request is not None else position

    def __str__(self) -> str:
        return ", ".join(f"{role} = {self.called(*at)}" for role, at in self.at.items())


def joined(columns: list[pl.Series]) -> pl.Series:
    """Each row's cells, with blanks between them."""
    return pl.select(pl.concat_str(columns, separator=" ")).to_series()


def joined_ids(parts: list[pl.Expr]) -> pl.Expr:
    """Ids with blanks between their parts. Blanks before the last are escaped, so none merge."""
    *leading, last = (part.cast(pl.String) for part in parts)
    escaped = [part.str.replace_many([" ", "\\"], ["\\ ", "\\\\"]) for part in leading]
    return pl.concat_str(*escaped, last, separator=" ")


def mostly(cells: pl.Series, pattern: str) -> bool:
    """Whether more than half of the cells that have a value match a pattern."""
    return 2 * cells.str.contains(pattern).sum() > cells.count()


def _target(request: pl.Expr) -> pl.Expr:
    return request.str.replace(r" +HTTP/[\d.]+ *$", "").str.replace(r"^\S+ *", "")


def _method(request: pl.Expr) -> pl.Expr:
    return request.str.splitn(" ", 2).struct.field("field_0")
