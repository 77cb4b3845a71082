"""The benchmark's chains. Their numbers never change: new numbers get a new name."""

from functools import cache
from pathlib import Path

from jpc_env.chain.model import Chain

CHAIN_PRESETS = "charts", "playlist", "browse", "portal"
"""The names of the chains that ship with the package."""


@cache
def chain_preset(name: str) -> Chain:
    """The chain of this name, one of `CHAIN_PRESETS`."""
    if name not in CHAIN_PRESETS:
        raise ValueError(f"unknown chain {name!r}; the chains are {', '.join(CHAIN_PRESETS)}")
    return Chain.load(Path(__file__).parent.parent / "data" / f"{name}.json")
