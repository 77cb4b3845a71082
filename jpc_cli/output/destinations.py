"""What `--out` stands for: a file, or a set of files in a folder."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile

from jpc_cli.output.kinds import Kind
from jpc_env.storage.files import replacing_set


@dataclass(frozen=True)
class FileSet:
    """The files that one run of a command writes in a folder, with the kind of each by name."""

    folder: Path
    kinds: Mapping[str, Kind]

    def check(self, *inputs: str | Path) -> None:
        """Refuse, before any work is done, a set that could not be written without a loss."""
        check_folder(self.folder)
        for name, kind in self.kinds.items():
            _check_replaceable(self.folder / name, kind, *inputs)

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """A folder to write the files in. They then replace the old set, all or none."""
        with replacing_set(self.folder, list(self.kinds)) as drafts:
            yield drafts
            self.check()  # the folder may have changed during the work


def check_file(path: Path, kinds: Mapping[str, Kind], *inputs: str | Path | None) -> None:
    """Refuse, before any work is done, a file that could not be written without a loss.

    `kinds` has the kind that is written for each suffix that `path` may have.
    """
    suffix = path.suffix.lower()
    if suffix not in kinds or path.is_dir():
        raise ValueError(f"--out must be a file ending in {' or '.join(kinds)}, not {path}")
    check_folder(path.parent)
    _check_replaceable(path, kinds[suffix], *inputs)


def check_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder that could not be made or written in."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    try:
        TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise ValueError(f"cannot write in {nearest}: {error.strerror}") from None


def _check_replaceable(path: Path, kind: Kind, *inputs: str | Path | None) -> None:
    if not path.exists():
        return
    for source in filter(None, inputs):
        if Path(source).exists() and path.samefile(source):
            raise FileExistsError(f"--out would overwrite the input, {source}; give another --out")
    with suppress(ValueError, OSError):
        if path.is_file() and (path.stat().st_size == 0 or kind.fits(path)):
            return
    raise FileExistsError(
        f"--out would overwrite {path}, which is no {kind.name}; give another --out, or move it"
    )
