"""The agents for a scenario."""
