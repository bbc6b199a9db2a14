"""Studies of the supervision: how much of it is needed, which target serves, and whether queries interact."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from budgetpm_integrations._benchmarks.studies.bench import Bench, Runs, budget_name
from budgetpm_integrations._benchmarks.studies.episodes import PRICES
from budgetpm_integrations._benchmarks.studies.selection import conversations_named
from budgetpm_integrations._benchmarks.studies.splits import named
from budgetpm_integrations._benchmarks.studies.tables import Cell, Table
from budgetpm_plugins._learning import targets
from budgetpm_plugins._learning.labels import interaction, tabulate
from budgetpm_plugins._learning.static import fit_static
from budgetpm_plugins._learning.trajectory import Trajectory

_FRACTIONS = (0.4, 0.6)
_UNIT_TARGETS: tuple[targets.Target, ...] = (targets.magnitude, targets.hurdle, targets.ridge, targets.pairwise)
_PRICED_TARGETS: tuple[targets.Target, ...] = (targets.relevance, targets.hurdle)


def _learning_curve(
    bench: Bench, title: str, episodes: Sequence[Trajectory], run: Callable[[Sequence[Trajectory]], Runs]
) -> Table:
    sizes = sorted({max(2, round(len(episodes) * share)) for share in (0.1, 0.25, 0.5, 1)})
    runs = {size: run(episodes[:size]) for size in sizes}
    rows: dict[str, list[Cell]] = {
        f"{size} episodes": [
            len(tabulate(episodes[:size]).rows),
            each.point,
            bench.gain(each.quality, runs[sizes[-1]].quality),
        ]
        for size, each in runs.items()
    }
    return Table(title, ["labels", "quality / checks", "minus all episodes"], rows)


def label_efficiency(bench: Bench) -> Iterator[Table]:
    """The scorer and thresholds come from the first episodes; the cap means the same for all."""
    seeds, shipped = bench.splits.analysis, bench.static

    def weeks(episodes: Sequence[Trajectory]) -> Runs:
        head = fit_static(tabulate(episodes)).model_copy(update={"demand": shipped.state.demand})
        return bench.weeks(bench.static_with(state=head), bench.cap(0.4), seeds)

    def conversations(episodes: Sequence[Trajectory]) -> Runs:
        head = fit_static(tabulate(episodes))
        policy = bench.static_with(semantic=head.model_copy(update={"demand": shipped.semantic.demand}))
        return bench.conversations(policy, bench.verifier_cap(0.4))

    curve = partial(_learning_curve, bench)
    yield curve(f"Static at B40, weeks {named(seeds)}", bench.development().trajectories, weeks)
    title = f"Static at B40, {conversations_named(bench)}, oracle verifier"
    yield curve(title, bench.development_conversations.trajectories, conversations)


def prices(bench: Bench) -> Iterator[Table]:
    seeds = bench.splits.analysis
    points: dict[str, list[Cell]] = {}
    gains: dict[str, list[Cell]] = {}
    for profile in PRICES:
        table, runs = bench.development(profile), {}
        for target in (targets.outcome, *(_UNIT_TARGETS if profile == "unit" else _PRICED_TARGETS)):
            policy, name = bench.static_with(state=fit_static(table, target)), f"{profile}: {target.__name__}"
            runs[target] = [bench.weeks(policy, table.cap(each), seeds, prices=profile) for each in _FRACTIONS]
            points[name] = [each.point for each in runs[target]]
            if target is not targets.outcome:
                pairs = zip(runs[targets.outcome], runs[target], strict=True)
                gains[name] = [bench.gain(ours.quality, theirs.quality) for ours, theirs in pairs]
    columns = [budget_name(fraction) for fraction in _FRACTIONS]
    yield Table(f"Set F1 / cost by price profile and target, weeks {named(seeds)}", columns, points)
    yield Table("Set F1 of the binary Outcome target minus each other", columns, gains)


def interactions(bench: Bench) -> Iterator[Table]:
    seeds = bench.splits.development
    steps = [step for trajectory in bench.trajectories(seeds) for step in trajectory.steps if len(step.offers) > 1]
    values = np.array([interaction(step, a.id, b.id) for step in steps for a, b in combinations(step.offers, 2)])
    rows: dict[str, list[Cell]] = {
        "decisions": [len(steps)],
        "pairs": [len(values)],
        "share exactly zero": [float(np.mean(values == 0))],
        "share negative": [float(np.mean(values < 0))],
        "share positive": [float(np.mean(values > 0))],
        "90th percentile of size": [float(np.quantile(np.abs(values), 0.9))],
        "largest size": [float(np.abs(values).max())],
    }
    yield Table(f"Pairwise interactions of queries, weeks {named(seeds)}", ["value"], rows)
