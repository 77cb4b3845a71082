"""Columns of HTTP statuses and methods in logs whose format has no rule for them."""

import re
from typing import Literal

import polars as pl

from jpc_env.logs import ids, statuses
from jpc_env.logs.choice import Choice, mostly
from jpc_env.logs.names import key_of
from jpc_env.logs.where import Condition

METHODS = "GET|HEAD|POST|PUT|DELETE|OPTIONS|PATCH|CONNECT"
REQUEST_LINE = rf"^({METHODS}) +(/|\*|\w+://|\S+ HTTP/)"
TARGET = r"^/|://"
_STATUS_NAME = re.compile(r"(sc|http|response)?status(code)?|responsecode")
_SIZE_NAME = re.compile(r".*(size|bytes|length)")
_FAILURES = "0*", "1*", "3*", "4*", "5*"
_OTHER_METHODS = tuple(f"{method}*" for method in METHODS.split("|") if method != "GET")

Kind = Literal["statuses", "methods"]


def kind_of(name: str, cells: pl.Series) -> Kind | None:
    """What a column holds, by its name and a sample of its cells."""
    if _SIZE_NAME.fullmatch(key_of(name)):
        return None
    cells = cells.filter(ids.has_value(cells)).str.strip_suffix(".0")
    if cells.str.starts_with("GET").any() and mostly(cells, f"^({METHODS})$|{REQUEST_LINE}"):
        return "methods"
    if _STATUS_NAME.fullmatch(key_of(name)):
        are_statuses = mostly(cells, r"^[1-5]\d\d$") and cells.str.starts_with("2").any()
    else:
        are_in_use = cells.is_in(statuses.IN_USE).sum() > 0.9 * len(cells)
        are_statuses = are_in_use and (cells == "200").sum() > len(cells) / 5
    return "statuses" if are_statuses else None


def open_rules(choice: Choice) -> list[tuple[int, Condition]]:
    """A rule with a question for each column of statuses or methods that no rule looks at."""
    kinds = [kind_of(name, cells) for name, cells in zip(choice.header, choice.sample, strict=True)]
    settled = {kinds[n] for n, _ in choice.rules}
    if "user" not in choice.at and not mostly(choice.sample[choice.at["item"][0]], TARGET):
        settled.add("methods")  # a cache's GET and PUT are operations, which a trace reviews itself
    rules = []
    for n in choice.spare:
        if (kind := kinds[n]) and kind not in settled:
            settled.add(kind)
            rules.append((n, _asking(choice, n, kind)))
    return rules


def is_about_outcomes(condition: Condition) -> bool:
    """Whether a condition of `--where` lists only statuses or methods."""
    pattern = rf"[1-5](\d\d|xx|\*)|({METHODS})( ?\*)?|\*"
    return all(re.fullmatch(pattern, value, re.IGNORECASE) for value in condition.values)


def _asking(choice: Choice, position: int, kind: Kind) -> Condition:
    failures: tuple[str, ...]
    if kind == "statuses":
        failures = _FAILURES
        usual = "2xx"
        kept = "successful requests"
    else:
        failures = _OTHER_METHODS
        usual = "GET *" if mostly(choice.sample[position], " ") else "GET"
        kept = "GETs"
    question = (
        f"{choice.called(position)} holds HTTP {kind}, and not all rows are {kept}. To keep only "
        f"those give --where {choice.flag(position, suffix=f'={usual}')} or, to keep all rows, "
        f"--where {choice.flag(position, suffix='=*')}"
    )
    return Condition(kind, failures, equal=False, fate=f"not {kept}", question=question)
