"""What every reader gives: the raw cells of the columns that have a role."""

from collections import Counter
from dataclasses import dataclass, field
from typing import TypeVar

import polars as pl

from jpc_env.logs.choice import FATE, ROLES, Choice

MAX_ROWS = 100_000_000
SAMPLE = 200  # rows from which a format and its columns are told
SLICE = 250_000  # rows that are split at once

Rows = TypeVar("Rows", pl.DataFrame, pl.Series)


@dataclass
class Table:
    """A log's cells, not yet read as ids and times.

    Attributes:
        cells: The row's `line`, a column for each role, and maybe the rule that it fails.
            Any other column flags the rows that have the fault that its name describes.
        form: The format, in words.
        choice: Which columns these are.
        skipped: Lines that hold no request, by kind.
        unit: What `line` counts.
        web: Whether it is a server's log, in which a row with no user is no fault.
        utc: Whether the format says that its times are in UTC.
        questions: Those of the rules that a row has failed. They wait until the rows prove sound.
    """

    cells: pl.DataFrame
    form: str
    choice: Choice
    skipped: Counter[str] = field(default_factory=Counter)
    unit: str = "line"
    web: bool = False
    utc: bool = False
    questions: list[str] = field(default_factory=list)

    @property
    def faults(self) -> list[str]:
        """The names of the columns that flag faults."""
        others = {"line", FATE, *ROLES, *self.choice.at, *map(str, self.choice.singles)}
        return [name for name in self.cells.columns if name not in others]

    @property
    def faulty(self) -> pl.Expr:
        """Whether each row has a fault."""
        return pl.any_horizontal(False, *self.faults).fill_null(False)

    def skip(self, kind: str, rule: pl.Expr) -> None:
        """Drop the rows that meet `rule`, and count them."""
        found = self.cells.select(rule.fill_null(False)).to_series()
        if found.any():
            self.skipped[kind] += int(found.sum())
            self.cells = self.cells.filter(~found)

    def apply_rules(self) -> None:
        """Drop the rows that fail a rule, and count them. A faulty row's cells prove nothing."""
        failed = set(self.cells[FATE].drop_nulls().unique()) if self.choice.rules else ()
        for number, (_, rule) in enumerate(self.choice.rules):
            if number not in failed:
                continue
            fails = (pl.col(FATE) == number) & ~self.faulty
            if not rule.question:
                self.skip(rule.fate, fails)
            elif len(failing := self.cells.filter(fails)):
                self.questions.append(f"{self.unit} {failing['line'][0]}: {rule.question}")
        self.cells = self.cells.drop(FATE, strict=False)


def spread(rows: Rows) -> Rows:
    """A sample from the whole length of a log."""
    return rows.gather_every(max(1, len(rows) // SAMPLE))
