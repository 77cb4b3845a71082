"""Scenario files: JSON of format 1 or 2, or a `q` table from a spreadsheet."""

from typing import Any

import numpy as np

from jpc_env.families import fields_of
from jpc_env.storage.problem_file import as_json, check_fields, whole

FORMAT = 2
_REQUIRED = ("buffer_size", "q")
_FIELDS = ("name", "buffer_size", "items", "push_cost", "types", "q", "replays")
_SINCE_FORMAT_2 = {"push_cost", "types"}


def read_arguments(record: dict[str, Any], buffer_size: int | None) -> dict[str, Any]:
    """The arguments of `Scenario` in a file's JSON object."""
    fields = fields_of(record, "scenario", FORMAT)
    if record["format"] == 1 and (newer := _SINCE_FORMAT_2 & set(fields)):
        raise ValueError(f"the field {min(newer)!r} needs 'format': 2")
    if buffer_size is not None:
        fields["buffer_size"] = buffer_size
    for field in {"buffer_size", "items", "replays"} & set(fields):
        fields[field] = whole(fields[field])
    check_fields(fields, _REQUIRED, _FIELDS)
    return fields


def as_record(fields: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Scenario` that are set, as JSON values, which `Scenario` takes back."""

    def plain(value: Any) -> Any:
        if hasattr(value, "_asdict"):
            return {key: plain(part) for key, part in value._asdict().items()}
        return value.tolist() if isinstance(value, np.ndarray) else value

    record = {field: plain(fields[field]) for field in sorted(fields, key=_FIELDS.index)}
    return {field: value for field, value in record.items() if value not in (None, 0)}


def text_of(record: dict[str, Any]) -> str:
    """The JSON of a file that holds this result of `as_record`."""
    return as_json({"format": FORMAT} | record, tables=("q", "replays"))
