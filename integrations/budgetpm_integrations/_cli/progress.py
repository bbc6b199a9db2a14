"""The progress bar of every long command."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress as Bar

from budgetpm_integrations._benchmarks.results import Progress


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Draws on standard error, so that `--json` output stays clean."""
    with Bar(console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
