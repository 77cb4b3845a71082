"""A chain: its baselines, its optimum and its bound."""
