"""The traces that ship with the package. `benchmarks/` has the scripts that recorded them."""

from functools import cache
from pathlib import Path

from jpc_env.trace import public
from jpc_env.trace.model import Trace

TRACE_PRESETS: tuple[str, ...] = ("sqlite", "experts")
"""The names of the traces that ship with the package."""
_EXPERTS_CREDIT = (
    "The trace experts was recorded from IBM's Granite 3.1 1B-A400M Instruct (Apache License 2.0)."
)
_OPENING = 1_000  # requests, by which a preset is known


@cache
def trace_preset(name: str) -> Trace:
    """The trace of this name, one of `TRACE_PRESETS`."""
    if name not in TRACE_PRESETS:
        raise ValueError(f"unknown trace {name!r}; the traces are {', '.join(TRACE_PRESETS)}")
    return Trace.load(Path(__file__).parent.parent / "data" / f"{name}.json.xz")


def credit(trace: Trace) -> str | None:
    """Whose data a preset or a public trace is."""
    if trace.name == "experts" and trace.starts_like(trace_preset("experts"), _OPENING):
        return _EXPERTS_CREDIT
    return public.credit(trace)
