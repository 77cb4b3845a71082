"""What a chain provides to the baselines, the bounds and the scores."""

from jpc_baselines.chain import bound, estimator, optimum, policies
from jpc_baselines.core.family import Bounds, Estimation, Family, Learning, Optimum
from jpc_baselines.scenario.penalty_weights import LAYOUTS

CHAIN = Family(
    baselines=policies.POLICIES,
    practical=policies.practical,
    reference="index",
    hindsight=bound.most,
    optimum=Optimum(optimum.ChainInduction, optimum.check_optimum),
    # It saves a scenario's tables, all empty.
    bounds=Bounds(bound.upper_bound, LAYOUTS, shortfall=bound.shortfall),
    estimation=Estimation(estimator.estimator, estimator.largest_jump, is_slow=estimator.is_slow),
    learning=Learning(
        {"plug-in": policies.plug_in}, policies.requests_seen, ("index", "lru", "lfu")
    ),
)
