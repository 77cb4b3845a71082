"""From the tallies of a trace's episodes to what a score reports."""

from typing import Any

import numpy as np

from jpc_baselines.core.estimator import Estimator, Played, Yardstick
from jpc_baselines.trace.hindsight import is_exact
from jpc_baselines.trace.policy import TracePolicy
from jpc_env.core.types import FloatArray, IntArray, Rdi
from jpc_env.trace.dynamics import TraceEpisodes
from jpc_env.trace.model import Trace


class TraceEstimator(Estimator):
    """Counts past the warm-up. The first request of all is a miss, as cache simulators have it."""

    def __init__(self, trace: Trace, *_: Any) -> None:
        super().__init__(trace)

    @property
    def yardstick(self) -> Yardstick:  # type: ignore[override]
        """To tell, it may have to compute both ends of the bracket."""
        return "hindsight optimum" if is_exact(self.problem) else "noncausal bound"

    def replay(self, rdi: Rdi, requests: IntArray, taken: IntArray) -> Played:
        episodes = TraceEpisodes(self.problem, rdi, requests)
        episodes.play_through(taken)
        return played(self.problem, episodes.tallies)

    def count(self, policy: Any, requests: IntArray) -> Played | None:
        if not isinstance(policy, TracePolicy):
            return None
        return played(self.problem, np.array([policy.tally(row) for row in requests]))


def played(trace: Trace, tallies: np.ndarray) -> Played:
    """Of episodes that are over."""

    def count(name: str) -> FloatArray:
        return tallies[name].astype(float)

    by_bytes = trace.objective == "bytes"
    requests = count("num_slots") + 1 - count("warmup")
    return Played(
        earned=count("hit_bytes" if by_bytes else "hits"),
        hits=count("hits"),
        requests=requests,
        pushes=count("pushes"),
        paid=trace.costs * count("push_bytes" if by_bytes else "pushes"),
        corrections=np.zeros(len(tallies)),
        used_pushes=count("used"),
        byte_hit_ratio=count("hit_bytes") / count("bytes"),
        late=count("late"),
        fetches=requests - count("hits") + count("landed") - count("late"),
    )
