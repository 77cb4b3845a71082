"""A chain: requests that recur, and of which one leads to the next."""
