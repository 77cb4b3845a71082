"""Estimates, intervals, regret and the tight bound."""
