"""Joint pushing and caching as a Gymnasium environment. `JPCEnv`'s docstring is the manual."""

import sys
from typing import TYPE_CHECKING, Any

import gymnasium

from jpc_env import vector_wrappers, wrappers
from jpc_env.checks import TooLargeError
from jpc_env.env import JPCEnv
from jpc_env.pictures import rendering
from jpc_env.presets import PRESETS, preset
from jpc_env.scenario import Scenario
from jpc_env.vector import JPCVectorEnv

if TYPE_CHECKING:
    from jpc_env.logs.fitting import fit

__version__ = "0.1.0"
__all__ = [
    "PRESETS",
    "JPCEnv",
    "JPCVectorEnv",
    "Scenario",
    "TooLargeError",
    "fit",
    "preset",
    "vector_wrappers",
    "wrappers",
]

sys.modules["jpc_env.rendering"] = rendering  # envs that 0.1.0 pickled name it


def __getattr__(name: str) -> Any:
    if name != "fit":
        raise AttributeError(f"module 'jpc_env' has no attribute {name!r}")
    from jpc_env.logs.fitting import fit  # on first use, since it loads polars

    return fit


def _register(env_id: str, **kwargs: str) -> None:
    # The env checks its own inputs and call order, so Gymnasium need not wrap it, and
    # `gymnasium.make(...).action_masks()` works as it stands.
    gymnasium.register(
        env_id,
        entry_point="jpc_env:JPCEnv",
        vector_entry_point="jpc_env:JPCVectorEnv",
        order_enforce=False,
        disable_env_checker=True,
        kwargs=kwargs,
    )


_register("JPC-v0")
for _name in PRESETS:
    _register(f"JPC-{_name.capitalize()}-v0", scenario=_name)
