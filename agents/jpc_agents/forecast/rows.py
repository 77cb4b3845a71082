"""The rows of the table of training that any family with a `View` has."""

from jpc_agents.families import Algorithm

_ROW = Algorithm("forecast.recipe:TRAINER", 300_000, 1e-2, "")
FORECAST_ROWS = {
    "forecast-ppo": _ROW._replace(
        help="Our agent that learns the demand from play.", online="training.online:forecast_ppo"
    ),
    "replay-forecast-ppo": _ROW._replace(help="Our agent that learns the demand from replays."),
}
