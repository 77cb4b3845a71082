"""The paper's claims about its figures, checked on the exact curves."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jpc_cli.paper.curves import APPROXIMATIONS


class Claim(NamedTuple):
    """What the paper says, what was computed, and whether the two agree."""

    claim: str
    found: str
    holds: bool


def check(by_slots: Sequence[dict[str, Any]], by_buffer: Sequence[dict[str, Any]]) -> list[Claim]:
    """The four claims. "About 50%" is taken as from 45% to 55%."""
    setting = by_slots[-1]
    lost = setting["noncausal"] - setting["statistical"]
    loss = lost / setting["noncausal"]
    recovered = (setting["causal"] - setting["statistical"]) / lost
    gains = {
        row["buffer_size"]: row["causal"] / row["statistical"] - 1
        for row in by_buffer
        if row["buffer_size"] < 4
    }
    errors = {
        column: max(abs(row[column] / row[policy] - 1) for row in by_slots if row["num_slots"] > 60)
        for column, (policy, _) in APPROXIMATIONS.items()
    }
    return [
        Claim("Statistical RDI loses about 50%", f"{loss:.1%}", abs(loss - 0.5) <= 0.05),
        Claim("Feedback recovers over 60% of that", f"{recovered:.1%}", recovered > 0.6),
        Claim(
            "Feedback gains over 100% for N < 4",
            ", ".join(f"N = {size}: {gain:.0%}" for size, gain in gains.items()),
            min(gains.values()) > 1,
        ),
        Claim(
            "Approximations are within 10% for K > 60 at N = 5",
            "at worst " + ", ".join(f"({eq[2:]}): {error:.1%}" for eq, error in errors.items()),
            max(errors.values()) <= 0.1,
        ),
    ]
