"""The budgetpm command."""
