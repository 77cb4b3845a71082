"""Agents' files, and finding the one that a name or a path stands for."""
