"""What a fit says of itself. Stored pickles name this module, so the classes stay here."""

from dataclasses import dataclass
from typing import NamedTuple


class Hits(NamedTuple):
    """A mean for each user, and 1.96 standard errors."""

    mean: float
    margin: float

    def __str__(self) -> str:
        return f"{self.mean:.3f} ± {self.margin:.3f}"


@dataclass(frozen=True)
class Trust:
    """A greedy policy's hits for each user, less any push costs.

    Attributes:
        model: On requests drawn from the model: what it promises.
        cross_validated: On the users in `q`, each fifth played with a model of the others.
        held_out: On the `replays`. Like `cross_validated`, None with fewer than two users.
        notes: The same in sentences, with a warning if they part. They end the fit's `notes`.
    """

    model: Hits
    cross_validated: Hits | None
    held_out: Hits | None
    notes: list[str]
