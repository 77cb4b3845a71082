"""The kinds of file that commands write. An output replaces only a file of its own kind.

A kind is known by a file's content, in a way that holds for the files of every release.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from jpc_baselines import TightBound
from jpc_env.families import FAMILIES
from jpc_env.storage.files import parse_object
from jpc_env.storage.problem_file import MAX_FILE_BYTES
from jpc_env.storage.text import read_text

DPI = 110
"""Of every PNG that a command writes."""

_HEAD_BYTES = 1 << 12
_STAMP = "jpc-env: "


class Kind(NamedTuple):
    """Its name in a sentence, and a test of a file, which may also fail by `ValueError`."""

    name: str
    fits: Callable[[Path], object]


def record(name: str, *fields: str) -> Kind:
    """A JSON object with a `format` and these fields."""

    def fits(path: Path) -> bool:
        return set(fields) <= set(parse_object(read_text(path, MAX_FILE_BYTES), name))

    return Kind(name, fits)


def starting(name: str, pattern: str) -> Kind:
    """Text whose start matches a regular expression, as a table's header does."""
    return Kind(name, lambda path: re.match(pattern, _head(path)))


def problem(family: str) -> Kind:
    """The file of a problem of this family."""
    return record(f"{family} file", FAMILIES[family].marker)


def stamp(kind: Kind) -> str:
    """What a picture of this kind says in its metadata."""
    return f"{_STAMP}{kind.name}."


def _picture(name: str) -> Kind:
    """A picture that is stamped as this kind, or has no stamp and was drawn with our settings."""

    def fits(path: Path) -> bool:
        head = _head(path)
        if _STAMP in head:
            return stamp(kind) in head
        if "Matplotlib" not in head:
            return False
        if path.suffix.lower() == ".svg":
            return b"<text" in path.read_bytes()  # by default, Matplotlib draws text as paths
        with Image.open(path) as image:
            return round(image.info.get("dpi", [0])[0]) == DPI

    kind = Kind(name, fits)
    return kind


def _head(path: Path) -> str:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES).decode("utf-8-sig", "replace")


BOUND = Kind("saved bound", TightBound.load)
CHART = _picture("chart of results")
EPISODE = _picture("picture of an episode")
SCORES = record("file of scores", "scenario", "model")
SCORES_TABLE = starting("table of scores", "scenario,requests,policy,")
