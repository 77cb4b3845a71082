"""Keeps compiled kernels on disk. A cache that is damaged or full costs only the time to compile.

numba would watch one file for changes. Here a kernel is stale once any source of its folder has
changed, or of the folder of that name in a package below its own. So the kernels of a family may
call each other.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from inspect import getfile
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

_PACKAGES = "jpc_env", "jpc_baselines", "jpc_agents"  # each builds on those before it


class KernelCache(FunctionCache):
    """Raises `RuntimeError` if there is nowhere to write."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _stamp(function.__module__, Path(getfile(sys.modules[function.__module__])).parent)
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # the folder is full, or a damaged index cannot be replaced
            super().save_overload(signature, compiled)


class _CheckedFiles(IndexDataCacheFile):
    """Machine code runs only if it is whole, and was compiled from these sources for this key."""

    def save(self, key: Any, data: Any) -> None:
        content = dumps((self._source_stamp, key, data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        checksum, content = super().load(key) or (None, b"")
        if hashlib.sha256(content).digest() != checksum:
            return None
        stamp, own_key, data = pickle.loads(content)
        return data if (stamp, own_key) == (self._source_stamp, key) else None


def _stamp(module: str, folder: Path) -> tuple[bytes, ...]:
    package, *inside = module.split(".")
    below = _PACKAGES[: _PACKAGES.index(package)] if package in _PACKAGES else ()
    folders = [_root(each).joinpath(*inside[:-1]) for each in below]
    return tuple(map(_hash_of_sources, [*folders, folder]))


@cache
def _root(package: str) -> Path:
    spec: Any = find_spec(package)
    return Path(spec.origin).parent


@cache
def _hash_of_sources(folder: Path) -> bytes:
    digest = hashlib.sha256()
    for source in sorted(folder.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.digest()
