"""JSON Lines: an object on each line. A nested field is named like `user.id`."""

import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import polars as pl

from jpc_env.logs import columns
from jpc_env.logs.log_format import LogFormat
from jpc_env.logs.readers.table import SAMPLE, SLICE, Table, spread

_DEEPEST = 4
_STRING_OR_NAN = r'"((?:[^"\\]|\\.)*)"|-?\b(?:NaN|Infinity)\b'


def fits(head: pl.Series) -> bool:
    """Whether these first lines are JSON Lines."""
    opening = " ".join(head.head(3))
    whole = int(head.str.contains(r'^\s*\{\s*".*\}\s*$').sum())
    if re.match(r'\s*\[\s*[\[{]|\s*\{\s*"', opening) and not whole:
        raise ValueError(
            "this is one JSON document, and a log needs JSON Lines, an object on each line; "
            "`jq -c '.[]'` makes those from an array"
        )
    return 2 * whole > len(head)


def read(lines: pl.DataFrame, options: LogFormat) -> Table:
    """Read numbered lines."""
    sample = _without_nan(spread(lines["text"]))
    keys = list({key: None for line in (*lines["text"].head(SAMPLE), *sample) for key in _of(line)})
    if not keys:
        raise ValueError(f"line {lines['line'][0]} looks like JSON, but is not valid")
    paths = ["$" + "".join(f"['{part}']" for part in key) for key in keys]
    shown = [sample.str.json_path_match(at) for at in paths]
    choice = columns.choose([".".join(key) for key in keys], shown, options)
    wanted = {str(n): paths[n] for n in choice.needed}
    values = _flat_values(lines, {str(n): keys[n] for n in choice.needed})
    id_columns = [str(n) for role in options.id_roles for n in choice.at[role]]
    if values is not None and not any(
        map(_may_be_altered, values.select(pl.col(wanted.keys() & id_columns)))
    ):
        broken = pl.repeat(False, len(lines), eager=True)
    else:
        values, broken = _values(lines["text"], wanted)
    if broken.any():
        values, broken = _values(_without_nan(lines["text"]), wanted)
    picked = choice.cells(lambda n: pl.col(str(n)))
    cells = values.select(lines["line"], broken.alias("no valid JSON"), **picked)
    # polars reads an integer past 64 bits as a float, which would make one id of several.
    ids = pl.col(options.id_roles)
    rounded = pl.any_horizontal(ids.str.contains(r"^-?\d(\.\d+)?e\+\d+$"))
    fault = "an id too long for a JSON number, which needs quotes"
    cells = cells.with_columns(rounded.alias(fault))
    if cells.select(pl.any_horizontal(ids.str.ends_with(".0")).any()).item():
        floats = lines["text"].str.contains(r":\s*\d+\.0+\s*[,}]")  # JSON does not tell 2.0 from 2
        whole = ids.str.replace(r"^(\d+)\.0$", "$1")
        cells = cells.with_columns(pl.when(floats).then(whole).otherwise(ids))
    return Table(cells, "JSON Lines", choice)


def _flat_values(lines: pl.DataFrame, keys: dict[str, tuple[str, ...]]) -> pl.DataFrame | None:
    """The values of keys that are not nested, in one pass. None if a line is no JSON object."""
    if any(len(key) > 1 for key in keys.values()):
        return None
    schema = {key: pl.String for (key,) in keys.values()}
    parts = []
    for part in lines.select("text").iter_slices(SLICE):
        content = io.BytesIO()
        part.write_csv(content, include_header=False, quote_style="never")
        try:
            parts.append(pl.read_ndjson(content.getvalue(), schema=schema))
        except pl.exceptions.PolarsError:
            return None
    values = pl.concat(parts)
    if len(values) != len(lines):
        return None
    return pl.DataFrame({name: values[key] for name, (key,) in keys.items()})


def _may_be_altered(ids: pl.Series) -> bool:
    """Whether `_flat_values` may hide that a long id was a float, or has lost a list's escapes."""
    return ids.str.contains(r"^-?\d{16,}$|^\[.*\\").any()


def _values(lines: pl.Series, paths: dict[str, str]) -> tuple[pl.DataFrame, pl.Series]:
    """The values at some paths, and whether each line is no JSON."""
    values = pl.DataFrame({name: lines.str.json_path_match(at) for name, at in paths.items()})
    broken = values.select(pl.all_horizontal(pl.all().is_null())).to_series()
    suspects = broken.arg_true()
    return values, broken.scatter(suspects, lines[suspects].str.json_path_match("$").is_null())


def _without_nan(lines: pl.Series) -> pl.Series:
    """Python writes `NaN` and `Infinity`, which JSON lacks. They become empty strings."""
    return lines.str.replace_all(_STRING_OR_NAN, '"${1}"')


def _of(line: str) -> Iterator[tuple[str, ...]]:
    with suppress(ValueError, RecursionError):
        yield from _keys(json.loads(line), ())


def _keys(value: Any, path: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    if isinstance(value, dict) and len(path) < _DEEPEST:
        for key, part in value.items():
            if not re.search(r"['\\]", key):  # a JSON path cannot spell these
                yield from _keys(part, (*path, key))
    elif path and value is not None:
        yield path
