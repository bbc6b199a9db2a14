"""Studies of local selection: which checks to make when the budget covers those that matter."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from budgetpm_integrations._benchmarks.studies.bench import Bench, Runs, budget_name
from budgetpm_integrations._benchmarks.studies.splits import named
from budgetpm_integrations._benchmarks.studies.tables import Cell, Table
from budgetpm_plugins._learning.bootstrap import mean_interval
from budgetpm_plugins._learning.static import STANDARD_FRACTIONS
from budgetpm_plugins._learning.trajectory import MAX_PER_STEP
from budgetpm_plugins._policies.paper.scorers import Array

_SCORERS = ("relevance", "due", "lambdamart", "ensemble", "hazard")
_OPERATING_POINTS = tuple(percent / 100 for percent in range(20, 81, 5))
_MATCHED_COSTS = (40, 60, 90, 100)
_PAPER_CALLS = (10, 21, 31, 41)
_SEEN_AND_UNSEEN = tuple(percent / 100 for percent in range(20, 81, 10))


def against(
    bench: Bench,
    run: Callable[[str, int], Runs],
    ours: str,
    others: Sequence[str],
    caps: dict[float, int],
    where: str,
    quality: str = "Set F1",
) -> Iterator[Table]:
    """Each policy's means at each budget, then the paired gains of `ours`."""
    columns = [f"{budget_name(fraction)} ({cap})" for fraction, cap in caps.items()]
    points = {name: [run(name, cap).point for cap in caps.values()] for name in (*others, ours)}
    yield Table(f"{quality} / checks, {where}", columns, points)
    gains = {
        name: [bench.gain(run(ours, cap).quality, run(name, cap).quality) for cap in caps.values()] for name in others
    }
    yield Table(f"{quality} of {ours} minus each policy, {where}", columns, gains)


def on_weeks(
    bench: Bench, ours: str, others: Sequence[str], fractions: Sequence[float], seeds: range
) -> Iterator[Table]:
    caps = {fraction: bench.cap(fraction) for fraction in fractions}
    yield from against(
        bench, lambda name, cap: bench.weeks(name, cap, seeds), ours, others, caps, f"weeks {named(seeds)}"
    )


def _retained(bench: Bench, seeds: range) -> Table:
    """The reference has no per-step cap, so Static is shown with and without one."""
    everything = bench.weeks("all", None, seeds, max_per_step=None)
    whole, caps = everything.point, [bench.cap(fraction) for fraction in STANDARD_FRACTIONS]
    rows: dict[str, list[Cell]] = {"all, unconstrained": [whole] * len(caps)}
    for name, per_step in (("static", MAX_PER_STEP), ("static, no per-step cap", None)):
        runs = [bench.weeks("static", cap, seeds, max_per_step=per_step) for cap in caps]
        rows[name] = [each.point for each in runs]
        rows[f"{name}: minus all"] = [bench.gain(each.quality, everything.quality) for each in runs]
        rows[f"{name}: quality kept"] = [each.point.quality / whole.quality for each in runs]
        rows[f"{name}: checks saved"] = [1 - each.point.cost / whole.cost for each in runs]
    return Table("Static against checking everything", [budget_name(each) for each in STANDARD_FRACTIONS], rows)


def local(bench: Bench) -> Iterator[Table]:
    seeds = bench.splits.confirmation
    yield from on_weeks(bench, "static", ("first-come", "random", *_SCORERS), STANDARD_FRACTIONS, seeds)
    yield _retained(bench, seeds)


def quality_at(curve: Sequence[Runs], cost: float) -> Array | None:
    """Each episode's quality where the curve's mean cost is `cost`, between the two nearest operating points."""
    below = [runs for runs in curve if runs.point.cost <= cost]
    above = [runs for runs in curve if runs.point.cost >= cost]
    if not below or not above:
        return None
    low, high = max(below, key=lambda runs: runs.point.cost), min(above, key=lambda runs: runs.point.cost)
    share = (cost - low.point.cost) / ((high.point.cost - low.point.cost) or 1.0)
    return np.asarray((1 - share) * low.quality + share * high.quality)


def matched_cost(bench: Bench) -> Iterator[Table]:
    seeds, columns = bench.splits.confirmation, [f"{cost} checks" for cost in _MATCHED_COSTS]
    quality = {}
    for name in (*_SCORERS, "static"):
        curve = [bench.weeks(name, bench.cap(fraction), seeds) for fraction in _OPERATING_POINTS]
        quality[name] = [quality_at(curve, cost) for cost in _MATCHED_COSTS]
    means = {name: [None if each is None else float(each.mean()) for each in row] for name, row in quality.items()}
    yield Table(f"Set F1 at matched mean cost, weeks {named(seeds)}", columns, means)
    gains = {
        name: [
            None if ours is None or theirs is None else bench.gain(ours, theirs)
            for ours, theirs in zip(quality["static"], quality[name], strict=True)
        ]
        for name in _SCORERS
    }
    yield Table("Set F1 of static minus each policy, at matched mean cost", columns, gains)


def pacing(bench: Bench) -> Iterator[Table]:
    """B30, B50 and B70 are budgets that no threshold was calibrated for."""
    yield from on_weeks(bench, "static", ("due", "pacing"), _SEEN_AND_UNSEEN, bench.splits.analysis)


def conversations_named(bench: Bench) -> str:
    return f"{'GoodAI' if bench.goodai else 'generated'} conversations {named(bench.splits.analysis)}"


def goodai(bench: Bench) -> Iterator[Table]:
    caps = {fraction: bench.verifier_cap(fraction) for fraction in STANDARD_FRACTIONS}
    others = ("first-come", "random", "relevance", "due", "pacing", "sequential", "hazard")
    where = f"{conversations_named(bench)}, oracle verifier"
    yield from against(bench, bench.conversations, "static", others, caps, where, "Macro accuracy")
    points = {name: [bench.conversations(name, cap).point for cap in _PAPER_CALLS] for name in ("relevance", "static")}
    yield Table(f"Macro accuracy / checks at the paper's caps, {where}", [f"cap {cap}" for cap in _PAPER_CALLS], points)
    rows: dict[str, list[Cell]] = {}
    for verifier in ("oracle", "model-free"):
        for name, policy, cap in (("static at B60", "static", caps[0.6]), ("all, unconstrained", "all", None)):
            runs = bench.conversations(policy, cap, verifier)
            accuracy = mean_interval(runs.quality, resamples=bench.splits.resamples)
            rows[f"{name}, {verifier} verifier"] = [accuracy, runs.point.cost, float(runs.false_firings.mean())]
    yield Table(f"By verifier, {conversations_named(bench)}", ["macro accuracy", "checks", "false firings"], rows, 3)
