"""Scenario files: JSON of format 1 or 2, or a `q` table from a spreadsheet."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jpc_env.core.types import FilePath
from jpc_env.storage.files import check_version, parse_object, write_atomically
from jpc_env.storage.q_table import parse_q_table
from jpc_env.storage.text import read_text

FORMAT = 2
MAX_FILE_BYTES = 1 << 30
_REQUIRED = ("buffer_size", "q")
_FIELDS = ("name", "buffer_size", "items", "push_cost", "types", "q", "replays")
_SINCE_FORMAT_2 = {"push_cost", "types"}
_TABLES = (".csv", ".tsv", ".txt", "")
_PACKED = re.compile(r"\.(gz|bz2|xz|zst|zip)$", re.IGNORECASE)


def read_fields(path: FilePath, buffer_size: int | None) -> dict[str, Any]:
    """The arguments of `Scenario` that a file holds."""
    return as_fields(read_record(path, buffer_size), buffer_size)


def read_record(path: FilePath, buffer_size: int | None) -> dict[str, Any]:
    """The JSON object in a scenario's or a cell's file, or one that stands for a `q` table."""
    path = Path(path)
    text = read_text(path, MAX_FILE_BYTES)
    if not text.strip():
        raise ValueError("the file is empty")
    name = Path(_PACKED.sub("", path.name) or path.name)
    suffix = name.suffix.lower()
    if suffix != ".json" and not re.match(r"\s*\{", text):
        if suffix not in _TABLES and path.is_file():  # a pipe's name tells nothing
            raise ValueError("unknown file format; give a scenario as .json or a q table as .csv")
        if buffer_size is None:
            raise ValueError("a q table holds no buffer size; give one with --buffer-size")
        q, items = parse_q_table(text)
        return {"format": 1, "q": q, "items": items, "name": name.stem}
    return parse_object(text, "scenario file")


def is_cell(record: Mapping[str, Any]) -> bool:
    """Whether a file's JSON object is a cell's."""
    return "scenario" in record and "q" not in record


def as_fields(record: dict[str, Any], buffer_size: int | None) -> dict[str, Any]:
    """The arguments of `Scenario` in a file's JSON object."""
    if is_cell(record):
        raise ValueError("this is a cell's file, and a scenario of one user is needed here")
    fields = dict(check_version(record, "scenario file", FORMAT))
    if fields.pop("format") == 1:
        for field in sorted(_SINCE_FORMAT_2 & set(fields)):
            raise ValueError(f"the field {field!r} needs 'format': 2")
    if buffer_size is not None:
        fields["buffer_size"] = buffer_size
    for field in {"buffer_size", "items", "replays"} & set(fields):
        fields[field] = whole(fields[field])
    check_fields(fields, _REQUIRED, _FIELDS)
    return fields


def check_fields(record: Mapping[str, Any], required: Sequence[str], known: Sequence[str]) -> None:
    """Refuse a JSON object that lacks a field, or has one of another name."""
    for field in required:
        if field not in record:
            raise ValueError(f"the field {field!r} is missing")
    for field in record:
        if field not in known:
            raise ValueError(f"unknown field {field!r}; the fields are {', '.join(known)}")


def whole(value: Any, depth: int = 2) -> Any:
    """Whole numbers as ints, since JSON does not tell 2.0 from 2."""
    if isinstance(value, list) and depth and {float, list} & set(map(type, value)):
        return [whole(part, depth - 1) for part in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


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
    """Write the arguments of `Scenario` as JSON."""
    write_atomically(path, as_json(fields) + "\n")


def as_json(fields: dict[str, Any]) -> str:
    """The arguments of `Scenario` as a JSON object, with a table's rows on lines of their own."""
    record = as_record(fields)
    parts = [f'"format": {format_of(record)}']
    for field, value in record.items():
        if field in ("q", "replays"):
            rows = ",\n".join(map(json.dumps, value))
            parts.append(f'"{field}": [\n{rows}\n]')
        else:
            parts.append(f'"{field}": {json.dumps(value, ensure_ascii=False)}')
    return "{" + ", ".join(parts) + "}"
