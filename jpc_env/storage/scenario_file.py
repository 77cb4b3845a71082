"""Scenario files: JSON of format 1 or 2, or a `q` table from a spreadsheet."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from jpc_env.checks import check_limit
from jpc_env.storage.files import parse_versioned, write_atomically
from jpc_env.storage.q_table import parse_q_table
from jpc_env.storage.text import read_text
from jpc_env.types import FilePath

FORMAT = 2
MAX_FILE_BYTES = 1 << 30
_REQUIRED = ("buffer_size", "q")
_FIELDS = ("name", "buffer_size", "items", "push_cost", "types", "q", "replays")
_SINCE_FORMAT_2 = {"push_cost", "types"}
_TABLES = (".csv", ".tsv", ".txt")


def read_fields(path: FilePath, buffer_size: int | None) -> dict[str, Any]:
    """The arguments of `Scenario` that a file holds."""
    path = Path(path)
    check_limit("the file's size in bytes", path.stat().st_size, MAX_FILE_BYTES)
    text = read_text(path)
    if path.suffix.lower() in _TABLES and not text.lstrip().startswith("{"):
        if buffer_size is None:
            raise ValueError("a q table holds no buffer size; give one with --buffer-size")
        q, items = parse_q_table(text)
        return {"q": q, "items": items, "name": path.stem, "buffer_size": buffer_size}
    if path.suffix.lower() != ".json" and not text.lstrip().startswith("{"):
        raise ValueError("unknown file format; give a scenario as .json or a q table as .csv")
    fields = parse_versioned(text, "scenario file", FORMAT)
    if fields.pop("format") == 1:
        for field in sorted(_SINCE_FORMAT_2 & set(fields)):
            raise ValueError(f"the field {field!r} needs 'format': 2")
    if buffer_size is not None:
        fields["buffer_size"] = buffer_size
    if isinstance(fields.get("buffer_size"), float) and fields["buffer_size"].is_integer():
        fields["buffer_size"] = int(fields["buffer_size"])  # JSON does not tell 2.0 from 2
    for field in _REQUIRED:
        if field not in fields:
            raise ValueError(f"the field {field!r} is missing")
    for field in fields:
        if field not in _FIELDS:
            raise ValueError(f"unknown field {field!r}; the fields are {', '.join(_FIELDS)}")
    return fields


def as_record(fields: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Scenario` that are set, as JSON values, which `Scenario` takes back."""

    def plain(value: Any) -> Any:
        if hasattr(value, "_asdict"):
            return {key: plain(part) for key, part in value._asdict().items()}
        return value.tolist() if isinstance(value, np.ndarray) else value

    record = {field: plain(fields[field]) for field in sorted(fields, key=_FIELDS.index)}
    return {field: value for field, value in record.items() if value not in (None, 0)}


def format_of(record: dict[str, Any]) -> int:
    """The oldest format that holds a record, so that old releases still read plain scenarios."""
    return 2 if _SINCE_FORMAT_2 & set(record) else 1


def write_fields(path: FilePath, fields: dict[str, Any]) -> None:
    """Write the arguments of `Scenario` as JSON, with a table's rows on lines of their own."""
    record = as_record(fields)
    parts = [f'"format": {format_of(record)}']
    for field, value in record.items():
        if field in ("q", "replays"):
            rows = ",\n".join(map(json.dumps, value))
            parts.append(f'"{field}": [\n{rows}\n]')
        else:
            parts.append(f'"{field}": {json.dumps(value, ensure_ascii=False)}')
    write_atomically(path, "{" + ", ".join(parts) + "}\n")
