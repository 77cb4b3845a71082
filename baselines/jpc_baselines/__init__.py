"""Reference policies, the optimum and its bound, the paper's theory, and scoring. No torch."""

import sys

from jpc_baselines import theory
from jpc_baselines.playing.policy_adapters import batched
from jpc_baselines.policies.reference import BASELINES, make
from jpc_baselines.scoring import intervals, regret
from jpc_baselines.scoring.algorithms import AlgorithmScore, score_algorithm
from jpc_baselines.scoring.gaps import gap_by_slot
from jpc_baselines.scoring.intervals import Estimate
from jpc_baselines.scoring.learners import score_learner
from jpc_baselines.scoring.record_score import RecordScore
from jpc_baselines.scoring.scores import Score, compare, score
from jpc_baselines.scoring.tight import TightBound, tight_bound
from jpc_baselines.solvers import planner
from jpc_baselines.solvers.bound import upper_bound
from jpc_baselines.solvers.exact import optimum
from jpc_baselines.solvers.planner import Plan, plan

__all__ = [
    "BASELINES",
    "AlgorithmScore",
    "Estimate",
    "Plan",
    "RecordScore",
    "Score",
    "TightBound",
    "batched",
    "compare",
    "gap_by_slot",
    "make",
    "optimum",
    "plan",
    "score",
    "score_algorithm",
    "score_learner",
    "theory",
    "tight_bound",
    "upper_bound",
]

# Scores and plans that 0.1.0 pickled name these modules.
for _module in intervals, regret, planner:
    sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module
