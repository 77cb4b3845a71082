"""Atomic writes, who may read a file, the version check of stored formats, and whose a file is."""

import json
import os
import secrets
import shutil
import sysconfig
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from jpc_env.core.access import PUBLIC, Access
from jpc_env.core.types import FilePath


def write_atomically(path: FilePath, content: bytes | str, access: Access = PUBLIC) -> None:
    """Write a whole file or leave the old one: a reader never sees a part.

    The file is no more readable than `access`, the umask, or the file that it replaces.
    """
    path = Path(path)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file to write")
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists():
        access &= Access.of(path)
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb", opener=partial(os.open, mode=access.mode)) as file:
            access.impose_on(draft)
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: FilePath, record: dict[str, Any], access: Access = PUBLIC) -> None:
    """Write strict JSON, atomically."""
    text = json.dumps(record, indent=1, ensure_ascii=False, allow_nan=False)
    write_atomically(path, text + "\n", access)


@contextmanager
def replacing_set(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """A hidden folder to write files of these names in. They then replace those in `folder`.

    An old file that gets no successor is removed, and files of other names are not touched. After
    an error or an interrupt, the old set is as it was. All old files leave before a new one comes,
    so even a process that is killed outright never leaves files of two sets side by side.
    """
    folder.mkdir(parents=True, exist_ok=True)
    work = Path(tempfile.mkdtemp(prefix=".jpc-", dir=folder))
    drafts = work / "new"
    retired = work / "old"
    written: list[str] = []
    try:
        drafts.mkdir()
        retired.mkdir()
        yield drafts
        written = [each.name for each in drafts.iterdir()]
        assert set(written) <= set(names)
        for name in names:
            if (folder / name).exists():
                if name in written:
                    Access.of(folder / name).impose_on(drafts / name)
                (folder / name).replace(retired / name)
        for name in written:
            (drafts / name).replace(folder / name)
    except BaseException:
        for name in written:
            if not (drafts / name).exists():
                (folder / name).unlink()
        for old in list(retired.glob("*")):
            old.replace(folder / old.name)
        shutil.rmtree(work)  # not in a `finally`: until here, it may hold the only old files
        raise
    shutil.rmtree(work)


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
