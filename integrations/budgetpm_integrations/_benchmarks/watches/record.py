"""`budgetpm compare WEEKS --record FILE`."""

from pathlib import Path

from budgetpm_integrations._benchmarks.results import Options
from budgetpm_integrations._benchmarks.watches.replay import record_weeks
from budgetpm_integrations._benchmarks.watches.weeks import chosen_weeks, load_weeks


def record(path: Path, out: Path, options: Options) -> None:
    weeks = chosen_weeks(load_weeks(path), options.episodes)
    record_weeks(weeks, out, next(iter(options.caps), 100), options.progress)
