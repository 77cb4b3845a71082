"""What the baselines and solvers of all families share."""
