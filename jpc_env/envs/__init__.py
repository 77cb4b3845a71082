"""The Gymnasium envs of every family, single and vector."""
