"""Checks that what was read makes sense, whatever the log's format.

Where the result may be wrong, a check stops the reading with a question. Naming the column with its
flag answers it, and the doubt is then only repeated as a warning.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from jpc_env.logs import addresses, ids, outcomes, time_columns
from jpc_env.logs.choice import QUERY_NAME, Choice, mostly
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.names import key_of, words_of
from jpc_env.logs.notes import Doubt
from jpc_env.logs.readers.table import Table

_HOST_NAME = re.compile(r"(cs|http|request|v|virtual)?host|xhostheader|servername")
_SERVER_NAME = re.compile(  # nginx's $realip_remote_addr is the proxy's address
    r"^[sr]\b|\b(server|upstream|backend|target|de?st|resp|origin\b|local|realip remote)"
)
_FORWARDED_NAME = re.compile(r"forwarded|xff|realip|connectingip|trueclient")
_SHORTEST_RUN = 10  # rows of one form, on each side of a line, that show a change there
_MOST_PROXIES = 4
_STAND_INS = ["na", "none", "?", "undefined", "unknown", "anonymous", "anon", "guest", "-1"]
_UNSEEN = r"[\xa0\u2007\u202f\u200b\u2060\ufeff]"  # non-breaking and zero-width spaces


class _Doubt(NamedTuple):
    """A sentence. It is a question, unless a flag has named the column of its `role`."""

    text: str
    role: str


def of_columns(table: Table, options: LogFormat) -> list[str]:
    """Warnings about one log's choice of columns, from a sample of its rows."""
    choice = table.choice
    doubts: list[_Doubt] = []
    if table.web:
        doubts += _changes(table, options)
    if "user" in choice.at:
        doubts += _proxies(table, options)
    if "time" in choice.at and not choice.pattern:
        doubts += _times(choice, options)
    doubts += _merged_items(choice, options)
    doubts += _cut_queries(table)
    doubts += _outcomes_as_ids(choice, options)
    notes: list[str] = []
    for text, role in doubts:
        if getattr(options, role) is None:
            raise ValueError(text)
        notes.append(Doubt.that(f"{text}."))
    return notes


def check_stand_ins(users: pl.Series, choice: Choice) -> None:
    """Refuse a user like "anonymous", who may be many, unless `--where` looks at their column."""
    position, *joined = choice.at["user"]
    if joined or any(n == position for n, _ in choice.rules):
        return
    if names := _stand_ins(ids.distinct(users)):
        raise ValueError(
            f"the user {names[0]!r} may stand for all who have no id. To drop those rows give "
            f"--where {choice.flag(position, suffix='!=' + ','.join(names))} or, if it is one "
            f"user, --where {choice.flag(position, suffix='=*')}"
        )


def of_ids(rows: pl.DataFrame) -> list[str]:
    """Warnings about the users and the items of all logs together."""
    users = ids.distinct(rows["user"])
    items = ids.distinct(rows["item"])
    doubts = [*_spellings(users, "user"), *_spellings(items, "item")]
    if len(users) >= max(20, 0.9 * rows["user"].count()):
        doubts.append(
            f"there are {len(users):,} users in {rows['user'].count():,} rows, nearly one for "
            "each. If the column holds ids of requests or connections, name another with --user"
        )
    return [Doubt.that(f"{doubt}.") for doubt in doubts]


def address_columns(choice: Choice) -> dict[int, pl.Series]:
    """The columns with no role that may hold clients' addresses, and those in the sample."""
    found = {}
    for n in choice.spare:
        cells = _filled(choice.sample[n])
        name = " ".join(words_of(choice.header[n]))
        continues = n and choice.sample[n - 1].str.ends_with(",").any()  # a list with no quotes
        if mostly(cells, addresses.ADDRESS) and not (continues or _SERVER_NAME.search(name)):
            found[n] = addresses.clients(cells).unique(maintain_order=True)
    return found


def _changes(table: Table, options: LogFormat) -> Iterator[_Doubt]:
    """Addresses or paths on only one side of a line."""
    choice = table.choice
    for role in options.id_roles:
        shape = addresses.ADDRESS if role == "user" else outcomes.TARGET
        at = choice.at[role]
        shaped = [cells.str.contains(shape) for cells in choice.sample]
        beside = [shaped[n] for n in choice.spare if abs(n - at[0]) == 1]
        moved = any(other.any() and not (other & shaped[at[0]]).any() for other in beside)
        rows = table.cells.filter(~table.faulty, ~pl.col(role).is_in(["", "-"]) | moved)
        runs = rows[role].str.contains(shape).rle().struct.field("len")
        if len(runs) == 2 and (moved or min(runs) >= _SHORTEST_RUN):
            line, cell = rows.select("line", role).row(runs[0])
            yield _Doubt(
                f"the log's form seems to change at line {line}, where the {role}s become like "
                f"{cell!r}; split the file there, or confirm them with --{role} {choice.flag(*at)}",
                role,
            )


def _proxies(table: Table, options: LogFormat) -> Iterator[_Doubt]:
    """A few addresses as the users, beside a column of others."""
    choice = table.choice
    named = options.user is not None
    first, *joined = choice.at["user"]
    cells = _filled(choice.sample[first])
    if not (mostly(cells, addresses.ADDRESS) or (table.web and not named and len(cells))):
        return
    ours = addresses.clients(cells).unique(maintain_order=True)
    others = address_columns(choice)
    private = mostly(cells, addresses.PRIVATE)
    doubt = f"the users in {choice.called(first)} may be proxies or servers: "
    doubt += f"a sample has {len(ours)} of them, like {ours[0]!r}"
    for n in sorted(others, key=lambda n: -len(others[n])):
        theirs = others[n].filter(~others[n].is_in(ours.implode()))
        most_expected = len(ours) if private else 2 * len(ours)
        likely = len(theirs) > most_expected
        forwarded = _FORWARDED_NAME.search(key_of(choice.header[n]))
        public = len(theirs) > 3 and not mostly(theirs, addresses.PRIVATE)
        filled = len(_filled(choice.sample[n])) / len(choice.sample[n])
        apart = filled > 0.5 and 2 * len(theirs) > len(others[n])
        if likely or (not named and apart and (forwarded or public)):
            skip = " --skip-bad-rows" if not table.web and filled < 1 else ""
            yield _Doubt(
                f"{doubt}, and {choice.called(n)} has {len(theirs)} other addresses, like "
                f"{theirs[0]!r}; choose with --user {choice.flag(n, *joined)}"
                f"{skip} or --user {choice.flag(first, *joined)}",
                "user",
            )
            return
    if private and not joined and 1 < len(ours) <= min(_MOST_PROXIES, len(cells) / 5):
        yield _Doubt(
            f"{doubt}. If a field has the client's address, name it with --user; if these are the "
            f"clients, confirm them with --user {choice.flag(first)}",
            "user",
        )


def _times(choice: Choice, options: LogFormat) -> Iterator[_Doubt]:
    """A time that is coarse, a duration, or out of order, beside a column that is not."""
    if finer := time_columns.finer(choice, options):
        yield _Doubt(finer, "time")
        return
    at = choice.at["time"]
    ours = next(iter(time_columns.readings(at, choice, options)), None)
    if ours is None or _in_order(ours):
        return
    dated = time_columns.dated(choice, options)
    ordered = [n for n, times in dated.items() if _in_order(times)]
    numbers = not time_columns.are_dates(ours)
    if ordered or (dated and numbers):
        others = ordered or list(dated)
        kind = "may be durations, as they are no dates and" if numbers else "are"
        theirs = "dates in order" if ordered else "dates"
        yield _Doubt(
            f"the times in {choice.called(*at)} {kind} not in order, while "
            f"{choice.called(others[0])} has {theirs}; "
            f"choose with --time {choice.flag(others[0])} or --time {choice.flag(*at)}",
            "time",
        )
    elif time_columns.is_duration(at[0], choice):
        yield _Doubt(
            f"the times in {choice.called(*at)} may be durations, as they are no dates and not in "
            "order. The model needs the moment of each request; if these are such, confirm them "
            f"with --time {choice.flag(*at)}",
            "time",
        )


def _merged_items(choice: Choice, options: LogFormat) -> Iterator[_Doubt]:
    """Paths as the items, beside the host or the query that would tell them apart."""
    at = choice.at["item"]
    paths = choice.sample[at[0]]
    if not mostly(paths, "^/"):
        return
    for n in choice.spare:
        key = key_of(choice.header[n])
        if _HOST_NAME.fullmatch(key) and choice.kept(n).drop_nulls().n_unique() > 1:
            yield _Doubt(
                f"the log has several hosts in {choice.called(n)}, and one path on all of them "
                f"may be one item or several; choose with --item {choice.flag(n, *at)} or "
                f"--item {choice.flag(*at)}",
                "item",
            )
        elif QUERY_NAME.fullmatch(key) and options.item is None:
            apart = choice.sample[n].filter(~paths.str.contains("?", literal=True))
            if len(_filled(apart)):
                yield _Doubt(
                    f"the queries are in {choice.called(n)}, and one path with any of them may be "
                    f"one item or several; choose with --item {choice.flag(*at, n)} or "
                    f"--item {choice.flag(*at)}",
                    "item",
                )


def _cut_queries(table: Table) -> Iterator[_Doubt]:
    """Targets that recur and end in "?", in a log with no query at all."""
    items = table.cells["item"]
    if items.dtype.is_numeric() or items.dtype.is_nested() or items.dtype == pl.Object:
        return
    items = items.cast(pl.String)
    if not items.str.ends_with("?").any():
        return
    queried = items.filter(items.str.contains(r"^(\S+ )?(/|\w+://).*\?"))
    if queried.str.ends_with("?").all() and queried.is_duplicated().any():
        at = table.choice.at["item"]
        yield _Doubt(
            f"no item has a query, but {len(queried):,} rows end in '?', like {queried[0]!r}, so "
            "different items may look like one. Squid cuts queries from its log unless "
            "strip_query_terms is off. Drop those rows with "
            f"--where {table.choice.flag(at[-1], suffix='!=*?')} or keep them as they are with "
            f"--item {table.choice.flag(*at)}",
            "item",
        )


def _outcomes_as_ids(choice: Choice, options: LogFormat) -> Iterator[_Doubt]:
    """Statuses or methods that were taken for ids."""
    for role in options.id_roles:
        position, *joined = choice.at[role]
        kind = outcomes.kind_of(choice.header[position], choice.sample[position])
        if kind and not joined:
            yield _Doubt(
                f"the {role}s in {choice.called(position)} look like HTTP {kind}; name another "
                f"column, or confirm them with --{role} {choice.flag(position)}",
                role,
            )


def _stand_ins(names: pl.Series) -> list[str]:
    return names.filter(names.str.to_lowercase().is_in(_STAND_INS)).to_list()


def _spellings(names: pl.Series, role: str) -> Iterator[str]:
    """Ids that may be one, or may be none."""
    if stand_ins := _stand_ins(names):
        yield f"the {role} {stand_ins[0]!r} may stand for none; it counts as one {role}"
    loose = names.str.to_lowercase().str.strip_chars_start("0")
    if (odd := loose.str.contains(_UNSEEN)).any():
        bare = loose.str.replace_all(f"{_UNSEEN}| ", "")
        loose = bare.zip_with(bare.is_in(bare.filter(odd).implode()), loose)
    alike = pl.DataFrame({"id": names, "loose": loose}).filter(loose.is_duplicated())
    if len(alike):
        first, second = alike.sort("loose", "id")["id"][:2]
        yield (
            f"{len(alike):,} {role} ids differ only in case, leading zeros or non-breaking spaces, "
            f"like {first!r} and {second!r}. They count as different {role}s"
        )


def _filled(cells: pl.Series) -> pl.Series:
    return cells.filter(ids.has_value(cells))


def _in_order(times: pl.Series) -> bool:
    """Rising or falling. A server writes a row as its request ends, so a few may be late."""
    steps = times.drop_nulls().diff()
    rises = int((steps > 0).sum())
    falls = int((steps < 0).sum())
    return rises + falls > 0 and min(rises, falls) <= (rises + falls) / 10
