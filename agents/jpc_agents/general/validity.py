"""Where the general agent is near the optimum. docs/training.md has the measurements."""

import warnings

from jpc_agents.general.shortlist import Shortlist
from jpc_env import Scenario
from jpc_env.scenario import generated

MOST_LOST = 0.5
MOST_LOST_WHEN_LONG = 0.15  # with more slots than any training scenario has


def share_lost_to_costs(scenario: Scenario) -> float:
    """How much of a scenario's rough value its push costs take, from 0 to 1."""
    if not scenario.has_costs:
        return 0.0
    return 1 - Shortlist(scenario).unit / Shortlist(scenario.replace(push_cost=0)).unit


def warn_if_outside(scenario: Scenario) -> None:
    """Warn of push costs under which the agent may be far from the optimum."""
    is_long = scenario.num_slots > generated.TRAINING_SLOTS[-1]
    lost = share_lost_to_costs(scenario)
    most = MOST_LOST_WHEN_LONG if is_long else MOST_LOST
    if lost > most:
        warnings.warn(
            f"the general agent may be far from the optimum on {scenario.name or 'this scenario'}: "
            f"push costs take {lost:.0%} of its value, and with {scenario.num_slots} slots it "
            f"is reliable up to {most:.0%}. Compare it with the baselines, or train an agent",
            stacklevel=4,
        )
