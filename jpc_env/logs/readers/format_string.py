"""Apache's `LogFormat` and nginx's `log_format` strings, as the fields of a regular expression.

Apache's directives are given the names of nginx's variables, so that one set of rules serves both.
"""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace

import polars as pl

from jpc_env.logs.readers.server_config import NICKNAMES, unquoted

_DIRECTIVE = re.compile(r"%[!\d,<>]*(?:\{([^}]*)\})?[<>]?(\^\w\w|[a-zA-Z%])")
_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|(\w+))")
_APACHE = {"a": "remote_addr", "h": "remote_addr", "A": "server_addr", "l": "ident"}
_APACHE |= {"u": "remote_user", "r": "request", "m": "request_method", "U": "uri", "q": "args"}
_APACHE |= {"s": "status", "b": "body_bytes_sent", "B": "body_bytes_sent", "O": "bytes_sent"}
_APACHE |= {"v": "server_name", "V": "host", "p": "server_port", "H": "server_protocol"}
_PREFIXES = {"i": "http_", "o": "sent_http_", "C": "cookie_", "e": "", "n": "", "x": ""}
_SYNONYMS = {"document_uri": "uri", "query_string": "args"}
_TIMES = "time_local", "time_iso8601", "msec"

_SHAPES = {
    "status": r"[0-9]{3}|-",
    "time_local": r"[0-9]+/\w+/[0-9:]+ [+-][0-9]{4}",
    "time_iso8601": r"[0-9-]+T[0-9:.]+(?:Z|[+-][0-9:]+)",
    "is_args": r"\??",
    "server_port": r"[0-9]+|-",
    "remote_port": r"[0-9]+|-",
}
# Fields that may hold blanks even where blanks separate. A `-` is another field, never a name.
_WITH_BLANKS = {
    "remote_user": r"\S*(?: [^\s-]\S*)*?",
    "request": r"\S+(?: \S+(?: HTTP/\S+)?)?",
    "http_user_agent": r".*?",
    "http_cookie": r".*?",
}
_WORD = r"(?:\S*, |\S+ : )*\S*"  # proxies and upstream servers are logged as lists
_SYSLOG = r"(?:(?:<\d+>)?(?:[A-Z][a-z]{2} +\d+ [\d:]{8}|\d{4}-\S+) \S+ \S+: )?"
_STRFTIME = {"T": "%H:%M:%S", "X": "%H:%M:%S", "R": "%H:%M", "F": "%Y-%m-%d", "D": "%m/%d/%y"}
_STRFTIME |= {"r": "%I:%M:%S %p", "c": "%a %b %e %H:%M:%S %Y"}
_EPOCH = {"sec": "%s", "msec": "%s%f", "usec": "%s%f", "msec_frac": "%f", "usec_frac": "%f"}


@dataclass(frozen=True)
class Field:
    """One directive or variable.

    Attributes:
        before: The literal text since the previous field.
        written: As the format spells it, such as `%>s`.
        variable: What nginx calls it, if anything.
        strftime: For a time that Apache spells by a pattern, that pattern.
    """

    before: str
    written: str
    variable: str
    strftime: str = ""

    @property
    def is_time(self) -> bool:
        """Whether it says when the request came."""
        return self.variable in _TIMES or bool(self.strftime)

    @property
    def date_order(self) -> str | None:
        """The order of a date in digits."""
        order = "".join(re.findall("%([demyY])", self.strftime)).lower().replace("e", "d")
        order = {"dm": "dmy", "md": "mdy"}.get(order, order)
        return order if "%m" in self.strftime and order in ("dmy", "mdy", "ymd") else None


@dataclass(frozen=True)
class Format:
    """A format string's fields, and the literal text after the last."""

    server: str
    fields: Sequence[Field]
    end: str

    def pattern(self, captured: Container[int]) -> str:
        """The expression for a line. The `captured` positions are groups: `f0`, `f1` and so on."""
        return f"{''.join(self._steps(captured))}{_literal(self.end)}\\s*$"

    def misfit(self, line: str) -> str:
        """Where a line parts from the format, in words."""
        steps, text = self._steps(()), pl.Series([line])
        for n, field in enumerate(self.fields):
            after = self.fields[n + 1].before if self.fields[n + 1 :] else self.end
            if not text.str.contains("".join(steps[: n + 2]) + _literal(after[:1]))[0]:
                return f"it stops fitting at {field.written}"
        return f"the line does not end as the format does, after {self.fields[-1].written}"

    def _steps(self, captured: Container[int]) -> list[str]:
        steps, quotes = [rf"^\s*{_SYSLOG}"], 0
        for n, field in enumerate(self.fields):
            quotes += field.before.count('"')
            following = self.fields[n + 1].before if self.fields[n + 1 :] else None
            shape = _shape(field, self.end or None if following is None else following, quotes % 2)
            group = f"(?<f{n}>{shape})" if n in captured else f"(?:{shape})"
            steps.append(_literal(field.before) + group)
        return steps


def parse(given: str) -> Format:
    """Read a format string, the whole directive that holds it, or one of Apache's nicknames."""
    text = unquoted(NICKNAMES.get(given.strip(), given.strip()))
    nginx = len(_VARIABLE.findall(text)) > len(_DIRECTIVE.findall(text))
    fields: list[Field] = []
    before, done = "", 0
    for match in (_VARIABLE if nginx else _DIRECTIVE).finditer(text):
        before, done = before + text[done : match.start()], match.end()
        if nginx:
            name = (match[1] or match[2]).lower()
            field, before = Field(before, match[0], _SYNONYMS.get(name, name)), ""
        elif match[2] == "%":
            before += "%"
            continue
        else:
            field, before = _directive(before, match, text)
        if fields and _continues(fields[-1], field):
            start = fields.pop()
            field = replace(
                start,
                written=start.written + field.before + field.written,
                strftime=start.strftime + field.before + field.strftime,
            )
        fields.append(field)
    if len(fields) < 3:
        raise ValueError(
            f"--log-format {given!r} has {len(fields)} fields, and needs a user, an item and a "
            "time. Give Apache's LogFormat or nginx's log_format in single quotes, so that the "
            f"shell leaves it alone, or one of {', '.join(NICKNAMES)}"
        )
    return Format("nginx" if nginx else "Apache", fields, before + text[done:])


def _directive(before: str, match: re.Match[str], text: str) -> tuple[Field, str]:
    """Apache's directive as a field, and the literal text that it writes after its value."""
    written, argument, letter = match[0], match[1], match[2]
    if letter == "t":
        spelling = re.sub(r"^(begin|end)(:|$)", "", argument or "")
        if not spelling:
            return Field(f"{before}[", written, "time_local"), "]"
        spelling = re.sub(r"%(.)", lambda code: _STRFTIME.get(code[1], code[0]), spelling)
        opening, closing = "[" * spelling.startswith("["), "]" * spelling.endswith("]")
        spelling = _EPOCH.get(spelling, spelling.strip("[]"))
        return Field(before + opening, written, "", spelling), closing
    if argument and letter in _PREFIXES:
        variable = _PREFIXES[letter] + argument.lower().replace("-", "_")
    elif argument:
        variable = {"ca": "realip_remote_addr", "remotep": "remote_port"}.get(argument + letter, "")
    elif letter == "s" and ">" not in written and "%>s" in text:
        variable = ""  # the status before an internal redirect
    else:
        variable = _APACHE.get(letter, "")
    return Field(before, written, variable), ""


def _continues(start: Field, field: Field) -> bool:
    """Whether two neighbours spell one time, as in `%{%F %T}t.%{msec_frac}t`."""
    ours, theirs = (set(re.findall("%.", each.strftime)) for each in (start, field))
    whole = "%s" in theirs or ("%s" in ours and theirs != {"%f"})
    return bool(ours and theirs and not ours & theirs and not whole and len(field.before) <= 1)


def _shape(field: Field, following: str | None, quoted: int) -> str:
    """What a field may hold, given the literal text `following` it: None at the line's end."""
    if field.strftime:
        parts = re.split(r"%[-_0^EO]?.", field.strftime)
        return r" ?[\w+-]+".join(map(_literal, parts))
    if field.variable in _SHAPES:
        return _SHAPES[field.variable]
    if following == "":  # another field follows at once, as in `$host$uri$is_args$args`
        stops = "?" if field.variable in ("uri", "request_uri") else "/?"
        return f'[^{stops}"]*' if quoted else rf"[^{stops}\s]*"
    mark = (following or re.sub(r".*[\w=:]$", " ", field.before)[-1:] or " ")[0]
    if mark == '"':  # old servers do not escape the quotes in a request
        return r"(?:[^\\]|\\.)*?" if field.variable == "request" else r'(?:[^"\\]|\\.)*'
    if mark == " " or mark.isalnum() or mark in ":/.-?":
        return _WITH_BLANKS.get(field.variable, _WORD)
    if mark == "," and re.search("forwarded|^upstream_", field.variable):
        return r"[^,]*(?:, [^,]*)*"
    return f"[^{pl.escape_regex(mark)}]*"


def _literal(text: str) -> str:
    return " +".join(map(pl.escape_regex, re.split(" +", text)))
