"""A push's delay as a user writes it: a number of groups or requests, or a time such as 2ms."""

import re
from fractions import Fraction
from typing import Any, NamedTuple

from jpc_env.core.types import IntArray
from jpc_env.trace.fields import as_delay

NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "min": 60 * 10**9, "h": 3600 * 10**9}
_AMOUNT = re.compile(r"\s*(\d*\.?\d+)\s*([^\W\d]*)\s*")


class Delay(NamedTuple):
    """So many groups, or requests where there are none. If it `is_timed`, so many nanoseconds."""

    amount: float
    is_timed: bool

    def arguments(self, times: IntArray | None) -> dict[str, Any]:
        """The arguments of `Trace` that give it this delay, from the requests' times in ns."""
        if not self.is_timed:
            return {"push_delay": self.amount}
        if times is None:
            raise ValueError(
                "a --push-delay with a unit needs a file of requests with times, and --time; "
                "give this trace a bare number"
            )
        return {"push_delay": self.amount, "times": times}


def parse_delay(delay: Any) -> Delay:
    """The delay that a number stands for, or text such as "8" or "2ms"."""
    if not isinstance(delay, str):
        return Delay(as_delay(delay), is_timed=False)
    match = _AMOUNT.fullmatch(delay)
    if not match:
        raise ValueError(
            f"--push-delay is a number of requests or groups from 0, or a time such as 2ms, "
            f"not {delay!r}"
        )
    unit = match[2].casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    if unit and unit not in NANOSECONDS:
        raise ValueError(f"--push-delay {delay} has an unknown unit; use {', '.join(NANOSECONDS)}")
    amount = Fraction(match[1]) * NANOSECONDS.get(unit, 1)
    return Delay(as_delay(float(amount)), is_timed=bool(unit))
