"""Conditions on a column's values, which say what rows count as requests."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

_FORM = "COLUMN=VALUES or COLUMN!=VALUES, such as status=200,304"


class Condition(NamedTuple):
    """A row is kept if its cell is one of the `values`, or with `equal` false, if it is none.

    `fate` is what the other rows are counted as. If there is a `question`, the user has not said
    whether they count, and any such row stops the reading with it.
    """

    column: str
    values: tuple[str, ...]
    equal: bool
    fate: str
    question: str = ""

    def keeps(self, cells: pl.Expr) -> pl.Expr:
        """Whether each cell meets the condition. A missing cell is an empty one."""
        text = cells.cast(pl.String).fill_null("")
        matches = pl.any_horizontal(_matches(text, value) for value in self.values)
        return matches if self.equal else ~matches


# What holds in a server's log, unless --where lists the values to keep.
USUAL = (
    Condition("method", ("GET",), True, "not a GET"),
    Condition("status", ("304",), False, "not modified (status 304)"),
    Condition("status", ("2*",), True, "not successful (status not 2xx)"),
)


def conditions(where: str | Sequence[str] | None) -> list[Condition]:
    """The conditions that `--where` gives, once or several times."""
    if where is None:
        return []
    given = where if isinstance(where, list | tuple) else [where]
    return [_parse(text) for text in given]


def _parse(text: object) -> Condition:
    match = isinstance(text, str) and re.fullmatch(r"([^=]*[^=!<>~\s])\s*(!?=)(?!=)(.*)", text)
    if not match:
        raise ValueError(f"--where must be text like {_FORM}, not {text!r}")
    values = tuple(value.strip() for value in re.split(r"(?<!\\),", match[3]))
    return Condition(match[1].strip(), values, match[2] == "=", f"left out by --where {text}")


def _matches(text: pl.Expr, value: str) -> pl.Expr:
    if re.fullmatch(r"[1-5]xx", value, re.I):
        return text.str.contains(rf"^(?:{value}|{value[0]}[0-9][0-9](?:\.0)?)$")
    if re.fullmatch(r"-?[0-9]+", value):  # a missing value makes floats of a frame's integers
        return (text == value) | (text == f"{value}.0")
    first, *rest = (re.sub(r"\\([,*])", r"\1", part) for part in re.split(r"(?<!\\)\*", value))
    if not rest:
        return text == first
    if rest == [""]:  # much quicker than a regular expression
        return text.str.starts_with(first)
    return text.str.contains(f"(?s)^{'.*'.join(map(pl.escape_regex, (first, *rest)))}$")
