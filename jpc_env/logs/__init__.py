"""From a file to (user, item, time) rows."""
