"""What the commands' `--scenario` stands for."""

from pathlib import Path

from jpc_cli.inputs.options import Changes
from jpc_env import Channel
from jpc_env.cell.model import in_cell
from jpc_env.chain.model import Chain
from jpc_env.core.problem import Problem
from jpc_env.families import all_presets, as_problem, as_problem_of


def changed(problem: Problem, changes: Changes) -> Problem:
    """The changed problem. Its name says what was changed about the cell."""
    if changes.buffer_size is not None:
        problem = problem.with_buffer_size(changes.buffer_size)  # type: ignore[arg-type]
    if changes.slots is not None:
        problem = problem.with_num_slots(changes.slots)
    if changes.cell is not None:
        problem = in_cell(problem, users=changes.cell, name=f"{problem.name} x{changes.cell}")
    if changes.fading is not None:
        channel = Channel.rayleigh(*changes.fading)
        problem = in_cell(problem, channel=channel, name=f"{problem.name} with fading")
    return problem


def load_scenario(source: str, changes: Changes) -> Problem:
    """A preset or a file, of any family, with a name and with these changes."""
    size = None if isinstance(changes.buffer_size, str) else changes.buffer_size
    if not changes.chain:
        found = _found(source, size)
    elif source in all_presets():
        found = as_problem_of("chain", source, "--chain")
    else:
        found = Chain.load(source, size, changes.slots)
    return changed(found.replace(name=found.name or Path(source).stem), changes)


def _found(source: str, buffer_size: int | None) -> Problem:
    """A file that is no problem's may be a raw trace, which another command reads."""
    try:
        return as_problem(source, buffer_size)
    except ValueError as error:
        path = Path(source)
        beside = path.parent / "trace.json"
        if path.name == "replay.json" and beside.is_file():
            raise ValueError(f"{source} holds results; for the trace, give {beside}") from None
        if not path.is_file() or ".json" in path.suffixes:
            raise
        raise ValueError(
            f"{error}. If this is a trace of requests, give it to jpc replay, whose --out writes "
            "a file for --scenario"
        ) from None
