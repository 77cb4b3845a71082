"""What the commands' `--scenario` and `--out` stand for."""

from pathlib import Path
from tempfile import TemporaryFile

from jpc_env import PRESETS, Scenario
from jpc_env.presets import as_scenario, is_readable


def load_scenario(source: str, buffer_size: int | None) -> Scenario:
    """A preset or a file, with a name, and with `buffer_size` in place of its own if given."""
    is_file = source not in PRESETS and is_readable(source)
    found = Scenario.load(source, buffer_size) if is_file else as_scenario(source)
    size = found.buffer_size if buffer_size is None else buffer_size
    return found.replace(buffer_size=size, name=found.name or Path(source).stem)


def check_out(path: Path, source: str | Path | None, *suffixes: str) -> None:
    """Refuse, before any work is done, a file that could not be written or is the `source`."""
    if source and path.exists() and Path(source).exists() and path.samefile(source):
        raise ValueError(f"--out would overwrite the input, {source}; name another file")
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise ValueError(f"--out must be a file ending in {' or '.join(suffixes)}, not {path}")
    check_folder(path.parent)


def check_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder that could not be made or written in."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    try:
        TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise ValueError(f"cannot write in {nearest}: {error.strerror}") from None
