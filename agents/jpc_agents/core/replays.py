"""What an agent keeps of the replays that it trained on, so that it is not scored on them."""

import hashlib
from dataclasses import dataclass

from jpc_env.core.problem import Problem


@dataclass(frozen=True)
class TrainingReplays:
    """A hash of the recorded episodes. None if the agent's file has none, as before format 7."""

    digest: str | None

    @classmethod
    def of(cls, problem: Problem) -> "TrainingReplays":
        """Of this problem's replays, in whatever order they come."""
        assert problem.replays is not None
        episodes = sorted(row.tobytes() for row in problem.replays.astype("<i4"))
        return cls(hashlib.sha256(b"".join(episodes)).hexdigest())

    def leak(self, problem: Problem, replays: bool) -> str | None:
        """Why a score on this problem would not be held out, and the way out. None if it is."""
        if not replays:
            return None
        if self.digest is None:
            return (
                "the agent trained on replays, and its file does not say on which. Score it "
                "without replays=True, or train it anew"
            )
        if self != self.of(problem):
            return None
        return "the agent trained on these replays. Score it without replays=True, or on others"
