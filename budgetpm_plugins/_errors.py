"""The errors that the package raises."""


class BudgetPMError(Exception):
    """Base of every error raised by budgetpm-plugins."""


class InputError(BudgetPMError, ValueError):
    """A setting, an intention or a file cannot be used. The message names the cause."""


class StoreError(BudgetPMError):
    """The store cannot be reached, is locked or is full. Nothing was changed."""


class RetryAfter(BudgetPMError):
    """Raise this from a check to keep the gate away from its resource for `seconds`."""

    def __init__(self, seconds: float) -> None:
        super().__init__(seconds)
        self.retry_after = seconds

    def __str__(self) -> str:
        return f"retry after {self.retry_after} seconds"
