"""The plan, the optimum and the bounds, and which of them a scenario allows."""
