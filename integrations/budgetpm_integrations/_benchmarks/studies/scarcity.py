"""Studies of severe scarcity, where a check made now is one that cannot be made later."""

from collections.abc import Iterator

import numpy as np

from budgetpm_integrations._benchmarks.studies.bench import Bench, Runs, budget_name
from budgetpm_integrations._benchmarks.studies.selection import on_weeks
from budgetpm_integrations._benchmarks.studies.splits import named
from budgetpm_integrations._benchmarks.studies.tables import Cell, Table
from budgetpm_plugins._learning.bootstrap import Interval
from budgetpm_plugins._learning.sequential import SCARCE_FRACTIONS
from budgetpm_plugins._learning.static import LOW_FRACTIONS
from budgetpm_plugins._policies.paper.scorers import Array

_SCHEDULES = ("deadline", "deadline-backoff", "periodic")
_CONTROLS = ("first-come", *_SCHEDULES, "static", "pacing", "pacing-lb", "hazard", "myopic")
_SWEEP = (2.5, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 16, 18, 20, 25, 30, 40, 55, 75, 100)
"""Twenty caps, in percent of the unconstrained cost."""


def scarcity(bench: Bench) -> Iterator[Table]:
    seeds = bench.splits.boundary
    yield from on_weeks(bench, "sequential", _CONTROLS, LOW_FRACTIONS, bench.splits.severe)
    yield from on_weeks(bench, "sequential", _CONTROLS, SCARCE_FRACTIONS, seeds)
    columns, caps = [budget_name(each) for each in LOW_FRACTIONS], [bench.cap(each) for each in LOW_FRACTIONS]
    recall = {
        name: [
            bench.gain(bench.weeks("sequential", cap, seeds).recall, bench.weeks(name, cap, seeds).recall)
            for cap in caps
        ]
        for name in _SCHEDULES
    }
    yield Table(f"On-time recall of sequential minus each schedule, weeks {named(seeds)}", columns, recall)
    quarters = {
        name: [" / ".join(f"{x:.1f}" for x in bench.weeks(name, cap, seeds).quarters.mean(axis=0)) for cap in caps]
        for name in ("static", "myopic", "sequential")
    }
    yield Table(f"Checks in each quarter of the week, weeks {named(seeds)}", columns, quarters)


def _resamples(episodes: int, resamples: int) -> Array:
    """Each row weighs the episodes as one resample does; the first is the sample itself."""
    counts = np.random.default_rng(0).multinomial(episodes, np.full(episodes, 1 / episodes), size=resamples)
    return np.asarray(np.vstack([np.ones(episodes), counts]) / episodes, dtype=np.float64)


def cost_to_match(goal: Runs, sweep: Iterator[Runs], resamples: int) -> Interval | None:
    """The cost, as a multiple of the goal's, of the first run of a rising sweep that equals its quality and recall."""
    weights = _resamples(len(goal.cost), resamples)
    needed = np.full(len(weights), np.inf)
    for runs in sweep:
        gaps = weights @ np.column_stack([runs.quality - goal.quality, runs.recall - goal.recall])
        needed = np.where(np.isinf(needed) & (gaps >= -1e-12).all(axis=1), weights @ runs.cost, needed)
        if np.isfinite(needed).all():
            break
    ratio = needed / np.maximum(weights @ goal.cost, 1e-9)
    low, high = np.quantile(ratio[1:], [0.025, 0.975], method="nearest")
    return Interval(float(ratio[0]), float(low), float(high)) if np.isfinite(ratio[0]) else None


def schedules(bench: Bench) -> Iterator[Table]:
    caps = sorted({bench.cap(percent / 100) for percent in _SWEEP})
    rows: dict[str, list[Cell]] = {}
    for seeds in (bench.splits.severe, bench.splits.boundary):
        for fraction in LOW_FRACTIONS:
            goal = bench.weeks("sequential", bench.cap(fraction), seeds)
            rows[f"weeks {named(seeds)}, {budget_name(fraction)}"] = [
                cost_to_match(goal, (bench.weeks(name, cap, seeds) for cap in caps), bench.splits.resamples)
                for name in _SCHEDULES
            ]
    yield Table("Checks needed to match sequential's Set F1 and on-time recall, as a multiple", _SCHEDULES, rows, 2)
