"""Optional dependencies."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Wrap imports so that a missing package gives the command that installs it."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{error.name!r} is not installed; it comes with the {extra!r} extra. "
            f'Run: pip install "budgetpm-plugins[{extra}]"',
            name=error.name,
        ) from error
