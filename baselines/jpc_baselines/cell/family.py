"""What a cell provides to the baselines, the bounds and the scores."""

from jpc_baselines.cell import bound, estimator, learners, optimum, policies
from jpc_baselines.cell.relaxation import CellRelaxation
from jpc_baselines.core.family import Family, Learning
from jpc_baselines.scenario.learners import requests_seen

CELL = Family(
    baselines=policies.POLICIES,
    applicable=policies.applicable,
    practical=policies.practical,
    default="index",
    reference="index",
    check_optimum=optimum.check_optimum,
    induction=optimum.CellInduction,
    upper_bound=bound.upper_bound,
    relaxation=CellRelaxation,
    estimator=estimator.CellEstimator,
    hindsight=bound.most,
    largest_jump=estimator.largest_jump,
    learning=Learning({"plug-in": learners.plug_in}, requests_seen, ("index",), has_samples=False),
)
