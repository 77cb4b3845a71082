"""Columns' names: how they are compared, and how a message spells them for a flag."""

import re
import shlex
from collections.abc import Sequence
from functools import lru_cache

_TYPE = re.compile(r":\s*(token|float|int|integer|long|str|string|datetime)(_seq|\d*)$", re.I)


@lru_cache(4096)
def key_of(name: str) -> str:
    """A name without its case, its punctuation and a `:type` after it."""
    return re.sub(r"[\W_]+", "", _TYPE.sub("", name).casefold())


def words_of(name: str) -> list[str]:
    """The lower-case words of a name such as `eventTimeMs` or `time (s)`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _TYPE.sub("", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


def flag(at: Sequence[int], names: Sequence[str], suffix: str = "") -> str:
    """The shell argument that names these columns: by position where a name would not do."""

    def spelt(n: int) -> str:
        usable = re.fullmatch(r"[^+=!<>~-][^+=!<>~]*", names[n]) and not names[n].isdecimal()
        return names[n] if usable and names.count(names[n]) == 1 else str(n + 1)

    return shlex.quote("+".join(map(spelt, at)) + suffix)
