"""From whatever a user hands in to something that acts, wrappers and all."""
