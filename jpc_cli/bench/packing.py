"""Brings a `--policy` to a worker, which looks it up there just as `jpc score` does here.

So its module's top level runs for each job, with all that it loads, seeds and registers. A worker
that shares no files with the client gets those that `sending` picks.
"""

import hashlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from jpc_cli.bench import sending
from jpc_cli.inputs import policies
from jpc_cli.inputs.options import Options
from jpc_cli.inputs.policies import Found
from jpc_env.core.checks import noting

_NOT_SENT = (
    "on a worker that lacks your folder (name the files that it needs with --depends-on, and open "
    "them by relative paths)"
)


@dataclass(frozen=True)
class Packed:
    """The arguments of `policies.find`, and what it needs on another machine.

    Attributes:
        source, env_source: Hashes of the files, so that a changed policy or env is another job.
        folder: The client's working folder.
        files: The content of each; empty for local workers.
        search_path: The folders in which the client finds the modules among those files.
    """

    spec: str
    options: Options
    names: tuple[str, ...]
    source: str
    env_source: str
    folder: Path
    files: dict[Path, bytes]
    search_path: list[Path]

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
                self._copy_to(root)
                stack.enter_context(noting(_NOT_SENT, OSError))
                stack.enter_context(noting(_NOT_SENT, ImportError))
            if self.files and _under(root, self.folder).is_dir():
                stack.enter_context(chdir(_under(root, self.folder)))
            sys.path[:0] = [str(_under(root, folder)) for folder in self.search_path]
            yield self._find(root)

    def _copy_to(self, root: Path) -> None:
        _under(root, self.folder).mkdir(parents=True, exist_ok=True)
        for path, data in self.files.items():
            _under(root, path).parent.mkdir(parents=True, exist_ok=True)
            _under(root, path).write_bytes(data)

    def _find(self, root: Path | None) -> Found:
        def moved(spec: str) -> str:
            return str(_under(root, Path(spec))) if Path(spec).is_absolute() else spec

        options = replace(self.options, env=self.options.env and moved(self.options.env))
        return policies.find(moved(self.spec), options, self.names)


class Place(NamedTuple):
    """`remote` says that the workers may share no files with this process."""

    remote: bool
    depends_on: Sequence[Path]


def pack(spec: str, options: Options, names: Sequence[str], place: Place) -> tuple[Found, Packed]:
    """Look a policy up here, so that a mistake stops the run at once, and pack it."""
    found = policies.find(spec, options, names)
    main = [each.resolve() for each in (found.file, found.env_file) if each]
    others = sorted(each for each in found.files if each.resolve() not in main)
    source = _digest([found.file, *others] if found.file else [])
    env_source = _digest([found.env_file])
    sent = sending.files_for(found, place.depends_on) if place.remote and main else set()
    files = {path: path.read_bytes() for path in sent}
    modules = [path for path in sent if path.suffix == ".py"]
    search_path = [
        folder
        for folder in sending.search_path()
        if any(module.is_relative_to(folder) for module in modules)
    ]
    packed = Packed(spec, options, tuple(names), source, env_source, Path.cwd(), files, search_path)
    return found, packed


def _under(root: Path | None, path: Path) -> Path:
    return root / path.relative_to(path.anchor) if root else path


def _digest(files: Sequence[Path | None]) -> str:
    content = [file.read_bytes() for file in files if file]
    return hashlib.sha256(b"".join(content)).hexdigest() if content else ""
