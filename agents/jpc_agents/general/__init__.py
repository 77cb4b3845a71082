"""What the general agent trains in and learns from."""
