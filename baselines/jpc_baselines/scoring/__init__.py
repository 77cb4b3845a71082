"""Estimates, intervals and regret; learners and algorithms."""

from jpc_baselines.scoring.scores import Score

__all__ = ["Score"]  # pickles of 0.1.0 look for it here
