"""Offline fitting of policies. Nothing here runs in a deployed gate."""
