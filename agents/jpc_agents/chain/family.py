"""A chain's rows in the table of training."""

from jpc_agents.families import Algorithm, Family
from jpc_agents.forecast.rows import FORECAST_ROWS

_STOCK = "chain.recipe:STOCK"
_ROWS = {
    "maskable-ppo": Algorithm(_STOCK, 300_000, 2e-3, "Stock MaskablePPO."),
    "ppo": Algorithm(_STOCK, 300_000, 2e-3, "Stock PPO."),
    "dqn": Algorithm(_STOCK, 300_000, 1e-4, "Stock DQN."),
    "replay-ppo": Algorithm(_STOCK, 300_000, 2e-3, "Stock MaskablePPO on the replays."),
}
CHAIN = Family(
    _ROWS | FORECAST_ROWS, "forecast-ppo", "chain.agent:ChainAgent", view="chain.view:ChainView"
)
