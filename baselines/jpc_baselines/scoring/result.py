"""What a score returns."""

from dataclasses import dataclass
from typing import Any, Literal

from jpc_baselines.core.estimator import EXACT, Yardstick
from jpc_baselines.scoring.deferred import Deferred
from jpc_baselines.scoring.intervals import Estimate
from jpc_baselines.scoring.regret import Regret
from jpc_env.core.types import Rdi


@dataclass(frozen=True)
class Score(Estimate):
    """Reward per episode: `mean`, and its 95% interval from `ci_low` to `ci_high`.

    No mean is clipped. Each interval ends where the possible values do, or else at its mean.

    The reward is hits, less the cost of the pushes if they have one. In a chain, each hit counts
    with its value. A recorded problem is played once, so its score is exact. What that needs
    beside the policy's own play, such as `best` and `differences`, is computed when first read.

    Attributes:
        rdi: The request delay information: what the policy was told of the requests.
        episodes: How many were played.
        method: How `mean` was estimated. If that differs from the plain mean beyond chance, the
            policy saw more than its `rdi` allows: it is warned of, and gets the "plain mean".
        hits: The plain mean of the same episodes' hits.
        pushes: Pushes per episode, wasted ones included.
        best: The best possible under this `rdi`.
        best_kind: Whether `best` is the "optimum" or only a "bound".
        share: `mean / best`. Doing nothing gets 0, so a policy that pays more than it earns is
            negative. None if `best` is 0.
        differences: This policy minus each other one of the same `rdi`, paired.
        rdi_gaps: The same for those of another `rdi`. They know more or less than this policy, so
            the difference shows what that knowledge is worth.
        regret: Where hits were lost; for a causal policy when the optimum is at hand.
        reward: The plain mean of the same episodes' rewards.
        yardstick: What `best` is: the "optimum", "tight bound" or "linear program" of this `rdi`,
            or whatever the `rdi`, the "hindsight optimum" or a "noncausal bound" on it. A chain's
            bound is a "loose bound" if its search has not converged.
        hit_ratio: The hits over the requests: a trace's, or a chain's past each episode's first.
        used_pushes: The share of the pushes that were hit before they left, if that is counted.
        byte_hit_ratio: On a trace, the bytes of the hits over those of the requests.
        late: On a trace, the pushes whose item was requested before they arrived.
        fetches: On a trace, the load on the origin: the misses and the pushes that landed, with a
            late one counted once.
    """

    rdi: Rdi
    episodes: int
    method: str
    hits: Estimate
    pushes: Estimate
    best: float
    best_kind: Literal["optimum", "bound"]
    share: Estimate | None
    differences: dict[str, Estimate]
    rdi_gaps: dict[str, Estimate]
    regret: Regret | None
    reward: Estimate
    yardstick: Yardstick
    hit_ratio: Estimate | None
    used_pushes: Estimate | None
    byte_hit_ratio: Estimate | None
    late: Estimate | None
    fetches: Estimate | None

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        return value.get() if isinstance(value, Deferred) else value

    def __repr__(self) -> str:
        if self.method == EXACT:
            best = f"noncausal hindsight {self.best_kind}"
        elif self.yardstick in ("linear program", "noncausal bound"):
            best = f"{self.rdi} loose bound"
        else:
            best = f"{self.rdi} {self.yardstick}"
        share = f", {self.share.mean:.2%} of the {best}" if self.share else ""
        margin = "" if self.method == EXACT else f" +- {self.margin:.4f}"
        unit = "hits" if self.reward.mean == self.hits.mean else "reward"
        return f"Score({self.mean:.4f}{margin} {unit}{share})"
