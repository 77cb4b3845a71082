"""What a cell provides to the baselines, the bounds and the scores."""

from jpc_baselines.cell import bound, estimator, optimum, policies
from jpc_baselines.cell.penalties import CellRelaxation
from jpc_baselines.core.family import Family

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
)
