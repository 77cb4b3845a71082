"""The files on which a job of the user's own code may depend, and whether they have changed.

Native code, such as that of safetensors, reads files without Python's knowledge. So every file that
the code could plainly mean counts: those under the working folder and under the code's own, and
those that a string in it names. `--depends-on` puts the user's own list in place of these.
"""

import ast
import hashlib
import json
import math
import os
import re
import secrets
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import filterfalse, islice
from pathlib import Path

from jpc_cli.inputs.policies import Found
from jpc_env.core.types import FilePath
from jpc_env.storage.files import is_installed, parse_versioned, write_json

FORMAT = 1
MAX_FILES = 20_000
_MOST_HASHED_BYTES = 1 << 24  # a larger file is known by its size and its times
_MOST_SENT_BYTES = 1 << 25  # to a cluster, of the files that nothing names
_OUR_OUTPUT = re.compile(r"jobs|files|(results|track|curves)\.(json|csv|md|png)")
_PRINTED_TO = "output"


@dataclass(frozen=True)
class Dependencies:
    """Paths are relative to the working folder, so that a project can move.

    Attributes:
        roots: The files and folders that were looked through.
        stamps: For each file, what changes when it does.
        named: The files that the user or a string in the code names.
        seen: Those that the code was seen to import or read. A job's name depends on them.
    """

    roots: list[Path]
    stamps: dict[str, str]
    named: set[Path]
    seen: set[Path]

    @cached_property
    def digest(self) -> str:
        """The name of its record, which each job notes."""
        return hashlib.sha256(json.dumps(self.stamps).encode()).hexdigest()[:20]

    def record(self, out: Path) -> None:
        """Store the stamps beside the jobs."""
        write_json(out / "files" / f"{self.digest}.json", {"format": FORMAT, "files": self.stamps})

    def changed_since(self, job: Path, digest: str | None) -> str | None:
        """A file that is not as it was for this stored job. Up to 0.3.0, a job has no `digest`."""
        if digest == self.digest:
            return None
        record = job.parent.parent / "files" / f"{digest}.json"
        now = {name: stamp for name, stamp in self.stamps.items() if stamp != _PRINTED_TO}
        if not record.exists():
            unseen = (name for name in now if _absolute(name) not in self.seen)
            done = job.stat().st_mtime if digest is None and self.roots else -math.inf
            return next((name for name in unseen if Path(name).stat().st_mtime > done), None)
        then = parse_versioned(record.read_text("utf-8"), "list of files", FORMAT)["files"]
        gone = (name for name in then.keys() - self.stamps if self._covers(name))
        changed = (name for name in now if then.get(name) not in (now[name], _PRINTED_TO))
        return min([*changed, *gone], default=None)

    def to_send(self) -> set[Path]:
        """What a worker on another machine gets."""
        files = {_absolute(name) for name, stamp in self.stamps.items() if stamp != _PRINTED_TO}
        if (
            self.roots
            and sum(file.stat().st_size for file in files - self.named) <= _MOST_SENT_BYTES
        ):
            return files
        warnings.warn(
            f"the files beside the policy have over {_MOST_SENT_BYTES >> 20} MB, so the cluster is "
            "sent only those that it names or is seen to read; name any others with --depends-on",
            stacklevel=1,
        )
        return self.named

    def _covers(self, name: str) -> bool:
        return any(_absolute(name).is_relative_to(root) for root in self.roots)


def of(found: Found, given: Sequence[Path] | None, out: Path) -> Dependencies | None:
    """None for what has no code of the user's: a baseline, or a saved agent with no `--env`."""
    code = [each for each in (found.file, found.env_file) if each and each.suffix == ".py"]
    if not code:
        return None
    if missing := [path for path in given or () if not path.exists()]:
        raise FileNotFoundError(f"--depends-on names {missing[0]}, which does not exist")
    if given:
        roots = named = list(map(_absolute, given))
    else:
        own = {each for each in (*code, *found.files) if not is_installed(each)}
        named = [path for each in own if each.suffix == ".py" for path in _named_in(each)]
        roots = [Path.cwd(), *(_absolute(each.parent) for each in code if each in own), *named]
    files = sorted(set(islice(_files_under(roots, _absolute(out), set()), MAX_FILES + 1)))
    if len(files) > MAX_FILES:
        warnings.warn(
            f"there are over {MAX_FILES:,} files that the policy could read, which is too many to "
            "watch, so its jobs are always run anew; name those that it reads with --depends-on",
            stacklevel=1,
        )
        return Dependencies([], {".": secrets.token_hex()}, set(), set(found.files))
    stamps = {os.path.relpath(file): _stamp(file) for file in files}
    return Dependencies(roots, stamps, set(files if given else {*named} & {*files}), {*found.files})


def _absolute(path: FilePath) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 (keeps links' names)


def _named_in(module: Path) -> Iterator[Path]:
    """The files and folders that its strings name, from the working folder or from its own."""
    for node in ast.walk(ast.parse(module.read_bytes())):
        text = getattr(node, "value", None)
        if isinstance(text, str) and re.fullmatch(r"[^\0\n]{0,500}\w/?", text):
            path = os.path.expanduser(text)  # noqa: PTH111 (leaves an unknown user alone)
            paths = (_absolute(home / path) for home in (Path(), module.parent))
            yield from filter(os.path.exists, paths)


def _files_under(paths: Iterable[Path], out: Path, visited: set[Path]) -> Iterator[Path]:
    """In folders, it leaves out what is hidden, installed or written by `jpc bench`."""
    for path in paths:
        if path.parts[1:2] in (("proc",), ("sys",), ("dev",)) or not os.access(path, os.R_OK):
            continue
        if path.is_file():
            yield path
        elif path.is_dir() and path.resolve() not in visited and not (path / "pyvenv.cfg").exists():
            visited.add(path.resolve())
            inside = [each for each in path.iterdir() if not each.name.startswith((".", "__pyc"))]
            if path == out or ((path / "jobs").is_dir() and (path / "results.md").exists()):
                inside = [each for each in inside if not _OUR_OUTPUT.fullmatch(each.name)]
            yield from _files_under(filterfalse(is_installed, inside), out, visited)


def _stamp(file: Path) -> str:
    facts = file.stat()
    for stream in sys.__stdout__, sys.__stderr__:  # as with nohup
        if stream and not stream.closed and os.path.samestat(facts, os.fstat(stream.fileno())):
            return _PRINTED_TO
    if facts.st_size > _MOST_HASHED_BYTES:
        return f"{facts.st_size} {facts.st_mtime_ns} {facts.st_ctime_ns}"
    return hashlib.sha256(file.read_bytes()).hexdigest()[:20]
