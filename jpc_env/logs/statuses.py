"""Tells HTTP statuses from other numbers of three digits: ports, durations and sizes."""

from collections.abc import Sequence
from http import HTTPStatus

import polars as pl

from jpc_env.logs.choice import mostly

_CLOSED = "0", "000", "444", "499"  # what proxies and nginx log when there was no response
_CLOUDFLARE = range(520, 527)
IN_USE = [*(str(int(status)) for status in HTTPStatus), *_CLOSED, *map(str, _CLOUDFLARE)]
PATTERN = f"(?:{'|'.join(IN_USE)})"
_DELIVERED = "200", "206"  # the usual successes of a GET


def are_statuses(cells: pl.Series) -> bool:
    """Whether most of a field's cells are statuses that servers use."""
    return mostly(cells, f"^{PATTERN}$")


def find(fields: Sequence[pl.Series]) -> int | None:
    """The place of the status among samples of the `fields` that follow a log's request line.

    It is the first that holds statuses, and None if none does. A size or a duration may happen to
    look like one, so a field whose successes are the usual ones goes before the others.
    """
    places = [place for place, cells in enumerate(fields) if are_statuses(cells)]
    usual = [place for place in places if _has_usual_successes(fields[place])]
    if not usual:
        return places[0] if places else None
    first = usual[0]
    # With no number after them, two such fields are the Common Log Format's status and size.
    size_follows = any(mostly(cells, r"^(\d+|-)$") for cells in fields[first + 2 : first + 3])
    if first + 1 in usual and size_follows and _disagree(fields[first], fields[first + 1]):
        raise ValueError(
            f"fields {first + 1} and {first + 2} after the request both look like its status; "
            "give the server's format string with --log-format"
        )
    return first


def _has_usual_successes(cells: pl.Series) -> bool:
    successes = cells.filter(cells.str.contains(r"^2\d\d$"))
    return 2 * successes.is_in(_DELIVERED).sum() > len(successes)


def _disagree(one: pl.Series, other: pl.Series) -> bool:
    """Whether some row is a success by one field and a failure by the other."""
    both = one.is_in(IN_USE) & other.is_in(IN_USE)
    return (both & (one.str.starts_with("2") != other.str.starts_with("2"))).any()
