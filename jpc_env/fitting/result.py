"""What `jpc_env.fit` returns."""

from dataclasses import dataclass
from typing import Any

from jpc_env.fitting.assessment import Trust


@dataclass(frozen=True)
class Fit:
    """A fitted scenario or chain, and how it came about.

    Attributes:
        scenario: With the items' ids as labels, and the held-out users or visits as `replays`.
        notes: How the log was read and fitted, in sentences. Doubts start with "Warning:".
        counts: For "rows", "items", and "users" or "visits": how many met each fate. Each sums to
            all that were read.
        smoothing: The width that was used, in slots; for a chain, the requests added to a row.
        trust: The hits that the model promises, beside those that unseen users give.
    """

    scenario: Any
    notes: list[str]
    counts: dict[str, dict[str, int]]
    smoothing: float
    trust: Trust | None = None
