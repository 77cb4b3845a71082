"""Joint pushing and caching as a Gymnasium environment. `JPCEnv`'s docstring is the manual."""

from typing import TYPE_CHECKING, Any

from jpc_env import generated, vector_wrappers, wrappers
from jpc_env.cell.channel import Channel
from jpc_env.cell.envs import JPCCellEnv, JPCCellVectorEnv
from jpc_env.cell.family import CELL
from jpc_env.cell.model import CELL_PRESETS, Cell
from jpc_env.cell.presets import cell_preset
from jpc_env.chain.envs import JPCChainEnv, JPCChainVectorEnv
from jpc_env.chain.family import CHAIN
from jpc_env.chain.model import Chain
from jpc_env.chain.presets import CHAIN_PRESETS, chain_preset
from jpc_env.core.checks import TooLargeError, UnsupportedError
from jpc_env.registration import add_family, add_id, register
from jpc_env.scenario.envs import JPCEnv, JPCVectorEnv
from jpc_env.scenario.family import SCENARIO
from jpc_env.scenario.generated_envs import JPCGeneratedEnv, JPCGeneratedVectorEnv
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.presets import PRESETS, preset
from jpc_env.trace.envs import JPCTraceEnv, JPCTraceVectorEnv
from jpc_env.trace.family import TRACE
from jpc_env.trace.model import Trace
from jpc_env.trace.presets import TRACE_PRESETS, trace_preset

if TYPE_CHECKING:
    from jpc_env.fitting.from_log import fit
    from jpc_env.trace.reading import read_trace

__version__ = "0.6.0"
__all__ = [
    "CELL_PRESETS",
    "CHAIN_PRESETS",
    "PRESETS",
    "TRACE_PRESETS",
    "Cell",
    "Chain",
    "Channel",
    "JPCCellEnv",
    "JPCCellVectorEnv",
    "JPCChainEnv",
    "JPCChainVectorEnv",
    "JPCEnv",
    "JPCGeneratedEnv",
    "JPCGeneratedVectorEnv",
    "JPCTraceEnv",
    "JPCTraceVectorEnv",
    "JPCVectorEnv",
    "Scenario",
    "TooLargeError",
    "Trace",
    "UnsupportedError",
    "cell_preset",
    "chain_preset",
    "fit",
    "generated",
    "preset",
    "read_trace",
    "register",
    "trace_preset",
    "vector_wrappers",
    "wrappers",
]


def __getattr__(name: str) -> Any:
    """The readers of logs are imported on first use, since they load polars."""
    if name == "fit":
        from jpc_env.fitting.from_log import fit

        return fit
    if name == "read_trace":
        from jpc_env.trace.reading import read_trace

        return read_trace
    raise AttributeError(f"module 'jpc_env' has no attribute {name!r}")


add_family(SCENARIO)
add_family(CELL)
add_family(CHAIN)
add_family(TRACE)
add_id("JPC-Generated-v0", JPCGeneratedEnv, JPCGeneratedVectorEnv)
