"""Which column of a log is the user, the item and the time."""

import re
from collections.abc import Sequence

from jpc_env.logs.log_format import LogFormat

# For each role, the usual names in order of preference, as `_key` spells them.
_USUAL = {
    "user": ("userid uid customerid clientid visitorid", "user customer client visitor username"),
    "item": (
        "itemid movieid contentid videoid productid fileid trackid iid",
        "item movie content video product file track",
        "url title",
    ),
    "time": (
        "timestamp datetime ts requesttime requestedat eventtime unixtime epoch timestampms",
        "time date",
    ),
}
ROLES = (*_USUAL, "published")

Columns = dict[str, tuple[int, ...]]
"""Each role's positions, from 0. A time may have two: its date and its time of day."""


def named_roles(row: Sequence[str], options: LogFormat) -> int:
    """How many roles this row would name, were it the header."""
    keys = {_key(cell) for cell in row} - {""}
    found = 0
    for role, tiers in _USUAL.items():
        given = str(getattr(options, role) or "")
        names = [
            *" ".join(tiers).split(),
            *(n for n in (given, *given.split("+")) if not n.isdigit()),
        ]
        found += bool(keys & set(map(_key, names)))
    return found


def choose(header: Sequence[str] | None, width: int, options: LogFormat) -> Columns:
    """The columns that the options name, and the usual ones for the rest."""
    columns: Columns = {}
    for role in ROLES:
        given = getattr(options, role)
        if given is not None:
            whole = role in ("user", "item") or _key(str(given)) in map(_key, header or ())
            parts = [str(given)] if whole else str(given).split("+")
            columns[role] = tuple(_find(role, part, header, width) for part in parts)
        elif role in _USUAL:
            columns[role] = (_usual(role, header, width),)
    used = [position for positions in columns.values() for position in positions]
    if len(set(used)) < len(used):
        raise ValueError(f"one column cannot have two roles: {describe(columns, header)}")
    return columns


def describe(columns: Columns, header: Sequence[str] | None) -> str:
    """The choice, in words."""

    def called(position: int) -> str:
        named = header and position < len(header)
        return f"column {position + 1}" + (f" ({header[position]})" if header and named else "")

    return ", ".join(f"{role} = {' + '.join(map(called, at))}" for role, at in columns.items())


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def _listing(header: Sequence[str] | None, width: int) -> str:
    return f"the columns are {', '.join(header)}" if header else f"{width} columns, no header"


def _find(role: str, given: str, header: Sequence[str] | None, width: int) -> int:
    if given.strip().isdecimal() and 1 <= int(given) <= width:
        return int(given) - 1
    exact = [n for n, name in enumerate(header or ()) if name == given]
    matches = exact or [n for n, name in enumerate(header or ()) if _key(name) == _key(given)]
    if len(matches) != 1:
        raise ValueError(
            f"--{role} {given} matches {len(matches) or 'no'} columns ({_listing(header, width)}); "
            "positions count from 1"
        )
    return matches[0]


def _usual(role: str, header: Sequence[str] | None, width: int) -> int:
    for names in _USUAL[role]:
        matches = [n for n, name in enumerate(header or ()) if _key(name) in names.split()]
        if len(matches) == 1:
            return matches[0]
        if header and matches:
            joined = ", or join a date and a time of day with --time date+time" * (role == "time")
            rivals = " or ".join(header[position] for position in matches)
            raise ValueError(f"the {role} could be {rivals}; name one with --{role}{joined}")
    raise ValueError(
        f"cannot tell which column is the {role} ({_listing(header, width)}); "
        "give --user, --item and --time, by name or by position from 1"
    )
