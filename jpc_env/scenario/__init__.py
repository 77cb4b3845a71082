"""The paper's model: one user, who requests each item once at most."""

from jpc_env.scenario.model import Scenario

__all__ = ["Scenario"]  # older pickles look for it here
