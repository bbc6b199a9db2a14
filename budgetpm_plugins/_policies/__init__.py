"""Frozen policies that score candidate checks."""
