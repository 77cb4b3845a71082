"""The agent for a cell: its features, its network and the env that it trains in."""
