"""Files as people save them: text encodings, tables, times and request logs."""
