"""`gap_by_slot`: regret against the tight bound, at sizes that have no optimum."""

from typing import Any

import numpy as np

from jpc_baselines.families import bounds_of
from jpc_baselines.playing.performers import as_performer
from jpc_baselines.playing.players import as_player
from jpc_baselines.scoring import cross_check
from jpc_baselines.scoring.intervals import Estimate, Moments
from jpc_baselines.scoring.tight import TightBound, at_hand
from jpc_env.core.checks import check_count, unsupported
from jpc_env.core.problem import ProblemLike
from jpc_env.core.types import FilePath
from jpc_env.families import as_problem


def gap_by_slot(
    policy: Any,
    scenario: ProblemLike,
    episodes: int = 1_000,
    seed: int = 0,
    *,
    bound: TightBound | FilePath | None = None,
    deterministic: bool = True,
) -> tuple[Estimate, ...]:
    """How far a causal policy falls behind the tight bound in each slot; `regret`, at any size.

    The arguments are `score`'s. The means sum to the bound's less the policy's.
    """
    problem = as_problem(scenario)
    episodes = check_count("episodes", episodes, 2)
    gaps = bounds_of(problem).gaps
    relaxation = bounds_of(problem).relaxation
    if not (gaps and relaxation):
        raise unsupported(problem.family, "gap_by_slot", "use a score's regret")
    found = at_hand(problem, bound)
    if found is None:
        raise ValueError(f"{problem} has no tight bound; compute one with tight_bound or jpc bound")
    performer = as_performer(as_player(policy, "causal", deterministic), problem, seed)
    rng = np.random.default_rng(seed)
    num_slots = problem.num_slots
    moments = Moments(num_slots + 2)
    size = 4 * relaxation(problem).piece_size
    for start in range(0, episodes, size):
        requests = problem.draw(rng, min(size, episodes - start))
        moments.add(gaps(performer.play(requests, int), problem, found.stakes, requests))
    estimate = num_slots
    plain = num_slots + 1
    if cause := cross_check.disagreement(moments, estimate, plain, problem, "the policy", "causal"):
        raise ValueError(f"{cause}. Gaps hold only for a causal policy; score gives its plain mean")
    return tuple(map(moments.mean, range(num_slots)))
