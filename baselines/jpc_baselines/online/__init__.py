"""Learning from play: budgets, learning curves and `RecordScore`."""
