"""Reference policies, the optimum and its bound, the paper's theory, and scoring. No torch."""

from jpc_baselines import theory
from jpc_baselines.bound import upper_bound
from jpc_baselines.exact import optimum
from jpc_baselines.intervals import Estimate
from jpc_baselines.planner import Plan, plan
from jpc_baselines.policies import BASELINES, make
from jpc_baselines.scoring import Score, compare, score

__all__ = [
    "BASELINES",
    "Estimate",
    "Plan",
    "Score",
    "compare",
    "make",
    "optimum",
    "plan",
    "score",
    "theory",
    "upper_bound",
]
