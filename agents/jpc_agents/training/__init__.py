"""Runs, their recipes and the training loop."""
