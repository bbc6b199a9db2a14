"""Checks, the resources they read and the readings they leave."""
