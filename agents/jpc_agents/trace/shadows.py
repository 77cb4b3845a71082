"""The fall-back of `reuse-forecast`: classic evictors that play beside it, in caches of their own.

ARC is for recency, S3-FIFO for scans, W-TinyLFU for loops, and GDSF for sizes.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from jpc_baselines.trace.arc import AdaptiveReplacement
from jpc_baselines.trace.gdsf import GreedyDual
from jpc_baselines.trace.hooks import NoPrefetcher
from jpc_baselines.trace.loop import Replay, serve_request
from jpc_baselines.trace.s3_fifo import ThreeQueues
from jpc_baselines.trace.w_tinylfu import WindowTinyLfu
from jpc_env.core.jit import inner_kernel
from jpc_env.core.types import FloatArray
from jpc_env.trace.cache import Cache, holds, meet, new_cache

NO_SHADOW = -1
_EVICTORS = AdaptiveReplacement, ThreeQueues, WindowTinyLfu, GreedyDual
_STANDARD_ERRORS = 5  # by which a shadow is clearly ahead
_LEAST_SPAN = 16_384  # requests, over which rewards are compared
_SPAN_A_PLACE = 16  # a large buffer takes longer to show what its contents are worth


class Shadows(NamedTuple):
    """Each of the first three fields has an entry for each evictor."""

    replays: tuple[Replay, Replay, Replay, Replay]
    leads: FloatArray  # the agent's reward minus the evictor's, with older terms decayed
    variances: FloatArray  # of those
    span: float

    @classmethod
    def new(cls, cache: Cache, capacity: int) -> Self:
        """Beside this empty cache."""
        terms = cache.terms._replace(can_push=False)
        num_items = len(cache.states) - 1
        replays: Any = []
        for evictor in _EVICTORS:
            own = new_cache(terms, num_items, cache.tally["start"], 0, 0, cache.tally["num_slots"])
            replays.append(Replay.new(own, capacity, evictor.new(own, capacity), NoPrefetcher()))
        span = float(max(_LEAST_SPAN, _SPAN_A_PLACE * capacity))
        return cls(tuple(replays), np.zeros(len(replays)), np.zeros(len(replays)), span)


@inner_kernel
def compare(shadows: Shadows, cache: Cache, value: float, reward: float) -> int:
    """Play the latest request, whose hit is worth `value`, and which brought the agent `reward`.

    Returns the shadow that is furthest ahead of those that clearly are, or `NO_SHADOW`.
    """
    item = cache.tally["latest"]
    arc, s3_fifo, tiny_lfu, gdsf = shadows.replays
    hits = _play(arc, item), _play(s3_fifo, item), _play(tiny_lfu, item), _play(gdsf, item)
    leads = shadows.leads
    variances = shadows.variances
    best = NO_SHADOW
    for n, is_hit in enumerate(hits):
        lead = reward - value * is_hit
        leads[n] += lead - leads[n] / shadows.span
        variances[n] += lead * lead - 2 * variances[n] / shadows.span
        is_ahead = leads[n] < -_STANDARD_ERRORS * np.sqrt(variances[n] + 1)
        if is_ahead and (best == NO_SHADOW or leads[n] < leads[best]):
            best = n
    return best


@inner_kernel
def keeps(shadows: Shadows, shadow: int, item: int) -> bool:
    """Whether this shadow has the item."""
    arc, s3_fifo, tiny_lfu, gdsf = shadows.replays
    caches = arc.cache, s3_fifo.cache, tiny_lfu.cache, gdsf.cache
    return holds(caches[shadow], item)


@inner_kernel
def _play(shadow: Replay, item: int) -> bool:
    """Returns whether the request is a hit."""
    is_hit = meet(shadow.cache, item)
    serve_request(shadow)
    return is_hit
