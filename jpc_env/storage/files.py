"""Atomic writes, the version check that every stored format shares, and whose a file is."""

import json
import os
import secrets
import sysconfig
import warnings
from pathlib import Path
from typing import Any

from jpc_env.core.types import FilePath


def write_atomically(path: FilePath, content: bytes | str) -> None:
    """Write a whole file or leave the old one: a reader never sees a part."""
    path = Path(path)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file to write")
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: FilePath, record: dict[str, Any]) -> None:
    """Write strict JSON, atomically."""
    write_atomically(path, json.dumps(record, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def parse_versioned(text: str, kind: str, version: int) -> dict[str, Any]:
    """The JSON object in `text`, if its `format` is 1 to `version`. `kind` names it in errors."""
    return check_version(parse_object(text, kind), kind, version)


def parse_object(text: str, kind: str) -> dict[str, Any]:
    """The JSON object in `text`, if it has a `format`."""
    try:
        record = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"this {kind} is not valid JSON: {error}") from None
    if not isinstance(record, dict) or "format" not in record:
        raise ValueError(f"this {kind} needs to be a JSON object with a 'format' field")
    return record


def check_version(record: dict[str, Any], kind: str, version: int) -> dict[str, Any]:
    """`record`, if its `format` is 1 to `version`."""
    given = record["format"]
    if type(given) not in (int, float) or given < 1 or given % 1:
        raise ValueError(
            f"the field 'format' must be a whole number from 1, with no quotes, not {given!r}"
        )
    if given > version:
        raise ValueError(
            f"unknown {kind} format {given!r}; this release reads up to {version}. "
            "A newer file needs a newer jpc-env"
        )
    return record


def is_installed(file: FilePath) -> bool:
    """Whether a file is Python's, a library's or this project's, and so not the user's own."""
    homes = {"site-packages", "dist-packages", "jpc_env", "jpc_baselines", "jpc_agents", "jpc_cli"}
    path = Path(file)
    return bool(homes & set(path.parts)) or path.is_relative_to(sysconfig.get_path("stdlib"))


def warn_if_also_a_path(name: str) -> None:
    """A built-in policy's name wins over a file or folder of the same name."""
    if Path(name).exists():
        warnings.warn(
            f"{name!r} is taken as the built-in policy of that name, and not as the "
            f"{'folder' if Path(name).is_dir() else 'file'} here; for that, write ./{name}",
            stacklevel=3,
        )
