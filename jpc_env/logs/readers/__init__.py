"""One small reader for each format. `pick` chooses among them; each gives a `Table`."""
