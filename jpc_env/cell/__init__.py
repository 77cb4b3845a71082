"""A cell: several users on one link, which may fade."""
