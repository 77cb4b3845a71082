"""The paper's model: its baselines, its optimum and its bounds."""
