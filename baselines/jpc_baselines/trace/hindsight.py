"""The hindsight optimum: the most reward that any actions get. And the policies that look ahead.

With no pushing, or at a cost of 1 or more, Belady's rule with bypass gets it. Up to a cost of 1/2,
that rule with pushes does. In between the optimum is convex in the cost, so the straight line
between its two ends is an upper bound.
"""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from jpc_baselines.core.estimator import Estimator, Played
from jpc_baselines.trace.furthest import plan, plan_in_parts
from jpc_baselines.trace.policy import Progress, TracePolicy
from jpc_env.core.progress import task
from jpc_env.core.types import FloatArray, IntArray, Rdi
from jpc_env.trace.dynamics import HITS, PUSHES, USED_PUSHES, TraceEpisodes
from jpc_env.trace.model import REQUESTS, WARMUP, Trace

_CHEAP = 0.5
_DEAR = 1.0
_OF_WHOLE_TRACES: WeakKeyDictionary[Trace, float] = WeakKeyDictionary()


def is_exact(trace: Trace) -> bool:
    """Whether `most` is the optimum, and not only a bound on it."""
    return trace.push_cost is None or not _CHEAP < trace.push_cost < _DEAR


def most(trace: Trace, rows: IntArray) -> FloatArray:
    """The hindsight optimum of each of these episodes, or the bound on it."""
    if trace.slots_in(rows) < trace.num_slots or rows[0, WARMUP] != trace.warmup:
        return np.array([_most(trace, row) for row in rows])
    if trace not in _OF_WHOLE_TRACES:
        with task("Computing the hindsight optimum"):
            _OF_WHOLE_TRACES[trace] = _most(trace, rows[0])
    return np.full(len(rows), _OF_WHOLE_TRACES[trace])


def _most(trace: Trace, row: IntArray) -> float:
    cost = _DEAR if trace.push_cost is None else min(trace.push_cost, _DEAR)
    weight = min((_DEAR - cost) / (_DEAR - _CHEAP), 1)  # of the rule that pushes
    total = 0.0
    for pushes, share in (True, weight), (False, 1 - weight):
        if share:
            total += share * _reward(trace, row, pushes, min(cost, _CHEAP))
    return total


def _reward(trace: Trace, row: IntArray, pushes: bool, cost: float) -> float:
    """What the rule with bypass gets in this episode, at this cost."""
    episode = TraceEpisodes(trace, "causal", row[None])
    for actions in plan_in_parts(trace, row, bypass=True, pushes=pushes):
        episode.play_through(actions[:, None])
    return float(episode.counts[0, HITS] - cost * episode.counts[0, PUSHES])


class TraceEstimator(Estimator):
    """Counts past the warm-up. The first request of all is a miss, as cache simulators have it."""

    def __init__(self, trace: Trace, *_: Any) -> None:
        super().__init__(trace)
        self.yardstick = "hindsight optimum" if is_exact(trace) else "noncausal bound"

    def replay(self, rdi: Rdi, requests: IntArray, taken: IntArray) -> Played:
        episodes = TraceEpisodes(self.problem, rdi, requests)
        episodes.play_through(taken)
        hits, pushes, used = episodes.counts[:, [HITS, PUSHES, USED_PUSHES]].T.astype(float)
        scored = (requests.shape[1] - REQUESTS - requests[:, WARMUP]).astype(float)
        return Played(hits, hits, scored, pushes, pushes * self.problem.costs, 0 * hits, used)


class Belady(TracePolicy):
    """Admit every miss, in place of the item that is needed last. It never pushes."""

    rdi = "noncausal"

    def actions_of(self, row: IntArray) -> IntArray:
        return plan(self.scenario, row, bypass=False, pushes=False)

    def act_throughout(self, rows: IntArray) -> IntArray:
        plans = [self.actions_of(row)[:, None] for row in rows]
        return plans[0] if len(plans) == 1 else np.concatenate(plans, axis=1)

    def new_memory(self, start: int) -> Any:
        trace = self.scenario
        rows = trace.windows([start], trace.num_slots - start) if start else trace.draw(None, 1)
        return Progress((rows[0, REQUESTS:], self.actions_of(rows[0])))

    def decide(self, requests: IntArray, actions: IntArray, memory: Any) -> None:
        expected, planned = memory.memory
        at = memory.slot
        if not np.array_equal(requests, expected[at : at + len(requests)]):
            raise ValueError(
                "this policy looks ahead in its trace, and these are other requests; for a window, "
                "make the env with rdi='noncausal'"
            )
        own = planned[at : at + len(requests)]  # the last request has no action
        actions[: len(own)] = own
        memory.slot = at + len(requests)


class Hindsight(Belady):
    """Plays the hindsight optimum, or between costs of 1/2 and 1 the better of its two rules.

    An observation does not tell where a window ends, so `predict` plans to the end of the trace.
    It takes a window from request 0 for the whole trace, and so seeks no hits in the warm-up.
    """

    def actions_of(self, row: IntArray) -> IntArray:
        trace = self.scenario
        pushes = trace.push_cost is not None and trace.push_cost < _DEAR
        if not is_exact(trace):
            cost = trace.costs.item()
            pushes = _reward(trace, row, True, cost) > _reward(trace, row, False, cost)
        return plan(trace, row, bypass=True, pushes=pushes)
