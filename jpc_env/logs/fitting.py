"""What `jpc_env.fit` returns. Stored pickles name this module, so the class stays here."""

from dataclasses import dataclass

from jpc_env.logs.trust import Trust
from jpc_env.scenario import Scenario


@dataclass(frozen=True)
class Fit:
    """A fitted scenario, and how it came about.

    Attributes:
        scenario: With the items' ids as labels, and the held-out users as `replays`.
        notes: How the log was read and fitted, in sentences. Doubts start with "Warning:".
        counts: For "rows", "users" and "items": how many met each fate. Each sums to all read.
        smoothing: The width that was used, in slots.
        trust: The hits that the model promises, beside those that unseen users give.
    """

    scenario: Scenario
    notes: list[str]
    counts: dict[str, dict[str, int]]
    smoothing: float
    trust: Trust | None = None
