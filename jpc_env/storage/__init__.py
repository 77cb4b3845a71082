"""Scenario files, q tables, text encodings and atomic writes."""
