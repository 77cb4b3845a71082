"""JSON Lines: an object on each line. A nested field is named like `user.id`."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

import polars as pl

from jpc_env.logs import columns
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.readers.table import SAMPLE, Table, spread

_DEEPEST = 4


def reader_for(head: pl.Series) -> Callable[[pl.DataFrame, LogFormat], Table] | None:
    """The reader, if these first lines are JSON Lines."""
    opening = " ".join(head.head(3))
    whole = head.str.contains(r'^\s*\{\s*".*\}\s*$').mean()
    if re.match(r'\s*\[\s*[\[{]|\s*\{\s*"', opening) and not whole:
        raise ValueError(
            "this is one JSON document, and a log needs JSON Lines, an object on each line; "
            "`jq -c '.[]'` makes those from an array"
        )
    return _read if whole > 0.5 else None  # type: ignore[operator]


def _read(lines: pl.DataFrame, options: LogFormat) -> Table:
    sample = spread(lines["text"])
    keys = list({key: None for line in (*lines["text"].head(SAMPLE), *sample) for key in _of(line)})
    if not keys:
        raise ValueError(f"line {lines['line'][0]} looks like JSON, but is not valid")
    paths = ["$" + "".join(f"['{part}']" for part in key) for key in keys]
    choice = columns.choose(
        [".".join(key) for key in keys], [sample.str.json_path_match(at) for at in paths], options
    )
    text = pl.col("text")
    cells = lines.select("line", **choice.cells(lambda n: text.str.json_path_match(paths[n])))
    suspects = lines.filter(cells["user"].is_null())
    broken = suspects.filter(text.str.json_path_match("$").is_null())["line"]
    cells = cells.with_columns(pl.col("line").is_in(broken.implode()).alias("no valid JSON"))
    # polars reads an integer past 64 bits as a float, which would make one id of several.
    ids = pl.col("user", "item")
    rounded = pl.any_horizontal(ids.str.contains(r"^-?\d(\.\d+)?e\+\d+$"))
    floats = lines["text"].str.contains(r":\s*\d+\.0+\s*[,}]")  # JSON does not tell 2.0 from 2
    cells = cells.with_columns(
        rounded.alias("an id too long for a JSON number, which needs quotes"),
        pl.when(floats).then(ids.str.replace(r"^(\d+)\.0$", "$1")).otherwise(ids),
    )
    return Table(cells, "JSON Lines", choice)


def _of(line: str) -> Iterator[tuple[str, ...]]:
    try:
        return _keys(json.loads(line), ())
    except (ValueError, RecursionError):
        return iter(())


def _keys(value: Any, path: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    if isinstance(value, dict) and len(path) < _DEEPEST:
        for key, part in value.items():
            if not re.search(r"['\\]", key):  # a JSON path cannot spell these
                yield from _keys(part, (*path, key))
    elif path and value is not None:
        yield path
