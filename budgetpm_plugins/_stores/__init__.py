"""Where a scope's state lives."""
