"""Budgets, their ledger and the hard-cap executor."""
