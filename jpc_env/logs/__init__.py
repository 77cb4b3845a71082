"""From a request log to a scenario. No env imports this, since it loads polars."""
