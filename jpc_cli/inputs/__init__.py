"""What the commands' arguments stand for."""
