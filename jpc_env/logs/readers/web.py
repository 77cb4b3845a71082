"""Servers' logs: by a format string, in Common or Combined Log Format, or in Squid's native format.

The user is the client's address and the item is the request's target. With no format string,
positions count blank-separated fields, with a quoted one as one.
"""

from collections.abc import Callable, Mapping
from statistics import mode
from typing import NamedTuple

import polars as pl

from jpc_env.logs import columns, ids, statuses
from jpc_env.logs.addresses import BARE_ADDRESS
from jpc_env.logs.choice import mostly
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.notes import Doubt
from jpc_env.logs.readers.format_string import beginning
from jpc_env.logs.readers.line_pattern import NAME, QUOTED, REQUEST, STATUS, Format, group
from jpc_env.logs.readers.table import SAMPLE, SLICE, Table, spread
from jpc_env.logs.time_patterns import lacks

TOKEN = r'"(?:[^"\\]|\\.|"")*"|\S+'
_LISTED = rf'"{QUOTED}"|(?:\S*, |\S+ : )*\S+'
_BEFORE_TIME = r'^\s*(?<before>[^\[",;\t](?:[^\["]|"")*)'
_TIME_AND_REQUEST = rf' \[(?<time>[^\]]+)\] "(?<request>{REQUEST})" +'
_COMMON = _BEFORE_TIME + _TIME_AND_REQUEST
_SQUID = r"^\s*\d+\.\d+ +-?\d+ +\S+ +[A-Z_]+/\d+ +-?\d+ +\S+ +\S+ +\S+ +\S+"
_AFTER_STATUS = "bytes", "referer", "agent"
_SQUID_NAMES = "time elapsed client result bytes method url user hierarchy type"
_PROXIES = r",\s*[^\s,]+"  # a list of forwarded addresses is one field
# A variable has the name that its field has in a log that is read with no format string.
_NAMES = {"remote_addr": "client", "remote_user": "authuser", "request_method": "method"}
_NAMES |= {"body_bytes_sent": "bytes", "http_referer": "referer", "http_user_agent": "agent"}
_NAMES |= {"server_name": "host", "http_host": "host"}
_MEANINGS = {name: name for name in ("time", "request", "method", "status")}
_MEANINGS["user"] = "client http_x_forwarded_for http_x_real_ip"
_MEANINGS["item"] = "request request_uri url target uri"

_text = pl.col("text")
_parts = pl.col("parts")
_part = _parts.struct.field
_after = _parts.struct.field("after")


class Layout(NamedTuple):
    """How a server's lines are taken apart.

    Attributes:
        form: The format, in words.
        split: For the positions that are needed: a line's `parts`, taken from its `text`, and
            whether the line fits the format. That may read the `parts`, as the fields do.
        fields: Each field's name and cells.
        meanings: The names that give each part of `columns.Known.at`, in order of preference.
        known: What else the format says of its fields.
        status_follows_quote: Whether the status stands right after a quoted field, where it can be
            found even in a line that does not fit.
    """

    form: str
    split: Callable[[set[int]], tuple[pl.Expr, pl.Expr]]
    fields: list[tuple[str, pl.Expr]]
    meanings: Mapping[str, str] = _MEANINGS
    known: columns.Known = columns.Known({})
    status_follows_quote: bool = True


def layout_of(head: pl.Series) -> Layout | None:
    """The layout of these first lines, if they are a server's."""
    rows = head.filter(~head.str.starts_with("#"))
    if mostly(rows, _COMMON):
        return _common(rows)
    return _squid() if mostly(rows, _SQUID) else None


def read(lines: pl.DataFrame, layout: Layout, options: LogFormat) -> Table:
    """Read numbered lines."""
    header, fields = map(list, zip(*layout.fields, strict=True))
    parts = layout.split(set(range(len(fields))))[0]
    sound = layout.split({0})[1]
    # The last line shows a change of form. polars 2.0.0 panics on fields that come in chunks.
    sample = pl.concat([spread(lines[:-1]), lines[-1:]], rechunk=True)
    sample = sample.filter(~_text.str.starts_with("#")).with_columns(parts=parts).filter(sound)
    shown = sample.rechunk().with_columns(cells.alias(str(n)) for n, cells in enumerate(fields))
    names = [name.lower() for name in header]
    at = {}
    for meaning, choices in layout.meanings.items():
        for joined in (each.split("+") for each in choices.split()):
            if set(joined) <= set(names):
                at[meaning] = tuple(map(names.index, joined))
                break
    aliases = {n: at[n][0] for n in ("method", "status") if n in at} | dict(layout.known.aliases)
    known = columns.Known({**at, **layout.known.at}, aliases, layout.known.patterns)
    choice = columns.choose(header, shown.get_columns()[-len(fields) :], options, known)
    if "status" not in at or not {"request", "method"} & set(at):
        choice.notes.append(
            Doubt.that("the log has no method or no status, so rows may have failed.")
        )
    picked = choice.cells(fields.__getitem__)
    parts, sound = layout.split(choice.needed)
    if "authuser" in names and names.index("authuser") in choice.needed:
        sound &= ~_follows_a_new_field(fields[names.index("authuser")])
    # A line that does not fit may still show a status that drops it.
    status = pl.when(~sound).then(_text).str.extract(rf'"(?:\s+|[,;|]"?)({STATUS})\b')
    fails = (~rule.keeps(status) for n, rule in choice.rules if (n,) == at.get("status"))
    failed = status.is_not_null() & pl.any_horizontal(False, *fails) & layout.status_follows_quote
    picked["fields that do not fit the log's format"] = ~sound & ~failed
    slices = (each.rechunk().with_columns(parts=parts) for each in lines.iter_slices(SLICE))
    # A lazy select computes a field once, however many rules read it.
    cells = pl.concat(each.lazy().select("line", **picked).collect() for each in slices)
    table = Table(cells, layout.form, choice, web=True)
    table.skip("comments", pl.lit(lines["text"].str.starts_with("#")))
    return table


def misfit(lines: pl.DataFrame, form: Format) -> str:
    """Why a format string is not that of these lines, if it fits none of a sample."""
    sample = pl.concat([lines.head(SAMPLE), spread(lines)]).filter(~_text.str.starts_with("#"))
    patterns = (form.pattern(range(len(form.fields)), lenient) for lenient in (False, True))
    if sample.is_empty() or any(sample["text"].str.contains(each).any() for each in patterns):
        return ""
    number, line = sample.row(0)
    return f"--log-format does not fit line {number}: {form.misfit(line)}. The line is {line[:400]}"


def read_by(form: Format, lines: pl.DataFrame, options: LogFormat) -> Table:
    """Read numbered lines by a format string. Positions count its fields."""
    time = beginning(form.fields)
    if options.time is None and not time and "time" in options.needs:
        raise ValueError(
            "--log-format has no time, such as %t, $time_local, $time_iso8601 or $msec; "
            "if another of its fields is one, name it with --time"
        )
    fields: dict[str, pl.Expr] = {}
    aliases: dict[str, int] = {}
    for n, each in enumerate(form.fields):
        usual = "time" if each.pattern else _NAMES.get(each.variable, each.variable)
        names = [usual, each.variable, each.written, f"{each.written}#{n + 1}"]
        name = next(name for name in names if name and name not in fields)
        fields[name] = _part(f"f{n}")
        for alias in filter(None, [each.variable, each.written]):
            aliases.setdefault(alias, n)
    always = {0} | {n for n, name in enumerate(fields) if name in ("uri", "is_args", "args")}
    spelt = "".join(f"{each.before}${each.variable}" for each in form.fields)
    if "$uri$is_args$args" in spelt and form.escape == "default":  # nginx writes `/a` as `/a-`
        path = fields["uri"]
        no_args = fields["is_args"] == ""
        fields["uri"] = pl.when(no_args).then(path.str.strip_suffix("-")).otherwise(path)
    if {"uri", "args"} <= set(fields):
        fields["target"] = with_query(fields["uri"], fields["args"])
    patterns = {n: each.pattern for n, each in enumerate(form.fields) if each.pattern} | time

    def split(needed: set[int]) -> tuple[pl.Expr, pl.Expr]:
        captured = (needed | always) & set(range(len(form.fields)))
        fits = _text.str.contains(exact := form.pattern(captured))
        others = pl.when(~fits).then(_text).str.extract_groups(form.pattern(captured, lenient=True))
        parts = pl.when(fits).then(_text.str.extract_groups(exact)).otherwise(others)
        return parts, _part("f0").is_not_null()

    known = columns.Known({"time": tuple(time)}, aliases, patterns)
    layout = Layout(
        f"the {form.server} format given",
        split,
        list(fields.items()),
        known=known,
        status_follows_quote=any(f.variable == "status" and '"' in f.before for f in form.fields),
    )
    table = read(lines, layout, options)
    _check_status(form, table.choice.sample)
    pattern = table.choice.pattern
    notes = table.choice.notes
    stated = table.choice.at["time"] if pattern else ()
    ends = [patterns[n] for n in stated if form.fields[n].at_end]
    if ends and lacks(*ends) and not lacks(pattern):
        raise ValueError(
            "--log-format has pieces of a request's beginning and of its end, which make no one "
            "time, as at midnight. If requests are too short for that to matter, remove 'end:'"
        )
    if ends and "%<" not in pattern:
        notes.append("The times are the requests' ends, as the log has no durations.")
    return table


def _check_status(form: Format, sample: list[pl.Series]) -> None:
    """Refuse a string that puts the status where the log has another number."""
    for field, cells in zip(form.fields, sample, strict=False):
        numbers = cells.filter(cells != "-")
        if field.variable == "status" and len(numbers) and not statuses.are_statuses(numbers):
            example = numbers.filter(~numbers.is_in(statuses.IN_USE))[0]
            raise ValueError(
                f"--log-format has {field.written} where the log has numbers like {example}, which "
                "are no HTTP statuses; give the string that the server wrote this log with"
            )


def token(tokens: pl.Expr, position: int) -> pl.Expr:
    """One of a list of fields, without its quotes."""
    return tokens.list.get(position, null_on_oob=True).str.strip_chars('"')


def with_query(path: pl.Expr, query: pl.Expr) -> pl.Expr:
    """A target from its two parts. The path may already have the query."""
    query = query.str.strip_prefix("?")
    whole = query.is_in(["-", ""]) | path.str.contains("?", literal=True)
    return pl.when(whole).then(path).otherwise(path + "?" + query)


def _common(head: pl.Series) -> Layout | None:
    """Some words, `[time] "request"`, and more fields, if one of those is the status."""
    skipped = _status_place(head)
    if skipped is None:
        return None
    between = f"(?<between>(?:(?:{TOKEN}) +){{{skipped}}})" if skipped else ""
    to_status = rf"{_TIME_AND_REQUEST}{between}(?<status>\d{{3}}|-)(?:\s|$)"
    sample = head.str.extract_groups(f"{_BEFORE_TIME}{to_status}(?<after>.*)").struct.unnest()
    sample = sample.drop_nulls("time")
    if 2 * len(sample) <= len(head):
        return None
    names = _leading_names(sample["before"].str.replace_all(_PROXIES, "").str.extract_all(r"\S+"))
    fields = [(name, _part(f"f{n}").str.strip_chars('"')) for n, name in enumerate(names)]
    zone = [("zone", pl.lit(""))] if " " in sample["time"][0] else []  # only to hold a position
    fields += [("time", _part("time")), *zone, ("request", _part("request"))]
    fields += [("", token(_part("between").str.extract_all(TOKEN), n)) for n in range(skipped)]
    fields.append(("status", _part("status")))
    count = len(fields)
    more = max(sample["after"].str.count_matches(TOKEN))
    for n in range(more):
        name = _AFTER_STATUS[n] if n < len(_AFTER_STATUS) else ""
        fields.append((name, token(_after.str.extract_all(TOKEN), n)))
    widths = sample["after"].str.count_matches(_LISTED)

    def split(needed: set[int]) -> tuple[pl.Expr, pl.Expr]:
        after = "(?<after>.*)" if max(needed) >= count else ""  # most of a line, and seldom needed
        leading, sound = _leading_pattern(names, needed)
        sound &= ~_displaces_the_status(skipped)
        for n in needed & set(range(count + 1, len(fields))):
            sound &= ~_shifted(n - count, sample["after"].filter(widths == mode(widths)))
        return _text.str.extract_groups(leading + to_status + after), sound

    form = "Combined Log Format" if more >= len(_AFTER_STATUS) else "Common Log Format"
    if skipped:
        form += f", with the status in column {count}"
    return Layout(form, split, fields, status_follows_quote=not skipped)


def _status_place(head: pl.Series) -> int | None:
    """How many fields stand between the request and the status, or None if there is no status."""
    tails = head.str.extract_groups(f"{_COMMON}(?<tail>.*)").struct.field("tail").drop_nulls()
    tokens = tails.str.extract_all(TOKEN)
    width = max(tokens.list.len())
    fields = [tokens.list.get(n, null_on_oob=True).fill_null("") for n in range(width)]
    return statuses.find(fields)


def _displaces_the_status(skipped: int) -> pl.Expr:
    """Whether a line has another number where its status should be, and a status right after it."""
    odd = pl.when(~_part("status").is_in(statuses.IN_USE)).then(_text)
    displaced = rf'" +(?:(?:{TOKEN}) +){{{skipped}}}\d{{3}} +{statuses.PATTERN}(?:\s|$)'
    return odd.str.contains(displaced).fill_null(False)


def _shifted(position: int, usual: pl.Series) -> pl.Expr:
    """Whether a field after the status has moved, in rows with more or fewer than the `usual` ones.

    It has if, over all rows of a width, a neighbour is as much like its usual values as it is.
    """
    known = usual.str.extract_all(TOKEN).list.get(position, null_on_oob=True)
    known = known.filter(ids.has_value(known.str.strip_chars('"')))
    extra = _after.str.count_matches(_LISTED).cast(int) - usual.str.count_matches(_LISTED)[0]
    odd = pl.when(extra != 0).then(_after)
    outline = (r"\w+(\W?).*", "$1")

    def likeness(step: int) -> pl.Expr:
        cells = odd.str.extract_all(TOKEN).list.get(position + step, null_on_oob=True)
        alike = cells.str.replace(*outline).is_in(known.str.replace(*outline).implode())
        return (cells.is_in(known.implode()).cast(int) + alike).sum().over(extra)

    rivals = (likeness(step) * (extra / step >= 1) for step in range(-position, 6) if step)
    cut = odd.str.contains(rf'^\s*(?:(?:{_LISTED})\s+){{{position}}}"{QUOTED}"\S').fill_null(False)
    return cut | (pl.max_horizontal(rivals) >= pl.max_horizontal(likeness(0), 1))


def _follows_a_new_field(name: pl.Expr) -> pl.Expr:
    """Whether `- bob` is no name: it follows no `-`, or `bob` occurs too, or all rows are so."""
    dashed = name.str.starts_with("- ") & _text.str.contains(" " + name + " ", literal=True)
    twins = dashed & name.str.strip_prefix("- ").is_in(name.implode())
    return (dashed & (~_text.str.contains(" - - ") | twins.any() | dashed.all())).fill_null(False)


def _leading_pattern(names: list[str], needed: set[int]) -> tuple[str, pl.Expr]:
    """The expression for the words before the time, and whether a line fits it."""
    words = [r"\s+" + group(n, r"[^\s,]+", needed) + f"(?:{_PROXIES})*" for n in range(len(names))]
    wanted = needed & set(range(len(names)))
    sound = _part("time").is_not_null()
    if names[-1] == "authuser":  # servers do not quote the blanks in a name
        last = len(names) - 1
        name = f"-|(?:- )?{NAME}|" if last in needed else f"-|{NAME}|"
        both = rf"{words[-2]}\s+{group(last, name, needed)}"
        words[-2:] = [rf"(?:{both}|\s+-)" if wanted == {last} else both]
    else:
        words[-1] += rf"(?:\s+{NAME})?"
    if "client" in names and (at := names.index("client")) >= max(wanted, default=0):
        # Unused words may be fewer, or be anything after a dash, unless the client is that dash.
        words[at + 1 :] = [rf"(?:{''.join(words[at + 1 :])}|(?<odd>\s+-\s.*?|\s+[^\s.:]+|))"]
        if at and at in wanted:
            sound &= _part("odd").is_null() | (_part(f"f{at}") != "-")
    return r"^\s*" + "".join(words).removeprefix(r"\s+") + r"\s*", sound


def _leading_names(words: pl.Series) -> list[str]:
    """The names of the words before the time, or none if it is not plain which is the client."""
    count = mode(words.list.len())
    lengths = set(words.list.len())
    cells = [words.list.get(n, null_on_oob=True) for n in range(count)]
    found = [n for n in range(count) if mostly(cells[n], BARE_ADDRESS)]
    if len(found) != 1 and (count != 3 or cells[1].n_unique() > cells[0].n_unique()):
        return [""] * count
    client = found[0] if len(found) == 1 else 0
    is_usual = count >= client + 3 and client + 3 in lengths
    following = ["ident", "authuser"] if is_usual else [""] * (count - client - 1)
    preceding = ["host"] if client == 1 else [""] * client
    return [*preceding, "client", *following]


def _squid() -> Layout:
    fields = [(name, token(_parts, n)) for n, name in enumerate(_SQUID_NAMES.split())]
    fields.append(("status", token(_parts, 3).str.tail(3)))
    split = _text.str.extract_all(r"\S+"), _text.str.contains(_SQUID)
    return Layout("Squid's native format", lambda _: split, fields)
