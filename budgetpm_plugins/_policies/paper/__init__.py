"""The policies of the BudgetPM paper and its baselines."""
