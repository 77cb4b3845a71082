"""Servers' logs: Common and Combined Log Format, Squid's native format, and W3C extended.

The user is the client's address and the item is the request's target. Only successful GETs are
requests. Positions count blank-separated fields, with a quoted one as one.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import mode
from typing import Any

import polars as pl

from jpc_env.logs import columns
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.readers.table import SAMPLE, SLICE, Table, spread

_COMMON = (
    r'^\s*(?<before>[^\[",;\t][^\["]*) \[(?<time>[^\]]+)\] '
    r'"(?<request>(?:[^\\]|\\.)*?)" +(?<status>\d{3}|-)(?<after>\s.*)?$'
)
_SQUID = r"^\s*\d+\.\d+ +-?\d+ +\S+ +[A-Z_]+/\d+ +-?\d+ +\S+ +\S+ +\S+ +\S+"
_SQUID_NAMES = "time elapsed client result bytes method url user hierarchy type"
_FIELDS = r"(?i)^#\s*Fields:\s*(.*\bc?[cs]-[a-z].*)$"
_TOKEN = r'"(?:[^"\\]|\\.|"")*"|\S+'
_ADDRESS = r"^(\d+(\.\d+){3}|[\da-fA-F]*:[\da-fA-F]*:[\da-fA-F:.]+)$"
_PROXIES = r",\s*[^\s,]+"  # a forwarded address is a list, which the client heads
_REQUEST = r"^(GET|HEAD|POST|PUT|DELETE|OPTIONS|PATCH|CONNECT) +(/|\*|\w+://|\S+ HTTP/)"

_text, _parts = pl.col("text"), pl.col("parts")


@dataclass(frozen=True)
class _Layout:
    """`parts` takes a line's `text` apart, and the other expressions read the result."""

    form: str
    parts: pl.Expr
    sound: pl.Expr
    fields: list[tuple[str, pl.Expr]]
    usual: dict[str, str]  # each role's field
    method: pl.Expr | None
    status: pl.Expr | None


def reader_for(head: pl.Series) -> Callable[[pl.DataFrame, LogFormat], Table] | None:
    """The reader for these first lines, if they are a server's."""
    if head.str.contains(_FIELDS).any():
        return _read_w3c
    rows = head.filter(~head.str.starts_with("#"))
    for pattern, layout in (_COMMON, _common), (_SQUID, _squid):
        if 2 * rows.str.contains(pattern).sum() > len(rows):
            return lambda lines, options: _read(lines, layout(lines["text"]), options)
    return None


def split_requests(table: Table) -> None:
    """In any table whose items are like `GET /a HTTP/1.1`, keep the GETs' targets."""
    item = pl.col("item")
    if table.cells["item"].dtype == pl.String:
        sample = spread(table.cells["item"])
        if 2 * sample.str.contains(_REQUEST).sum() > len(sample):
            table.skip("not a GET", ~item.str.starts_with("GET "))
            table.cells = table.cells.with_columns(_target(item))
            table.choice.notes.append("Items: each GET's target, without method or protocol.")


def _target(request: pl.Expr) -> pl.Expr:
    return request.str.replace(r" +HTTP/[\d.]+ *$", "").str.replace(r"^\S+ *", "")


def _token(tokens: pl.Expr, position: int) -> pl.Expr:
    return tokens.list.get(position, null_on_oob=True).str.strip_chars('"')


def _common(lines: pl.Series) -> _Layout:
    sample = lines.head(SAMPLE).str.extract_groups(_COMMON).struct.unnest().drop_nulls("time")
    before, time, request, status, after = map(_parts.struct.field, sample.columns)
    leading = sample["before"].str.replace_all(_PROXIES, "").str.extract_all(r"\S+")
    count = mode(leading.list.len())
    addresses = [leading.list.get(n, null_on_oob=True).str.contains(_ADDRESS) for n in range(count)]
    client = [n for n, found in enumerate(addresses) if 2 * found.sum() > len(found)]
    names = ["client", "ident", "authuser"]
    if count == 4 and client == [1]:
        names.insert(0, "host")
    elif count != 3:
        names = ["client" if client == [n] else "" for n in range(count)]
    words = before.str.replace_all(_PROXIES, "").str.extract_all(r"\S+")
    rest = after.str.extract_all(_TOKEN)
    fields = [(name, _token(words, n)) for n, name in enumerate(names)] + [("time", time)]
    if " " in sample["time"][0]:  # the time keeps its zone, which also holds a position
        fields.append(("zone", pl.lit("")))
    fields += [("request", _target(request)), ("status", status)]
    more = max(sample["after"].fill_null("").str.count_matches(_TOKEN))
    names = ["bytes", "referer", "agent", *[""] * more][:more]
    fields += [(name, _token(rest, n)) for n, name in enumerate(names)]
    return _Layout(
        "Combined Log Format" if more >= 3 else "Common Log Format",
        _text.str.extract_groups(_COMMON),
        time.is_not_null(),
        fields,
        {"user": "client", "item": "request", "time": "time"},
        request.str.head(4).str.strip_chars(),
        status,
    )


def _squid(lines: pl.Series) -> _Layout:
    return _Layout(
        "Squid's native format",
        _text.str.extract_all(r"\S+"),
        _text.str.contains(_SQUID),
        [(name, _token(_parts, n)) for n, name in enumerate(_SQUID_NAMES.split())],
        {"user": "client", "item": "url", "time": "time"},
        _token(_parts, 5),
        _token(_parts, 3).str.tail(3),
    )


def _read_w3c(lines: pl.DataFrame, options: LogFormat) -> Table:
    """Each `#Fields` line names the columns from there on."""
    named = lines.with_columns(names=_text.str.extract(_FIELDS).forward_fill().backward_fill())
    tables = [
        _read(part.drop("names"), _w3c(part["names"][0].split(), part["text"], options), options)
        for part in named.partition_by("names")
    ]
    first, *others = tables
    first.in_utc = not options.timezone
    if others:
        first.cells = pl.concat(table.cells for table in tables).sort("line")
        first.choice.notes.extend(note for table in others for note in table.choice.notes)
    for table in others:
        first.skipped.update(table.skipped)
    return first


def _w3c(names: list[str], lines: pl.Series, options: LogFormat) -> _Layout:
    rows = spread(lines.filter(~lines.str.starts_with("#")))
    tabs = 2 * (rows.str.count_matches("\t") >= len(names) - 1).sum() > len(rows)
    fields = [(name, _token(_parts, n)) for n, name in enumerate(names)]
    known = {name.lower(): field for name, field in fields}
    item = next((name for name in ("cs-uri", "cs-uri-path") if name in known), "cs-uri-stem")
    if item != "cs-uri" and {item, "cs-uri-query"} <= set(known):
        query = known["cs-uri-query"].str.strip_prefix("?")
        whole = pl.when(query.is_in(["-", ""])).then(known[item])
        fields.append(("target", whole.otherwise(known[item] + "?" + query)))
        item = "target"
    if "date" not in known and options.time is None:
        raise ValueError("the #Fields line has no date; log one, or name a column with --time")
    return _Layout(
        "W3C extended",
        _text.str.split("\t") if tabs else _text.str.extract_all(_TOKEN),
        _parts.list.len() == len(names),
        fields,
        {"user": "c-ip", "item": item, "time": "date+time" if "time" in known else "date"},
        known.get("cs-method"),
        known.get("sc-status"),
    )


def _read(lines: pl.DataFrame, layout: _Layout, options: LogFormat) -> Table:
    header, fields = map(list, zip(*layout.fields, strict=True))
    comment = _text.str.starts_with("#")
    sample = spread(lines).filter(~comment).with_columns(parts=layout.parts).filter(layout.sound)
    shown = sample.with_columns(field.alias(str(n)) for n, field in enumerate(fields))
    usual: dict[str, Any] = {
        role: name
        for role, name in layout.usual.items()
        if getattr(options, role) is None and name.split("+")[0] in map(str.lower, header)
    }
    choice = columns.choose(header, shown.get_columns()[3:], replace(options, **usual), web=True)
    for name, cells in zip(header, shown.get_columns()[3:], strict=True):
        hosts = re.fullmatch(r"(?i)(cs-)?host|cs\(host\)", name) and cells.n_unique() > 1
        if hosts and "item" in usual and usual["item"] != "cs-uri":
            choice.notes.append(
                "Warning: the log has several hosts, and one path on all of them is one item; "
                f"to tell them apart give --item '{name}+{usual['item']}'."
            )
    rules = {"comments": comment}
    if layout.method is not None:
        rules["not a GET"] = layout.sound & (layout.method != "GET")
    if layout.status is not None:
        rules["not modified (status 304)"] = layout.sound & (layout.status == "304")
        rules["not successful (status not 2xx)"] = layout.sound & ~layout.status.str.starts_with(
            "2"
        )
    if len(rules) < 4:
        choice.notes.append("Warning: the log has no method or no status, so rows may have failed.")
    checks = rules | {"fields that do not fit the log's format": ~layout.sound}
    picked = choice.cells(fields.__getitem__) | checks
    parts = (part.with_columns(parts=layout.parts) for part in lines.iter_slices(SLICE))
    table = Table(pl.concat(part.select("line", **picked) for part in parts), layout.form, choice)
    for kind in rules:
        table.skip(kind, pl.col(kind))
    table.cells, table.web = table.cells.drop(rules), True
    return table
