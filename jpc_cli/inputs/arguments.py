"""What the commands' `--scenario` and `--out` stand for."""

from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

from jpc_env import Cell, Channel, Scenario
from jpc_env.families import Problem, as_cell, as_problem


class Changes(NamedTuple):
    """The flags of the same names, which change what `--scenario` names."""

    buffer_size: int | None = None
    cell: int | None = None
    fading: tuple[int, float, float] | None = None

    def given(self) -> str | None:
        """The first of these flags that was given."""
        fields = (field for field, value in self._asdict().items() if value is not None)
        return next((f"--{field.replace('_', '-')}" for field in fields), None)

    def apply(self, problem: Problem) -> Problem:
        """The changed problem. Its name says what was changed about the cell."""
        cell, name = as_cell(problem), problem.name
        scenario = cell.scenario if isinstance(problem, Cell) else problem
        if self.buffer_size is not None:
            scenario = scenario.replace(buffer_size=self.buffer_size)
        if isinstance(problem, Scenario) and self.cell is None and self.fading is None:
            return scenario
        users, channel = cell.users, cell.channel
        if self.cell is not None:
            users, name = self.cell, f"{name} x{self.cell}"
        if self.fading is not None:
            channel, name = Channel.rayleigh(*self.fading), f"{name} with fading"
        return Cell(scenario, users, channel, name)


def load_scenario(source: str, changes: Changes) -> Problem:
    """A preset or a file, of a scenario or a cell, with a name and with these changes."""
    found = as_problem(source, changes.buffer_size)
    return changes.apply(found.replace(name=found.name or Path(source).stem))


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
