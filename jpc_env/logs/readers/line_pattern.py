"""The regular expression for the lines that a format string writes."""

import re
from collections.abc import Collection

import polars as pl

from jpc_env.logs import time_patterns
from jpc_env.logs.readers.format_string import APACHE, DURATIONS, parse
from jpc_env.logs.readers.server_config import Written

QUOTED = r'(?:[^"\\]|\\.)*'
# Old servers do not escape a request's quotes. Such a quote must not pass for a field's end,
# but what does not start with a method is no request, and may hold anything.
REQUEST = r'(?:[^"\\]|\\.|"[\w<>/])*|[A-Z]+ (?:\S+|.*? HTTP/[0-9.]+)|[A-Z]*[^A-Z ].*?'
REQUEST += r'|(?:[^"]|"[^"\s,;|][^"]*")*?| .*?'
STATUS = "[1-5][0-2][0-9]|4(?:31|44|51|99)"  # those in use, and so not the port 443
NAME = r"(?:[^\s-]\S*|-\S+)(?: +(?:[^\s-]\S*|-\S+))*?"  # a lone `-` is another field
WORD = r"(?:\S*, |\S+ : )*\S*"  # proxies and upstream servers are logged as lists
_SYSLOG = r"(?:(?:<\d+>)?(?:[A-Z][a-z]{2} +\d+ [\d:]{8}|\d{4}-\S+) \S+ \S+: )?"
_AMOUNTS = "bytes_sent", "body_bytes_sent", *DURATIONS
_SHAPES = dict.fromkeys(("server_port", "remote_port", *_AMOUNTS), "[0-9.]*|-")
_SHAPES |= {"status": "[0-9]{3}|-", "is_args": r"\??"}
_WITH_BLANKS = {"remote_user": f"-|{NAME}|", "request": r"\S+(?: \S+(?: HTTP/\S+)?)?"}
_WORDS = "request_uri|cookie_.*|http_(host|referer|.*_ip|x_forwarded_for)|upstream_.*"
_NO_TEXT = re.compile("|".join(["", *APACHE.values(), _WORDS]))  # any other may hold free text


class Format:
    """A format string, as it matches lines."""

    def __init__(self, string: Written, needs: tuple[str, ...]) -> None:
        self.server = string.server
        self.escape = string.escape
        self.fields, end = parse(string, needs)
        first, *between = (field.before for field in self.fields)
        self._texts = [first.lstrip(), *between, end.rstrip()]

    def pattern(self, captured: Collection[int], lenient: bool = False) -> str:
        """The expression for a line. The `captured` positions are groups: `f0`, `f1` and so on.

        The `lenient` one is for the lines that the other does not fit. It lets through what cannot
        shift a captured field, such as anything after a status that follows them all.
        """
        if lenient and self.fields[max(captured)].variable == "status":
            last = max(captured)
            status = _literal(self._texts[last]) + group(last, STATUS, captured)
            end = _literal(self._texts[last + 1][:1]) or " "
            return rf"{self._start(last, captured, lenient)}{status}(?:{end}|\s*$)"
        return rf"{self._start(len(self.fields), captured, lenient)}{_literal(self._texts[-1])}\s*$"

    def misfit(self, line: str) -> str:
        """Where a line parts from the format, in words."""
        for n, field in enumerate(self.fields, 1):
            if not pl.Series([line]).str.contains(self._start(n) + _literal(self._texts[n][:1]))[0]:
                return f"it stops fitting at {field.written}"
        return f"the line does not end as the format does, after {self.fields[-1].written}"

    def _start(self, count: int, captured: Collection[int] = (), lenient: bool = False) -> str:
        steps = [rf"^\s*{_SYSLOG}"]
        for n, field in enumerate(self.fields[:count]):
            text = _literal(self._texts[n])
            shape = self._shape(n, lenient)
            timed = any(each.pattern for each in self.fields[n + 1 : n + 2])
            if lenient and n not in captured and field.variable == "ident":
                shape = r"[^\s.:]+"  # an address here is a client that has been shifted
            elif lenient and timed and field.variable == "remote_user":
                shape += f"|- {NAME}" if n in captured else r"|[^\s.:]+ .*?"
                if n not in captured and n <= 2 and self.fields[0].variable == "remote_addr":
                    text = text.removesuffix(" +?")
                    shape = f" +?(?:{shape})|"  # it may be gone
            steps.append(text + group(n, shape, captured))
        return "".join(steps)

    def _shape(self, n: int, lenient: bool) -> str:
        """What a field may hold. Servers escape a value's tabs and quotes, unless told not to."""
        field = self.fields[n]
        following = self._texts[n + 1]
        last = n + 1 == len(self.fields)
        if field.pattern:
            return time_patterns.shape(field.pattern, lenient)
        if field.variable in _SHAPES and not (lenient and field.variable in _AMOUNTS):
            return _SHAPES[field.variable]
        if not (following or last):  # another field follows at once, as in `$host$uri$is_args$args`
            stops = "?" if field.variable in ("uri", "request_uri") else "/?"
            quoted = "".join(self._texts[: n + 1]).count('"') % 2
            return rf'(?:[^{stops}"\\]|\\.)*' if quoted else rf"[^{stops}\s]*"
        preceding = re.sub(r".*[\w=:]$", " ", field.before)[-1:]
        mark = following[:1] or preceding or " "  # what ends the field
        raw = self.escape == "none"
        if mark == '"':
            escaped = REQUEST if field.variable == "request" else QUOTED
            return ".*?" if raw else escaped
        takes_rest = last and not lenient and self._ends_in_text()
        if takes_rest or field.variable in ("http_user_agent", "http_cookie"):
            return ".*?" if raw else r"[^\t]*?"
        if mark == " " or mark.isalnum() or mark in ":/.-?":
            return _WITH_BLANKS.get(field.variable, WORD)
        if mark == "," and re.search("forwarded|^upstream_", field.variable):
            return r"[^,]*(?:, [^,]*)*"
        return r"(?:[^']|'[\w%])*" if mark == "'" else f"[^{pl.escape_regex(mark)}]*"

    def _ends_in_text(self) -> bool:
        """Whether the last field is free text, and may take the rest of a line.

        It may not if text further left could overflow, with no time, status, quote or tab between.
        """
        overflows = False
        for field, after in zip(self.fields[:-1], self._texts[1:], strict=False):
            overflows |= field.variable == "remote_user" or not _NO_TEXT.fullmatch(field.variable)
            if field.pattern or field.variable == "status" or re.search('["\t]', after):
                overflows = False
        return not overflows and not _NO_TEXT.fullmatch(self.fields[-1].variable)


def group(position: int, shape: str, captured: Collection[int]) -> str:
    """A field's part of an expression. Only the groups that are needed capture, for speed."""
    return f"(?<f{position}>{shape})" if position in captured else f"(?:{shape})"


def _literal(text: str) -> str:
    """Blanks may be padded, but two in a row are rather taken to enclose an empty value."""
    return " +?".join(map(pl.escape_regex, re.split(" +", text)))
