"""The paper's model: one user, who requests each item once at most."""
