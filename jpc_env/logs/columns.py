"""Which column of a log is the user, the item and the time."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import polars as pl

from jpc_env.logs import time_columns
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.times import UNIT_NAMES, words_of

# For each role, the usual names in order of preference, as `_key` spells them.
_USUAL = {
    "user": (
        "userid uid customerid clientid visitorid",
        "user customer client visitor username",
        "reviewerid clientip remoteaddr",
    ),
    "item": (
        "itemid movieid contentid videoid productid fileid trackid iid",
        "item movie content video product file track",
        "url title",
        "asin objectid objid uri requesturi path request",
    ),
    "time": (
        "timestamp datetime ts requesttime requestedat eventtime unixtime epoch timestampms",
        "time date",
        "unixreviewtime timelocal timeiso8601",
    ),
}
ROLES = (*_USUAL, "published")
_TYPE = re.compile(r":\s*(token|float|int|integer|long|str|string|datetime)(_seq|\d*)$", re.I)
_NEEDS_USERS = (
    "The model needs users: it is of one user's buffer, so a trace of times and objects alone "
    "cannot be fitted; export it again with a client or session id"
)


@dataclass(frozen=True)
class Choice:
    """`at` has each role's positions, from 0. The cells of several are joined by a blank."""

    at: dict[str, tuple[int, ...]]
    header: Sequence[str]
    notes: list[str] = field(default_factory=list)

    @property
    def used(self) -> list[int]:
        """The positions that have a role."""
        return [position for positions in self.at.values() for position in positions]

    def name(self, role: str) -> str:
        """The name of a role's column, if it has one."""
        return " ".join(self.header[position] for position in self.at[role])

    def cells(self, column: Callable[[int], pl.Expr]) -> dict[str, pl.Expr]:
        """Each role's cells, given the column at each position."""
        return {
            role: pl.concat_str(map(column, at), separator=" ") if at[1:] else column(at[0])
            for role, at in self.at.items()
        }

    def __str__(self) -> str:
        def called(n: int) -> str:
            return f"column {n + 1}" + f" ({self.header[n]})" * bool(self.header[n])

        return ", ".join(f"{role} = {' + '.join(map(called, at))}" for role, at in self.at.items())


def named_roles(row: Sequence[str], options: LogFormat) -> int:
    """How many roles this row would name, were it the header."""
    keys = {key for cell in row for key in (_key(cell), _timeless_key(cell))} - {""}
    found = 0
    for role, tiers in _USUAL.items():
        given = str(getattr(options, role) or "")
        names = [
            *" ".join(tiers).split(),
            *(n for n in (given, *given.split("+")) if not n.isdigit()),
        ]
        found += bool(keys & set(map(_key, names)))
    return found


def choose(
    header: Sequence[str] | None, sample: Sequence[pl.Series], options: LogFormat, web: bool = False
) -> Choice:
    """The columns that the options name, and the usual ones for the rest.

    `sample` has some cells of every column. They show a zone or a finer time beside the time, and,
    unless the reader of a `web` log drops them, failed requests.
    """
    names = list(header or [""] * len(sample))
    choice = Choice({}, names)
    for role in ROLES:
        given = getattr(options, role)
        if given is not None:
            whole = "+" not in str(given) or _key(str(given)) in map(_key, names)
            parts = [str(given)] if whole else str(given).split("+")
            choice.at[role] = tuple(_find(role, part, names) for part in parts)
        elif role in _USUAL:
            choice.at[role] = (_usual(role, names),)
    if len(set(choice.used)) < len(choice.used):
        raise ValueError(f"one column cannot have two roles: {choice}")
    cells = [_as_text(column) for column in sample]
    spare = [n for n, column in enumerate(cells) if n not in choice.used and column.count()]
    for role in {"time", "published"} & set(choice.at):
        choice.at[role] = time_columns.with_zone(
            role, choice.at[role], spare, names, cells, options
        )
    if finer := time_columns.finer(choice.at["time"], spare, names, cells, options):
        if options.time is None:
            raise ValueError(finer)
        choice.notes.append(f"Warning: {finer}.")
    for n in () if web else spare:
        status = _key(names[n]) in ("status", "statuscode", "httpstatus", "responsecode")
        if status and cells[n].str.contains(r"^[345]\d\d$").any():
            choice.notes.append(
                f"Warning: the column {names[n]} shows failed requests, and they count like the "
                "others; filter them out first if they should not."
            )
    return choice


def _as_text(column: pl.Series) -> pl.Series:
    try:
        text = column.cast(pl.String)
    except pl.exceptions.PolarsError:
        return pl.repeat(None, len(column), dtype=pl.String, eager=True)
    return text.set((text == "").fill_null(False), None)


@lru_cache(4096)
def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", _TYPE.sub("", name).casefold())


def _timeless_key(name: str) -> str:
    """The key of a name like `time_ms` or `Date (UTC)`, without its unit or zone."""
    words = words_of(_TYPE.sub("", name))
    return "".join(word for word in words if word not in (*UNIT_NAMES, "in", "utc", "gmt"))


def _listing(names: Sequence[str]) -> str:
    shown = ", ".join(name or str(n) for n, name in enumerate(names, 1))
    return f"the columns are {shown}" if any(names) else f"{len(names)} columns, no header"


def _find(role: str, given: str, names: Sequence[str]) -> int:
    if given.strip().isdecimal() and 1 <= int(given) <= len(names):
        return int(given) - 1
    exact = [n for n, name in enumerate(names) if name and name == given]
    matches = exact or [n for n, name in enumerate(names) if name and _key(name) == _key(given)]
    if len(matches) != 1:
        raise ValueError(
            f"--{role} {given} matches {len(matches) or 'no'} columns ({_listing(names)}); "
            "positions count from 1"
        )
    return matches[0]


def _usual(role: str, names: Sequence[str]) -> int:
    for key in (_key, _timeless_key) if role == "time" else (_key,):
        for tier in _USUAL[role]:
            matches = [n for n, name in enumerate(names) if key(name) in tier.split()]
            if len(matches) == 1:
                return matches[0]
            if matches:
                joined = ", or join a date and a time of day with --time date+time"
                rivals = " or ".join(names[position] for position in matches)
                joined *= role == "time"
                raise ValueError(f"the {role} could be {rivals}; name one with --{role}{joined}")
    raise ValueError(
        f"cannot tell which column is the {role} ({_listing(names)}); "
        "give --user, --item and --time, by name or by position from 1"
        + f". {_NEEDS_USERS}"
        * (role == "user")
    )
