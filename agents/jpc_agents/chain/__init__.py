"""The agents for a chain."""
