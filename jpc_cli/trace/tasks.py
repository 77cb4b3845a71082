"""The tasks of the tracks `traces` and `traces-v2`. Only `Task.load` needs the traces' files."""

from typing import NamedTuple

from jpc_env.trace import presets, public
from jpc_env.trace.model import Trace

PUSH_COST = 0.25
_WITH_SIZES = "with sizes"
WITH_PREFIXES = "with prefixes"
_WITH_NEITHER = "with neither"
KINDS = _WITH_SIZES, WITH_PREFIXES, _WITH_NEITHER
_KIND_OF = {"adaptsize": _WITH_SIZES, "mooncake": WITH_PREFIXES}
_GROUPED = "p3", "experts", "mooncake"
_ADAPTSIZE_BYTES = 263_956_168


class Task(NamedTuple):
    """The first `length` requests of a public trace or a preset.

    Attributes:
        warmup: Half of them, shortened to end between groups.
        classic: The best reward of ten classic policies in libCacheSim 0.3.5, with its defaults.
        scored_bytes: Those of the scored requests, if a hit is worth its size.
    """

    trace: str
    length: int
    warmup: int
    buffer_size: int
    classic: int
    delay: int = 0
    push_cost: float | None = PUSH_COST
    scored_bytes: int | None = None

    @property
    def scored(self) -> int:
        """How many requests are past the warm-up."""
        return self.length - self.warmup

    @property
    def worth(self) -> int:
        """The reward of hitting them all."""
        return self.scored_bytes or self.scored

    @property
    def kind(self) -> str:
        """The tasks of each kind have a mean of their own."""
        return _KIND_OF.get(self.trace, _WITH_NEITHER)

    @property
    def about_pushes(self) -> str:
        """Their delay, in words."""
        if self.push_cost is None:
            return "no pushing"
        unit = "group" if self.trace in _GROUPED else "request"
        plural = "" if self.delay == 1 else "s"
        return f"a delay of {self.delay} {unit}{plural}" if self.delay else "no delay"

    @property
    def credit(self) -> str:
        """Whose data it is."""
        if self.trace in public.CATALOGUE:
            return public.CATALOGUE[self.trace].origin.credit
        return presets.credit(presets.trace_preset(self.trace)) or ""

    def load(self, name: str) -> Trace:
        """The trace, under this name."""
        is_public = self.trace in public.CATALOGUE
        whole = (
            public.load(self.trace, self.length) if is_public else presets.trace_preset(self.trace)
        )
        return whole.replace(
            name=name,
            buffer_size=self.buffer_size,
            push_cost=self.push_cost,
            push_delay=self.delay,
            warmup=self.warmup,
            objective="bytes" if self.scored_bytes else "hits",
        )


_V1 = {
    "web07 1%": Task("web07", 76_118, 38_059, 205, 18_396),
    "web07 10%": Task("web07", 76_118, 38_059, 2_048, 25_055),
    "web12 1%": Task("web12", 95_607, 47_803, 138, 19_986),
    "web12 10%": Task("web12", 95_607, 47_803, 1_376, 36_004),
    "orm-busy 1%": Task("orm-busy", 300_000, 150_000, 264, 109_065),
    "orm-busy 10%": Task("orm-busy", 300_000, 150_000, 2_638, 125_417),
    "orm-night 1%": Task("orm-night", 300_000, 150_000, 204, 81_475),
    "orm-night 10%": Task("orm-night", 300_000, 150_000, 2_041, 111_051),
}
_V2 = {
    "web12 1%": Task("web12", 95_607, 47_803, 138, 19_986, delay=8),
    "web12 10%": Task("web12", 95_607, 47_803, 1_376, 36_004, delay=8),
    "orm-night 1%": Task("orm-night", 300_000, 150_000, 204, 81_275, delay=8),
    "orm-night 10%": Task("orm-night", 300_000, 150_000, 2_041, 111_051, delay=8),
    "scarab 1%": Task("scarab", 300_000, 150_000, 946, 51_869, delay=8),
    "scarab 10%": Task("scarab", 300_000, 150_000, 9_455, 79_490, delay=8),
    "oltp 1%": Task("oltp", 300_000, 150_000, 901, 67_322, delay=8),
    "oltp 10%": Task("oltp", 300_000, 150_000, 9_009, 96_640, delay=8),
    "w106 1%": Task("w106", 300_000, 150_000, 262, 109_298, delay=8),
    "w106 10%": Task("w106", 300_000, 150_000, 2_620, 130_212, delay=8),
    "p3 1%": Task("p3", 696_805, 348_400, 2_974, 5_683, delay=8),
    "p3 10%": Task("p3", 696_805, 348_400, 29_737, 59_501, delay=8),
    "experts 10%": Task("experts", 230_400, 115_200, 77, 17_316, delay=1),
    "experts 25%": Task("experts", 230_400, 115_200, 192, 56_657, delay=1),
    "adaptsize 1%": Task("adaptsize", 66_987, 33_493, 2_804_312, 10_705, delay=8),
    "adaptsize bytes 1%": Task(
        "adaptsize", 66_987, 33_493, 2_804_312, 77_927_715, delay=8, scored_bytes=_ADAPTSIZE_BYTES
    ),
    "adaptsize 10%": Task("adaptsize", 66_987, 33_493, 28_043_124, 14_477, delay=8),
    "adaptsize bytes 10%": Task(
        "adaptsize", 66_987, 33_493, 28_043_124, 103_916_634, delay=8, scored_bytes=_ADAPTSIZE_BYTES
    ),
    "mooncake 1%": Task("mooncake", 288_500, 144_240, 1_828, 9_842, push_cost=None),
    "mooncake 10%": Task("mooncake", 288_500, 144_240, 18_279, 44_009, push_cost=None),
}
TASKS = {1: _V1, 2: _V2}
"""By the protocol's version. A name has the buffer's share of all items, or of their bytes."""

QUICK = {1: ("web12 1%", "orm-night 1%"), 2: ("orm-night 1%", "adaptsize 1%", "mooncake 1%")}
