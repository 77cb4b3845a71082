"""Checks that what was read makes sense, whatever the log's format.

What is doubtful gets a warning. Where a column was chosen for the user and another is more likely
right, the check stops the fit with a question; naming either column with its flag answers it.
"""

import re
from collections.abc import Iterator
from http import HTTPStatus
from typing import NamedTuple

import polars as pl

from jpc_env.logs import addresses, ids, time_columns
from jpc_env.logs.choice import QUERY_NAME, Choice, mostly
from jpc_env.logs.columns import METHODS, REQUEST_LINE
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.names import key_of, words_of
from jpc_env.logs.readers.table import Table

_STATUSES = [str(code) for code in (*map(int, HTTPStatus), 0, "000", 444, 499, *range(520, 527))]
_STATUS_NAME = re.compile(r"(sc|http|response)?status(code)?|responsecode")
_HOST_NAME = re.compile(r"(cs|http|request|v|virtual)?host|xhostheader|servername")
_SERVER_NAME = re.compile(r"^[sr]\b|\b(server|upstream|backend|target|de?st|resp|origin\b|local)")
_FORWARDED_NAME = re.compile(r"forwarded|xff|realip|connectingip|trueclient")
_STAND_INS = ["na", "none", "?", "undefined", "unknown", "anonymous", "anon", "guest", "-1"]
_UNSEEN = r"[\xa0\u2007\u202f\u200b\u2060\ufeff]"  # non-breaking and zero-width spaces


class _Doubt(NamedTuple):
    """A sentence. It is a question if it has a `role` that no flag has named."""

    text: str
    role: str = ""


def of_columns(table: Table, options: LogFormat) -> list[str]:
    """Warnings about one log's choice of columns, from a sample of its rows."""
    choice = table.choice
    notes = []
    doubts = [*_changes(table, options)] if table.web else []
    doubts += _proxies(table, options) if "user" in choice.at else ()
    doubts += _times(choice, options) if "time" in choice.at and not choice.pattern else ()
    for text, role in (*doubts, *_merged_items(choice, options), *_failures(table, options)):
        if role and getattr(options, role) is None:
            raise ValueError(text)
        notes.append(f"Warning: {text}.")
    return notes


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
    queried = items.filter(items.str.contains(r"^(\S+ )?(/|\w+://).*\?"))
    if len(queried) and queried.str.ends_with("?").all():
        doubts.append(
            f"no item has a query, but {len(queried):,} end in '?', like {queried[0]!r}. Targets "
            "that differed only in their query count as one item. Squid cuts queries from its log "
            "unless strip_query_terms is off"
        )
    return [f"Warning: {doubt}." for doubt in doubts]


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
    """Addresses or paths on only one side of a line: a question if they move to the next field."""
    choice = table.choice
    for role in options.id_roles:
        shape = addresses.ADDRESS if role == "user" else r"^/|://"
        at = choice.at[role]
        shaped = [cells.str.contains(shape) for cells in choice.sample]
        beside = [shaped[n] for n in choice.spare if abs(n - at[0]) == 1]
        moved = any(other.any() and not (other & shaped[at[0]]).any() for other in beside)
        rows = table.cells.filter(~table.faulty, ~pl.col(role).is_in(["", "-"]) | moved)
        runs = rows[role].str.contains(shape).rle().struct.field("len")
        if len(runs) == 2 and (moved or min(runs) >= 10):
            line, cell = rows.select("line", role).row(runs[0])
            yield _Doubt(
                f"the log's form seems to change at line {line}, where the {role}s become like "
                f"{cell!r}; split the file there, or confirm them with --{role} {choice.flag(*at)}",
                role if moved else "",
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
        likely = len(theirs) > len(ours) * (1 if private else 2)
        forwarded = _FORWARDED_NAME.search(key_of(choice.header[n]))
        public = len(theirs) > 3 and not mostly(theirs, addresses.PRIVATE)
        filled = len(_filled(choice.sample[n])) / len(choice.sample[n])
        apart = filled > 0.5 and 2 * len(theirs) > len(others[n])
        if likely or (not named and apart and (forwarded or public)):
            gaps = not table.web and filled < 1
            yield _Doubt(
                f"{doubt}, and {choice.called(n)} has {len(theirs)} other addresses, like "
                f"{theirs[0]!r}; choose with --user {choice.flag(n, *joined)}"
                f"{' --skip-bad-rows' * gaps} or --user {choice.flag(first, *joined)}",
                "user" if likely else "",
            )
            return
    if private and not joined and 1 < len(ours) <= min(4, len(cells) / 5):
        yield _Doubt(f"{doubt}. If a field has the client's address, name it with --user")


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
    if others := ordered or list(dated) * numbers:
        kind = "may be durations, as they are no dates and" if numbers else "are"
        yield _Doubt(
            f"the times in {choice.called(*at)} {kind} not in order, while "
            f"{choice.called(others[0])} has dates{' in order' * bool(ordered)}; "
            f"choose with --time {choice.flag(others[0])} or --time {choice.flag(*at)}",
            "time" if numbers and ordered else "",
        )
    elif time_columns.is_duration(at[0], choice):
        yield _Doubt(
            f"the times in {choice.called(*at)} may be durations, as they are no dates and not in "
            "order; the model needs the moment of each request"
        )


def _merged_items(choice: Choice, options: LogFormat) -> Iterator[_Doubt]:
    """Paths as the items, beside the host or the query that would tell them apart."""
    at = choice.at["item"]
    paths = choice.sample[at[0]]
    for n in choice.spare if mostly(paths, "^/") else ():
        key = key_of(choice.header[n])
        if _HOST_NAME.fullmatch(key) and choice.kept(n).drop_nulls().n_unique() > 1:
            yield _Doubt(
                f"the log has several hosts in {choice.called(n)}, and one path on all of them "
                f"is one item; to tell them apart give --item {choice.flag(n, *at)}"
            )
        elif QUERY_NAME.fullmatch(key) and options.item is None:
            apart = choice.sample[n].filter(~paths.str.contains("?", literal=True))
            if len(_filled(apart)):
                yield _Doubt(
                    f"the queries are in {choice.called(n)}, and one path with any of them is "
                    f"one item; to tell them apart give --item {choice.flag(*at, n)}"
                )


def _failures(table: Table, options: LogFormat) -> Iterator[_Doubt]:
    """Statuses or methods that no rule looks at, or that were taken for ids."""
    choice = table.choice
    kinds = {n: _kind(name, choice.sample[n]) for n, name in enumerate(choice.header)}
    for role in options.id_roles:
        if (kind := kinds[choice.at[role][0]]) and len(choice.at[role]) == 1:
            called = choice.called(*choice.at[role])
            yield _Doubt(f"the {role}s in {called} look like HTTP {kind}; check --{role}")
    settled = {kinds[n] for n, rule in choice.rules if rule.equal}
    for n in choice.spare:
        if not kinds[n] or kinds[n] in settled:
            continue
        cells = _filled(choice.kept(n))
        usual = "2xx" if kinds[n] == "statuses" else "GET *" if mostly(cells, " ") else "GET"
        others = cells.filter(~cells.str.contains(r"^(2\d\d|GET\b)"))
        if len(others) or len(table.cells) > len(choice.sample[n]):  # a sample may miss a few
            example = f", such as {others[0]!r}" if len(others) else ""
            settled.add(kinds[n])
            yield _Doubt(
                f"{choice.called(n)} holds HTTP {kinds[n]}{example}, and rows count whatever "
                f"theirs is; to keep only {'successful requests' if usual == '2xx' else 'GETs'} "
                f"give --where {choice.flag(n, suffix=f'={usual}')}"
            )


def _kind(name: str, cells: pl.Series) -> str:
    """Whether a column holds "statuses" or "methods"."""
    cells = _filled(cells).str.strip_suffix(".0")
    if mostly(cells, f"^({METHODS})$|{REQUEST_LINE}") and cells.str.starts_with("GET").any():
        return "methods"
    if _STATUS_NAME.fullmatch(key_of(name)):
        coded = mostly(cells, r"^[1-5]\d\d$") and cells.str.starts_with("2").any()
    else:
        coded = cells.is_in(_STATUSES).sum() > 0.9 * len(cells) and "200" in cells
        coded = coded and (cells == "200").sum() > len(cells) / 5
    return "statuses" if coded else ""


def _spellings(names: pl.Series, role: str) -> Iterator[str]:
    """Ids that may be one, or may be none."""
    lower = names.str.to_lowercase()
    for name in names.filter(lower.is_in(_STAND_INS)).head(1):
        yield f"the {role} {name!r} may stand for none; it counts as one {role}"
    loose = lower.str.strip_chars_start("0")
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
