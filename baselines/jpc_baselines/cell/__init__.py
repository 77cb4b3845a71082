"""What a cell needs beyond one user: its optimum, its baselines and its bound."""
