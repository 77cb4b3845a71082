"""The benchmark's cells. Their numbers never change: new numbers get a new name."""

from functools import cache

from jpc_env.cell.channel import Channel
from jpc_env.cell.model import CELL_PRESETS, Cell
from jpc_env.core.types import FilePath
from jpc_env.scenario.presets import DATA, ScenarioLike

CellLike = Cell | FilePath
"""A cell, a cell preset's name or a path."""

# The scenario, the users, and the arguments of `Channel.rayleigh` if the link fades.
_PARTS: dict[str, tuple[ScenarioLike, int, tuple[int, float, float] | None]] = {
    "fading": (DATA / "fading.json", 1, (4, 0.2, 0)),
    "pair": (DATA / "pair.json", 2, None),
    "stadium": ("wide", 16, None),
    "commute": ("audience", 4, (4, 0.4, 0.7)),
}


@cache
def cell_preset(name: str) -> Cell:
    """The cell of this name, one of `CELL_PRESETS`."""
    if name not in CELL_PRESETS:
        raise ValueError(f"unknown cell {name!r}; the cells are {', '.join(CELL_PRESETS)}")
    scenario, users, fading = _PARTS[name]
    return Cell(scenario, users, Channel.rayleigh(*fading) if fading else None, name)
