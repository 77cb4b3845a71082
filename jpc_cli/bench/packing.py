"""Brings a `--policy` to a worker, which looks it up there just as `jpc score` does here.

So its module's top level runs for each job, with all that it loads, seeds and registers. A worker
that shares no files with the client is sent those on which the policy may depend.
"""

import hashlib
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import cloudpickle

from jpc_cli.bench import dependencies
from jpc_cli.bench.dependencies import Dependencies
from jpc_cli.inputs import policies
from jpc_cli.inputs.options import Options
from jpc_cli.inputs.policies import Found


@dataclass(frozen=True)
class Packed:
    """The arguments of `policies.find`, and what it needs on another machine.

    Attributes:
        source, env_source: Hashes of the files, so that a changed policy or env is run again.
        folder: The client's working folder.
        files: The content of each; empty for local workers.
        dependencies: All that it may read. It is run again if any of that changes.
        copy: What was found, pickled by this client for its own workers, and never stored.
    """

    spec: str
    options: Options
    names: tuple[str, ...]
    source: str
    env_source: str
    folder: Path
    files: dict[Path, bytes]
    dependencies: Dependencies | None
    copy: bytes | None

    @contextmanager
    def opened(self) -> Iterator[Found]:
        """Look it up, in the client's folder if its files are there, and else in a copy of that."""
        with ExitStack() as stack:
            stack.callback(sys.path.__setitem__, slice(None), list(sys.path))
            root = None
            if not all(
                path.is_file() and path.read_bytes() == data for path, data in self.files.items()
            ):
                root = Path(stack.enter_context(TemporaryDirectory()))
                _under(root, self.folder).mkdir(parents=True, exist_ok=True)
                for path, data in self.files.items():
                    _under(root, path).parent.mkdir(parents=True, exist_ok=True)
                    _under(root, path).write_bytes(data)
            if self.files and _under(root, self.folder).is_dir():
                stack.enter_context(chdir(_under(root, self.folder)))
            yield self._find(root)

    def _find(self, root: Path | None) -> Found:
        def moved(spec: str) -> str:
            return str(_under(root, Path(spec))) if Path(spec).is_absolute() else spec

        options = replace(self.options, env=self.options.env and moved(self.options.env))
        try:
            return policies.find(moved(self.spec), options, self.names)
        except Exception as error:
            if self.copy is None:
                raise
            warnings.warn(
                f"{self.spec} could not be imported on a worker ({error}), so a copy of it was "
                "sent. What its module seeds, registers or changes in other modules is missing",
                stacklevel=1,
            )
            return cloudpickle.loads(self.copy)


class Place(NamedTuple):
    """`remote` says that the workers may share no files with this process. The rest are flags."""

    remote: bool
    out: Path
    depends_on: Sequence[Path] | None


def pack(spec: str, options: Options, names: Sequence[str], place: Place) -> tuple[Found, Packed]:
    """Look a policy up here, so that a mistake stops the run at once, and pack it."""
    found = policies.find(spec, options, names)
    main = [each.resolve() for each in (found.file, found.env_file) if each]
    others = sorted(each for each in found.files if each.resolve() not in main)
    sources = _digest([found.file, *others] if found.file else []), _digest([found.env_file])
    needs = dependencies.of(found, place.depends_on, place.out)
    files = {}
    copy = None
    if place.remote:
        sent = found.files | (needs.to_send() if needs else set())
        files = {path: path.read_bytes() for path in sent}
        copy = _by_value(found, main) if main else None
    return found, Packed(spec, options, tuple(names), *sources, Path.cwd(), files, needs, copy)


def _by_value(found: Found, files: Sequence[Path]) -> bytes | None:
    wanted = set(map(os.path.realpath, files))
    with ExitStack() as stack, suppress(Exception):  # it may hold what cannot be pickled
        for module in list(sys.modules.values()):
            if os.path.realpath(getattr(module, "__dict__", {}).get("__file__") or "") in wanted:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(found)
    return None


def _under(root: Path | None, path: Path) -> Path:
    return root / path.relative_to(path.anchor) if root else path


def _digest(files: Sequence[Path | None]) -> str:
    content = [file.read_bytes() for file in files if file]
    return hashlib.sha256(b"".join(content)).hexdigest() if content else ""
