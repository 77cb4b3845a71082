"""The learner of a cell. The link is among the rules that it is told, so it fits only demand."""

from jpc_baselines.cell.estimator import CellEstimator
from jpc_baselines.cell.policies import POLICIES, practical
from jpc_baselines.core.policy import Policy
from jpc_baselines.core.selection import best_by_simulation
from jpc_baselines.scenario.learners import fit_demand
from jpc_env.cell.model import Cell
from jpc_env.core.checks import unsupported

_RULES = "index", "causal", "statistical"


def plug_in(sample: Cell, seed: int) -> Policy:
    """The rule that does best in a simulation of the cell, with a model of the users seen."""
    if sample.scenario.replays is None:
        advice = "it learns from play, in score_algorithm or jpc bench --budget"
        raise unsupported("cell", "recorded users for 'plug-in'", advice)
    model = sample.replace(scenario=fit_demand(sample.scenario, seed))
    makers = [POLICIES[name] for name in _RULES if name in practical(model)]
    return best_by_simulation(model, makers, CellEstimator, seed)
