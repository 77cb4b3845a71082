"""Apache's `LogFormat` and nginx's `log_format` strings, as fields.

Apache's directives are given the names of nginx's variables, so that one set of rules serves both.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from jpc_env.logs.names import listed
from jpc_env.logs.readers.server_config import ESCAPES, NICKNAMES, Written
from jpc_env.logs.time_patterns import from_strftime, lacks
from jpc_env.logs.times import OFFSET

_TOKENS = {
    "Apache": r"(?s)%[!\d,<>]*(?:\{(?P<argument>[^}]*)\}[!\d,<>]*)?(?P<name>\^\w\w|[a-zA-Z])"
    rf"(?P<offset>(?<=\}}t) ?{OFFSET})?|%%|\\[trn\\]|.",
    "nginx": r"(?s)\$(\{)?(?P<name>\w+)(?(1)\})|.",
}
APACHE = {"a": "remote_addr", "h": "remote_addr", "A": "server_addr", "l": "ident"}
APACHE |= {"u": "remote_user", "r": "request", "m": "request_method", "U": "uri", "q": "args"}
APACHE |= {"s": "status", "b": "body_bytes_sent", "B": "body_bytes_sent", "O": "bytes_sent"}
APACHE |= {"v": "server_name", "V": "host", "p": "server_port", "H": "server_protocol"}
APACHE |= {"ca": "realip_remote_addr", "remotep": "remote_port", "T": "request_time"}
APACHE |= {"sT": "request_time", "msT": "request_ms", "usT": "request_us", "D": "request_us"}
_PREFIXES = {"i": "http_", "o": "sent_http_", "C": "cookie_", "e": "", "n": "", "x": ""}
_SYNONYMS = {"document_uri": "uri", "query_string": "args"}
_TIMES = {"time_local": "%d/%b/%Y:%H:%M:%S %z", "time_iso8601": "%Y-%m-%dT%H:%M:%S%.f%#z"}
_TIMES["msec"] = "%.s"
_COUNTS = {"sec": "%s", "msec": "%s%3f", "usec": "%s%6f", "msec_frac": "%3f", "usec_frac": "%6f"}
DURATIONS = {"request_us": "%<u", "request_ms": "%<m", "request_time": "%<s"}


class Field(NamedTuple):
    """One directive or variable.

    Attributes:
        before: The literal text since the previous field.
        written: As the format spells it, such as `%>s`.
        variable: What nginx calls it, if anything.
        pattern: How it spells a time or a piece of one; see `time_patterns`.
        at_end: Whether that time is the request's end, as all of nginx's are.
    """

    before: str
    written: str
    variable: str
    pattern: str = ""
    at_end: bool = False


def parse(string: Written, needs: Sequence[str]) -> tuple[list[Field], str]:
    """A string's fields, and the literal text after the last. It `needs` these roles."""
    fields: list[Field] = []
    text = ""
    literals = ESCAPES | {"%%": "%"} if string.server == "Apache" else {}
    tokens = [at for piece in string.pieces for at in re.finditer(_TOKENS[string.server], piece)]
    for token in tokens:
        if not token["name"]:
            text += literals.get(token[0], token[0])
            continue
        if string.server == "nginx":
            name = _SYNONYMS.get(token["name"].lower(), token["name"].lower())
            field = Field(text, token[0], name, _TIMES.get(name, ""), at_end=True)
            text = ""
        else:
            field, text = _directive(text, token)
        if fields and _continues(fields[-1], field):
            start = fields.pop()
            pattern = start.pattern + field.before.replace("%", "%%") + field.pattern
            written = start.written + field.before + field.written
            field = start._replace(written=written, pattern=pattern)
        fields.append(field)
    if len(fields) < len(needs):
        roles = listed([f"an {role}" if role == "item" else f"a {role}" for role in needs])
        raise ValueError(
            f"--log-format {''.join(string.pieces)!r} has {len(fields)} fields, and needs {roles}. "
            "Give Apache's LogFormat or nginx's log_format in single quotes, "
            f"so that the shell leaves it alone, or one of {', '.join(NICKNAMES)}"
        )
    return fields, text


def beginning(fields: Sequence[Field]) -> dict[int, str]:
    """The positions of the fields that say when a request began, with their patterns.

    If only its end is logged in full, they are the end's fields and any durations.
    """
    times = {n: field.pattern for n, field in enumerate(fields) if field.pattern}
    zones = {n: pattern for n, pattern in times.items() if pattern in ("%z", "%#z", "%Z")}
    begin = {n: times[n] for n in times if n not in zones and not fields[n].at_end}
    end = {n: times[n] for n in times if n not in zones and fields[n].at_end}
    if not end or not lacks(*begin.values()):
        return begin | zones
    spans = {n: DURATIONS[f.variable] for n, f in enumerate(fields) if f.variable in DURATIONS}
    return times if begin and lacks(*end.values()) else end | zones | spans


def _directive(before: str, token: re.Match[str]) -> tuple[Field, str]:
    """Apache's directive as a field, and the literal text that it writes after its value."""
    argument = token["argument"] or ""
    letter = token["name"]
    offset = token["offset"] or ""
    written = token[0].removesuffix(offset)
    if letter == "t":
        at_end = argument.partition(":")[0] == "end"
        if spelling := re.sub(r"^(begin|end)(:|$)", "", argument):
            pattern = (_COUNTS.get(spelling) or from_strftime(spelling)) + from_strftime(offset)
            return Field(before, written, "", pattern, at_end), ""
        field = Field(f"{before}[", written, "time_local", _TIMES["time_local"], at_end)
        return field, f"]{offset}"
    variable = APACHE.get(argument.lower() + letter, "")
    if argument and letter in _PREFIXES:
        variable = _PREFIXES[letter] + argument.lower().replace("-", "_")
    elif letter == "s" and ">" not in written and "%>s" in token.string:
        variable = ""  # the status before an internal redirect
    return Field(before, written, variable), ""


def _continues(start: Field, field: Field) -> bool:
    """Whether two neighbours make one column, as in `%{%F %T}t.%{msec_frac}t`."""
    ours, theirs = (set(re.findall("%[36]?(.)", each.pattern)) for each in (start, field))
    whole = "s" in theirs or ("s" in ours and theirs != {"f"}) or start.variable or field.variable
    beside = len(field.before) <= 1 and start.at_end == field.at_end
    return bool(ours and theirs and beside and not ours & theirs and not whole)
