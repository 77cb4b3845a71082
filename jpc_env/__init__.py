"""Joint pushing and caching as a Gymnasium environment. `JPCEnv`'s docstring is the manual."""

from typing import TYPE_CHECKING, Any

from jpc_env import (
    generated,
    moved,  # noqa: F401
    vector_wrappers,
    wrappers,
)
from jpc_env.cell.channel import Channel
from jpc_env.cell.model import Cell
from jpc_env.cell.presets import cell_preset
from jpc_env.core.checks import TooLargeError
from jpc_env.envs.cell import JPCCellEnv, JPCCellVectorEnv
from jpc_env.envs.generated import JPCGeneratedEnv, JPCGeneratedVectorEnv
from jpc_env.envs.single import JPCEnv
from jpc_env.envs.vector import JPCVectorEnv
from jpc_env.registration import add_id, register
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.presets import CELL_PRESETS, PRESETS, preset

if TYPE_CHECKING:
    from jpc_env.fitting.from_log import fit

__version__ = "0.3.0"
__all__ = [
    "CELL_PRESETS",
    "PRESETS",
    "Cell",
    "Channel",
    "JPCCellEnv",
    "JPCCellVectorEnv",
    "JPCEnv",
    "JPCGeneratedEnv",
    "JPCGeneratedVectorEnv",
    "JPCVectorEnv",
    "Scenario",
    "TooLargeError",
    "cell_preset",
    "fit",
    "generated",
    "preset",
    "register",
    "vector_wrappers",
    "wrappers",
]


def __getattr__(name: str) -> Any:
    if name != "fit":
        raise AttributeError(f"module 'jpc_env' has no attribute {name!r}")
    from jpc_env.fitting.from_log import fit  # on first use, since it loads polars

    return fit


add_id("JPC-v0", "JPC")
add_id("JPC-Generated-v0", "JPCGenerated")
add_id("JPC-Cell-v0", "JPCCell")
for _name in CELL_PRESETS:
    add_id(f"JPC-{_name.capitalize()}-v0", "JPCCell", cell=_name)
for _name in PRESETS:
    add_id(f"JPC-{_name.capitalize()}-v0", "JPC", scenario=_name)
