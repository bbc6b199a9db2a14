"""The studies by name, and the running of a choice of them."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from budgetpm_integrations._benchmarks.results import Progress, no_progress
from budgetpm_integrations._benchmarks.studies import scarcity, selection, structure, supervision
from budgetpm_integrations._benchmarks.studies.bench import Bench
from budgetpm_integrations._benchmarks.studies.splits import Splits
from budgetpm_integrations._benchmarks.studies.tables import Table
from budgetpm_integrations._benchmarks.studies.workers import Workers
from budgetpm_plugins._errors import InputError


class Study(NamedTuple):
    run: Callable[[Bench], Iterator[Table]]
    episodes: int
    """About how many it runs at full size, for the progress bar."""


STUDIES = {
    "local": Study(selection.local, 1110),
    "matched-cost": Study(selection.matched_cost, 1620),
    "pacing": Study(selection.pacing, 630),
    "prices": Study(supervision.prices, 720),
    "labels": Study(supervision.label_efficiency, 240),
    "interactions": Study(supervision.interactions, 20),
    "scarcity": Study(scarcity.scarcity, 1800),
    "schedules": Study(scarcity.schedules, 2000),
    "headroom": Study(structure.headroom_study, 30),
    "load": Study(structure.load_study, 580),
    "goodai": Study(selection.goodai, 1290),
}


def run_studies(
    names: Sequence[str], splits: Splits, *, goodai: Path | None = None, jobs: int = 1, progress: Progress = no_progress
) -> dict[str, list[Table]]:
    """With no names, runs them all."""
    if unknown := [name for name in names if name not in STUDIES]:
        raise InputError(f"unknown study {unknown[0]!r}; choose from {', '.join(STUDIES)}")
    chosen = {name: STUDIES[name] for name in names or STUDIES}
    total, done, ceiling = sum(study.episodes for study in chosen.values()), 0, 0

    def tick() -> None:
        nonlocal done
        done = min(done + 1, ceiling - 1)
        progress(done, total)

    results = {}
    with Workers(jobs) as workers:
        bench = Bench(splits, goodai=goodai, workers=workers, tick=tick)
        for name, study in chosen.items():
            ceiling += study.episodes
            results[name] = list(study.run(bench))
            done = ceiling
            progress(done, total)
    return results
