"""The files that a cluster's workers are sent. They get nothing else of the user's."""

import ast
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from jpc_cli.inputs.policies import Found
from jpc_env.storage.files import is_installed

_SKIPPED = ".", "__pycache__"


def files_for(found: Found, named: Sequence[Path]) -> set[Path]:
    """The user's modules, what their import read, and the `named` files. Paths are absolute."""
    defining = (each for each in (found.file, found.env_file) if each and not is_installed(each))
    files = {*map(_absolute, defining), *found.files}
    folders = search_path()
    unread = [each for each in files if each.suffix == ".py"]
    while unread:
        imported = set(_imported_by(unread.pop(), folders)) - files
        files |= imported
        unread += imported
    return files | set(_files_under(map(_absolute, named)))


def search_path() -> list[Path]:
    """The folders in which Python looks for the user's modules."""
    return [_absolute(folder) for folder in sys.path if not is_installed(folder)]


def _absolute(path: str | Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 (keeps links' names)


def _imported_by(module: Path, folders: Sequence[Path]) -> Iterator[Path]:
    """The user's modules that its import statements name, those in functions too."""
    for node in ast.walk(ast.parse(module.read_bytes())):
        homes = folders
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            prefix = f"{node.module}." if node.module else ""
            names = [prefix + alias.name for alias in node.names]
            if node.level:
                homes = module.parents[node.level - 1 : node.level]
        else:
            continue
        for name in names:
            for home in homes:
                yield from _modules_along(home, name)


def _modules_along(folder: Path, dotted_name: str) -> Iterator[Path]:
    """For `a.b`, the files of `a` and of `a.b`."""
    for part in dotted_name.split("."):
        for file in folder / f"{part}.py", folder / part / "__init__.py":
            if file.is_file() and not is_installed(file):
                yield file
        folder /= part


def _files_under(paths: Iterable[Path]) -> Iterator[Path]:
    """Of a folder's content, it leaves out what is hidden, caches, and links to other folders."""
    for path in paths:
        if path.is_file():
            yield path
        for folder, subfolders, names in os.walk(path):
            subfolders[:] = [each for each in subfolders if not each.startswith(_SKIPPED)]
            files = (Path(folder, name) for name in names if not name.startswith(_SKIPPED))
            yield from filter(Path.is_file, files)
