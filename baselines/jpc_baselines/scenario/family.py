"""What the paper's model provides to the baselines, the bounds and the scores."""

from jpc_baselines.core.family import Family, Learning
from jpc_baselines.scenario import bound, estimator, gaps, hindsight, learners, limits, policies
from jpc_baselines.scenario.optimum import Induction
from jpc_baselines.scenario.relaxation import ScenarioRelaxation

SCENARIO = Family(
    baselines=policies.POLICIES,
    applicable=policies.applicable,
    practical=policies.practical,
    default="causal",
    reference="speculative",
    check_optimum=limits.check_optimum,
    induction=Induction,
    upper_bound=bound.upper_bound,
    relaxation=ScenarioRelaxation,
    estimator=estimator.estimator,
    hindsight=hindsight.most,
    largest_jump=estimator.largest_jump,
    control_variate=hindsight.control_variate,
    gaps=gaps.gaps,
    learning=Learning(
        {"plug-in": learners.plug_in, "fitted": learners.fitted},
        learners.requests_seen,
        ("speculative", "index"),
    ),
)
