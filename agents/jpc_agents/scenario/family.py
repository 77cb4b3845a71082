"""A scenario's rows in the table of training."""

from jpc_agents.families import Algorithm, Family
from jpc_agents.forecast.rows import FORECAST_ROWS

_OURS = "scenario.recipe:TRAINER"
_STOCK = "scenario.recipe:STOCK"
_ROWS = {
    "maskable-ppo": Algorithm(_OURS, 800_000, 6e-3, "Our agent that is given the demand."),
    "ppo": Algorithm(_STOCK, 500_000, 3e-4, "Stock PPO."),
    "dqn": Algorithm(_STOCK, 200_000, 1e-4, "Stock DQN."),
    "replay-ppo": Algorithm(_STOCK, 200_000, 1e-3, "Stock MaskablePPO on the replays."),
}
SCENARIO = Family(
    _ROWS | FORECAST_ROWS, "maskable-ppo", "scenario.agent:Agent", view="scenario.view:ScenarioView"
)
