"""A format string, from the way that a server's configuration writes it."""

import re
from typing import NamedTuple

_COMMON = '%h %l %u %t "%r" %>s %b'
NICKNAMES = {"common": _COMMON, "combined": _COMMON + ' "%{Referer}i" "%{User-Agent}i"'}
NICKNAMES["vhost_combined"] = "%v:%p " + NICKNAMES["combined"]
ESCAPES = {r"\t": "\t", r"\r": "\r", r"\n": "\n", r"\\": "\\"}
_QUOTED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
_WORD = {"Apache": rf"(?s){_QUOTED}|\S+", "nginx": rf"(?s)#[^\n]*|{_QUOTED}|[^\s;]+|;.*"}
# Each directive's server, and the number of words before its string.
_DIRECTIVES = {"logformat": ("Apache", 1), "customlog": ("Apache", 2), "log_format": ("nginx", 2)}


class Written(NamedTuple):
    """A string, in the `pieces` that nginx allows, with nginx's `escape=` if it has one."""

    server: str
    pieces: list[str]
    escape: str = "default"


def readings(given: str) -> list[Written]:
    """What the text may stand for: quotes around it may be the log's or the configuration's."""
    text = given.strip().replace("\\\n", "")
    server = "nginx" if text.count("$") > len(re.findall("%[^%]", text)) else "Apache"
    server, skipped = _DIRECTIVES.get(re.split(r"\s", text)[0].lower(), (server, 0))
    words = [word for word in re.findall(_WORD[server], text)[skipped:] if word[0] not in "#;"]
    escape = words.pop(0) if words and words[0].startswith("escape=") else ""
    if server == "Apache":  # a nickname or a condition may follow
        words = words[:1] + [word for word in words[1:] if "%" in word and not skipped]
    bare = Written(server, [_unquoted(text, "\"'", server)])
    unquoted = [word for word in words if not re.fullmatch(_QUOTED, word, re.DOTALL)]
    if not (skipped or escape) and (unquoted or (server == "Apache" and len(words) > 1)):
        return [bare]
    if any(word[0] in "\"'" for word in unquoted):
        raise ValueError("--log-format cannot be read: no closing quotation")
    pieces = [
        _unquoted(word, "", server) if word in unquoted else _unquoted(word[1:-1], word[0], server)
        for word in words
    ]
    configured = Written(server, pieces, escape.removeprefix("escape=") or "default")
    return [configured] if skipped or escape else [bare, configured]


def _unquoted(text: str, quotes: str, server: str) -> str:
    """A word's content. At this stage Apache reads only `\\\\` and the word's own `quotes`."""
    escape = r"""\\["'\\trn]""" if server == "nginx" else rf"\\[{quotes}\\]"
    return NICKNAMES.get(text) or re.sub(escape, lambda at: ESCAPES.get(at[0], at[0][1]), text)
