"""Imports what `module:name` and `path/file.py:name` stand for, and notes the files it reads."""

import importlib.util
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module, invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import Any

from jpc_env.core.checks import noting
from jpc_env.storage.files import is_installed

_imported: list[str] = []  # the user's modules that the last `afresh` brought in
_readers: list[set[str]] = []


def is_spec(spec: str) -> bool:
    """Whether this has the form `module:name`."""
    home, _, name = spec.rpartition(":")
    return bool(home) and name.isidentifier()


def load(spec: str) -> tuple[Any, Path]:
    """What `spec` names, and its module's file. The working folder is searched too."""
    home, _, name = spec.rpartition(":")
    with noting(f"while importing {spec}"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Overriding environment")  # as it may run many times
        _search_first(Path(home).parent if home.endswith(".py") else Path())
        is_new = home not in sys.modules
        module = _from_file(Path(home).resolve()) if home.endswith(".py") else import_module(home)
        file = getattr(module, "__file__", None)
        if is_new and file and not is_installed(file):
            _imported.append(home)  # wherever it lies
        return getattr(module, name), Path(file or sys.executable)


@contextmanager
def afresh(folders: Sequence[Path]) -> Iterator[set[Path]]:
    """Within this, the user's modules run anew, whatever an earlier policy or job made of them.

    The set is then filled with the user's files under these folders that were imported or read.
    """
    while _imported:
        sys.modules.pop(_imported.pop(), None)
    _watch_reads()
    invalidate_caches()
    folders = [each.resolve() for each in folders]
    before = set(sys.modules)
    files = set[Path]()

    def is_users(file: Path) -> bool:
        inside = [file.relative_to(each).parts for each in folders if file.is_relative_to(each)]
        shown = any(not any(part.startswith((".", "__pyc")) for part in each) for each in inside)
        shown = shown and file.parts[1] not in ("proc", "sys", "dev")
        return shown and file.is_file() and not is_installed(file)

    read: set[str] = set()
    _readers.append(read)
    try:
        yield files
    finally:
        _readers.pop()
        for name in set(sys.modules) - before:
            file = Path(getattr(sys.modules[name], "__dict__", {}).get("__file__") or "")
            if file.suffix == ".py" and is_users(file):
                _imported.append(name)
                files.add(file)
        files.update(filter(is_users, map(Path, read)))


@cache
def _watch_reads() -> None:
    def note(event: str, details: tuple[Any, ...]) -> None:
        named = _readers and event == "open" and isinstance(details[0], str | os.PathLike)
        if named and not details[2] & (os.O_WRONLY | os.O_RDWR):
            _readers[-1].add(os.path.abspath(details[0]))  # noqa: PTH100 (keeps links' names)

    sys.addaudithook(note)


def _search_first(folder: Path) -> None:
    path = str(folder.resolve())
    sys.path[:] = [path, *(each for each in sys.path if each != path)]


def _from_file(path: Path) -> ModuleType:
    """Under its own name, so that its neighbours can import it, unless another module has that."""
    for name in path.stem, f"{path.stem}_{abs(hash(path))}":
        if name not in sys.modules:
            break
        if Path(getattr(sys.modules[name], "__file__", None) or "").resolve() == path:
            return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path)
    if not (path.is_file() and spec and spec.loader):
        raise FileNotFoundError(f"there is no file {path}")
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
