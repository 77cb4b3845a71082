"""Keeps old modules' names importable, for the imports, entry points and pickles that use them."""

from collections.abc import Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace
from typing import Any


class Moved:
    """An entry of `sys.meta_path`, which imports the old modules of one package.

    Args:
        package: The package's name, which the tables leave out.
        homes: For each old module, the present ones that hold its contents, between spaces.
        renamed: The present name of each old one. A class that is gone has None, and unpickles as
            a plain namespace for its owner's `__setstate__` to read.
    """

    def __init__(
        self, package: str, homes: Mapping[str, str], renamed: Mapping[str, str | None]
    ) -> None:
        self._package = package
        self._renamed = renamed
        self._homes = {f"{package}.{old}": new.split() for old, new in homes.items()}

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        """The spec of an old module, or None. Any may have been a folder."""
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in self._homes else None

    def create_module(self, spec: ModuleSpec) -> None:
        """An empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        """Have it look each name up when that is asked for."""
        vars(module)["__getattr__"] = lambda name: self._find(module.__name__, name)

    def _find(self, old: str, name: str) -> Any:
        present = self._renamed.get(name, name)
        if present is None:
            return SimpleNamespace
        # Importing torch asks every module for `__file__`, and a home may be importing torch.
        for home in [] if name.startswith("__") else self._homes[old]:
            contents = vars(import_module(f"{self._package}.{home}"))
            if present in contents:
                return contents[present]
        raise AttributeError(f"module {old!r} has no attribute {name!r}")
