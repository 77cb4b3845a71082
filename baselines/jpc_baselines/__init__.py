"""Reference policies, the optimum and its bound, the paper's theory, and scoring. No torch."""

from jpc_baselines import theory
from jpc_baselines.families import (
    BASELINES,
    hindsight_bounds,
    hindsight_optimum,
    make,
    optimum,
    upper_bound,
)
from jpc_baselines.online.algorithms import AlgorithmScore, score_algorithm
from jpc_baselines.online.record_score import RecordScore
from jpc_baselines.playing.policy_adapters import batched
from jpc_baselines.scenario.planner import Plan, plan
from jpc_baselines.scoring.gaps import gap_by_slot
from jpc_baselines.scoring.intervals import Estimate
from jpc_baselines.scoring.learners import score_learner
from jpc_baselines.scoring.result import Score
from jpc_baselines.scoring.scores import compare, score
from jpc_baselines.scoring.tight import TightBound, tight_bound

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
    "hindsight_bounds",
    "hindsight_optimum",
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
