"""How columns' names are compared and listed."""

import re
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


def listed(names: list[str]) -> str:
    """Names as a sentence lists them: `a, b and c`."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
