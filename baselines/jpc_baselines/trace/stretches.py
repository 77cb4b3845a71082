"""The rewards in stretches of training episodes, for a learning curve."""

import numpy as np

from jpc_baselines.trace.counts import played
from jpc_baselines.trace.hindsight import Hindsight
from jpc_baselines.trace.lru import LeastRecentlyUsed
from jpc_baselines.trace.policy import Combined
from jpc_env.core.types import FloatArray, IntArray
from jpc_env.trace.dynamics import TraceEpisodes
from jpc_env.trace.model import REQUESTS, Trace


def rewards_by_stretch(
    trace: Trace, rows: IntArray, taken: IntArray, ends: list[int]
) -> FloatArray:
    """Of these actions, of `lru` and of `noncausal`, over all episodes. Shape (3, len(ends))."""
    rows = rows[:, : REQUESTS + ends[-1] + 1]
    rivals = Combined(trace, LeastRecentlyUsed), Hindsight(trace)
    everyone = [taken, *(policy.act_throughout(rows) for policy in rivals)]
    totals = [_totals(trace, rows, actions, ends) for actions in everyone]
    return np.diff(totals, prepend=0)


def _totals(trace: Trace, rows: IntArray, actions: IntArray, ends: list[int]) -> list[float]:
    """The reward up to each of these slots."""
    episodes = TraceEpisodes(trace, "causal", rows)
    actions = np.ascontiguousarray(actions, np.int32)
    totals = []
    for end in ends:
        actions = actions[episodes.play_through(actions, end) :]
        totals.append(played(trace, episodes.tallies).rewards.sum())
    return totals
