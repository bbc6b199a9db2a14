"""Users' own traffic, as a benchmark."""
