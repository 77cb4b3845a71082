"""A format string, from the way that a server's configuration writes it."""

import re
import shlex

_COMMON = '%h %l %u %t "%r" %>s %b'
NICKNAMES = {"common": _COMMON, "combined": _COMMON + ' "%{Referer}i" "%{User-Agent}i"'}
NICKNAMES["vhost_combined"] = "%v:%p " + NICKNAMES["combined"]


def unquoted(text: str) -> str:
    """The string itself, from the way that a configuration file writes it."""
    directive = re.match(r"(?i)log_?format\s", text)
    if directive or re.fullmatch(r"""(?s)'.*'\s*;?|"(?:[^"\\]|\\.)*"(?:\s+\w+|\s*;)?""", text):
        try:
            words = shlex.split(text.replace("\\\n", "").removesuffix(";"), comments=True)
        except ValueError as error:
            raise ValueError(f"--log-format cannot be read: {str(error).lower()}") from None
        if directive and "_" in directive[0]:
            words = [word for word in words[2:] if not word.startswith("escape=")]
        elif directive or text.startswith('"'):
            words = words[bool(directive) :][:1]
        text = "".join(words)
    text = re.sub(r"""\\(["'\\])""", r"\1", text.replace(r"\t", "\t")).removesuffix(r"\n")
    return text.strip(" \n")
