"""Weeks of things to wait for, replayed through a real gate."""
