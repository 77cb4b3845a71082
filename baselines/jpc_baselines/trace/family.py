"""What a trace provides to the baselines and the scores. It has no model, so no causal optimum."""

from collections.abc import Callable
from functools import partial

from jpc_baselines.core.family import Estimation, Family
from jpc_baselines.core.policy import Policy
from jpc_baselines.trace import (
    arc,
    counts,
    fifo,
    gdsf,
    hindsight,
    leaf_lru,
    lfu,
    lru,
    own,
    s3_fifo,
    sieve,
    stretches,
    w_tinylfu,
)
from jpc_baselines.trace.candidates_rule import candidates_rule
from jpc_baselines.trace.follower import Follower
from jpc_baselines.trace.policy import Combined, TracePolicy
from jpc_env.trace.model import Trace

EVICTORS = {
    "lru": lru.LeastRecentlyUsed,
    "fifo": fifo.FirstInFirstOut,
    "lfu": lfu.LeastFrequentlyUsed,
    "arc": arc.AdaptiveReplacement,
    "s3-fifo": s3_fifo.ThreeQueues,
    "sieve": sieve.Sieve,
    "gdsf": gdsf.GreedyDual,
    "w-tinylfu": w_tinylfu.WindowTinyLfu,
    "leaf-lru": leaf_lru.LeafLeastRecentlyUsed,
}
_ALONE: dict[str, Callable[..., TracePolicy]] = {
    **{name: partial(Combined, evictor=evictor) for name, evictor in EVICTORS.items()},
    "belady": hindsight.Belady,
}
POLICIES: dict[str, Callable[..., Policy]] = {
    **_ALONE,
    **{f"{name}+follower": partial(make, prefetcher=Follower) for name, make in _ALONE.items()},
    "lru-prefetch": partial(_ALONE["lru"], prefetcher=Follower),
    "candidates-rule": candidates_rule,
    "noncausal": hindsight.Hindsight,
}


def applicable(trace: Trace) -> list[str]:
    """Those that tables show. The others play when they are named."""
    evictors = [name for name in EVICTORS if name != "leaf-lru" or trace.prefix]
    prefetching = [] if trace.push_cost is None else ["lru-prefetch"]
    return [*evictors, *prefetching, "belady", "noncausal"]


TRACE = Family(
    baselines=POLICIES,
    reference="lru",
    hindsight=hindsight.most,
    hindsight_bounds=hindsight.bounds,
    stretches=stretches.rewards_by_stretch,
    applicable=applicable,
    practical=applicable,
    estimation=Estimation(counts.TraceEstimator),
    is_hooks=own.is_evictor,
    from_hooks=own.OwnEvictor,
)
