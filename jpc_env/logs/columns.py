"""Which column of a log is the user, the item and the time, and which rows are requests."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from jpc_env.logs import outcomes, time_columns, where
from jpc_env.logs.addresses import ADDRESS
from jpc_env.logs.choice import ROLES, Choice, mostly
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.names import key_of, words_of
from jpc_env.logs.outcomes import METHODS, REQUEST_LINE
from jpc_env.logs.times import UNIT_NAMES

# For each role, the usual names as `key_of` spells them. Those before a comma are preferred.
_USUAL = {
    "user": "userid uid customerid clientid visitorid, user customer client visitor username, "
    "reviewerid clientip remoteaddr, sessionid session",
    "item": "itemid movieid contentid videoid productid fileid trackid iid, "
    "item movie content video product file track, url title, "
    "asin objectid objid uri requesturi path request, page pageid pageurl pagepath",
    "time": "timestamp datetime ts requesttime requestedat eventtime unixtime epoch timestampms, "
    "time date, unixreviewtime timelocal timeiso8601, msec",
}


class UnnamedColumnError(ValueError):
    """No flag and no usual name says which column has a role."""


class Known(NamedTuple):
    """What a server's format says of its columns.

    Attributes:
        at: The positions of the roles, and of the "request" line, the "method" and the "status",
            as far as it has them.
        aliases: Other names that flags may use, with their positions.
        patterns: How the columns that hold a time, or a piece of one, spell it.
    """

    at: Mapping[str, tuple[int, ...]]
    aliases: Mapping[str, int] = {}
    patterns: Mapping[int, str] = {}


def named_roles(row: Sequence[str], options: LogFormat) -> int:
    """How many roles this row would name, were it the header."""
    keys = {key for cell in row for key in (key_of(cell), _timeless_key(cell))} - {""}
    found = 0
    for role in options.needs:
        tiers = _tiers(role, options)
        given = str(getattr(options, role) or "")
        names = [*tiers.split(), *(n for n in (given, *given.split("+")) if not n.isdigit())]
        found += bool(keys & set(map(key_of, names)))
    return found


def choose(
    header: Sequence[str] | None,
    sample: Sequence[pl.Series],
    options: LogFormat,
    known: Known | None = None,
) -> Choice:
    """The columns that the options name. For the rest, those that are `known` or have usual names.

    `sample` has some cells of every column. They show a zone or a finer time beside the time.
    """
    header = options.name_columns(header, len(sample))
    choice = Choice(list(header or [""] * len(sample)), [_as_text(cells) for cells in sample])
    at, aliases, patterns = known or Known({})
    # Where fields have no names, the string that made them would give them some.
    bare = (header is None or known is not None) and not all(choice.header)
    by_format = bare and options.separator is None and options.header is None
    advice = "; or give a web server's format string with --log-format" if by_format else ""
    for role in ROLES:
        if (given := getattr(options, role)) is not None:
            choice.at[role] = find_all(role, given, choice, aliases, advice)
        elif role in options.needs:
            choice.at[role] = at.get(role) or (_usual(role, choice, options, advice),)
    if "time" in choice.at and set(choice.at["time"]) <= set(at.get("time", ())) & set(patterns):
        choice.at["time"] = at["time"]  # a piece names the whole
    if "time" in choice.at and set(choice.at["time"]) <= set(patterns):
        choice.pattern = "\n".join(patterns[n] for n in choice.at["time"])
    if len(set(choice.used)) < len(choice.used):
        raise ValueError(f"one column cannot have two roles: {choice}")
    detected = {"published"} if choice.pattern else {"time", "published"}
    for role in set(choice.at) & detected:
        choice.at[role] = time_columns.with_zone(role, choice, options)
    _add_rules(choice, Known(at, aliases), options)
    options.add_roles(choice, aliases)
    choice.rules += outcomes.open_rules(choice)
    return choice


def find_all(
    flag: str, given: str | int, choice: Choice, aliases: Mapping[str, int], advice: str = ""
) -> tuple[int, ...]:
    """The positions of the columns that a flag names, with `+` between them."""
    is_one = "+" not in str(given) or key_of(str(given)) in map(key_of, choice.header)
    parts = [str(given)] if is_one else str(given).split("+")
    return tuple(_find(flag, part, choice, aliases, advice) for part in parts)


def _add_rules(choice: Choice, known: Known, options: LogFormat) -> None:
    """The conditions of `--where`, then the usual ones for a method or a status that it leaves."""
    at = dict(known.at)
    aliases = known.aliases
    lines = [n for n in choice.at["item"] if mostly(choice.sample[n], REQUEST_LINE)]
    for position in at.get("request", lines[:1]):
        choice.split_requests(position)
        at["method"] = (len(choice.header) - 1,)
        if "request" not in at:
            choice.notes.append("Items: each request's target, without method or protocol.")
    for condition in where.conditions(options.where):
        try:
            choice.rules.append((_find("where", condition.column, choice, aliases), condition))
        except ValueError as error:
            choice.unmet[f"--where {condition.column}"] = str(error)
    listed = {n for n, condition in choice.rules if condition.equal}
    if any(mostly(choice.sample[n], f"^({METHODS})$") for n in listed):  # it may be logged twice
        at.pop("method", None)
    for condition in where.USUAL:
        choice.rules += [(n, condition) for n in at.get(condition.column, ()) if n not in listed]


def _as_text(column: pl.Series) -> pl.Series:
    try:
        if column.dtype in (pl.List, pl.Array):  # only their first elements, to show what they are
            elements = column.cast(pl.List(pl.String)).list.head(2).list.join('","')
            return '["' + elements + '"]'
        text = column.cast(pl.String)
    except pl.exceptions.PolarsError:
        return pl.repeat(None, len(column), dtype=pl.String, eager=True)
    return text.set((text == "").fill_null(False), None)


def _timeless_key(name: str) -> str:
    """The key of a name like `time_ms` or `Date (UTC)`, without its unit or zone."""
    return "".join(word for word in words_of(name) if word not in (*UNIT_NAMES, "in", "utc", "gmt"))


def _find(flag: str, given: str, choice: Choice, aliases: Mapping[str, int], hint: str = "") -> int:
    names = choice.header
    if given.strip().isdecimal() and 1 <= int(given) <= len(names):
        return int(given) - 1
    matches = (
        [n for n, name in enumerate(names) if name and name == given]
        or [n for alias, n in aliases.items() if alias == given]
        or [n for n, name in enumerate(names) if name and key_of(name) == key_of(given)]
    )
    if len(matches) != 1:
        raise ValueError(
            f"--{flag} {given} matches {len(matches) or 'no'} columns ({choice.listing()}); "
            f"positions count from 1{hint}"
        )
    return matches[0]


def _tiers(role: str, options: LogFormat) -> str:
    return f"{options.more_names.get(role, '')} {_USUAL[role]}"


def _usual(role: str, choice: Choice, options: LogFormat, advice: str) -> int:
    names = choice.header
    found = []
    if len(names) == len(options.needs) == 1:
        return 0
    spellings: list[Callable[[str], str]] = [key_of]
    if role == "time":
        spellings.append(_timeless_key)
    for key in spellings:
        for tier in _tiers(role, options).split(","):
            found.append([n for n, name in enumerate(names) if key(name) in tier.split()])
    if role == "time":  # a duration is the time only if no other column can be
        moments = [[n for n in tier if not time_columns.is_duration(n, choice)] for tier in found]
        found = moments + found
    for first, *others in filter(None, found):
        if not others:
            return first
        rivals = " or ".join(names[position] for position in (first, *others))
        question = f"the {role} could be {rivals}; name one with --{role}"
        if {"date", "time"} <= {key_of(names[n]) for n in (first, *others)}:
            question += ", or join a date and a time of day with --time date+time"
        raise ValueError(question)
    if role == "user" and not any(mostly(cells, ADDRESS) for cells in choice.sample):
        advice += ". The model needs users, so a trace that has none cannot be fitted"
    raise UnnamedColumnError(
        f"cannot tell which column is the {role} ({choice.listing()}); "
        f"give {options.flags}, by name or by position from 1{advice}"
    )
