"""Studies of what timing can gain at all: the teachers' headroom, and how it follows the load."""

from collections.abc import Iterator, Sequence
from functools import partial
from statistics import fmean

import numpy as np

from budgetpm_integrations._benchmarks.studies.bench import Bench, budget_name, deployed
from budgetpm_integrations._benchmarks.studies.episodes import Weeks
from budgetpm_integrations._benchmarks.studies.splits import named
from budgetpm_integrations._benchmarks.studies.tables import Cell, Point, Table
from budgetpm_plugins._learning.labels import singleton_effect, tabulate
from budgetpm_plugins._learning.replay import replay
from budgetpm_plugins._learning.sequential import SCARCE_FRACTIONS, fit_knot
from budgetpm_plugins._learning.teachers import Schedule, current_greedy, exact_cost, headroom, hindsight
from budgetpm_plugins._learning.trajectory import Trajectory
from budgetpm_plugins._policies.base import Assessment, Policy
from budgetpm_plugins._policies.paper.documents import SequentialDocument
from budgetpm_plugins._policies.paper.features import TEMPORAL
from budgetpm_plugins._policies.paper.heads import SequentialHead, StaticHead
from budgetpm_plugins._policies.paper.scorers import Array

_LOADS = (0, 3)
_LOAD_FRACTION = 0.1


def _reconstructed(head: StaticHead, trajectory: Trajectory, fraction: float, cap: int) -> Schedule:
    def scores(index: int) -> Array:
        return head.scorer.scores(
            np.array([each.features[: len(head.features)] for each in trajectory.steps[index].offers])
        )

    return replay(trajectory, cap, lambda index, _: Assessment(scores(index), head.threshold(fraction)))


def _useful_after(trajectory: Trajectory, schedule: Schedule, cap: int) -> int:
    if schedule.cost < cap:
        return 0
    last = max(index for index, chosen in enumerate(schedule.choices) if chosen)
    return sum(singleton_effect(step, offer.id) > 0 for step in trajectory.steps[last + 1 :] for offer in step.offers)


def headroom_study(bench: Bench) -> Iterator[Table]:
    trajectories, columns = bench.trajectories(bench.splits.boundary), []
    for fraction in SCARCE_FRACTIONS:
        cap = bench.cap(fraction)
        greedy, fixed, best, cost = np.array([headroom(each, cap) for each in trajectories]).T
        static = [(each, _reconstructed(bench.static.state, each, fraction, cap)) for each in trajectories]
        at_its_cost = [exact_cost(each, schedule.cost).counts.f1 for each, schedule in static]
        column: dict[str, Cell] = {
            "current-greedy": Point(float(greedy.mean()), float(cost.mean())),
            "exact-cost DP": Point(float(best.mean()), float(cost.mean())),
            "headroom": bench.gain(best, greedy),
            "  across steps": bench.gain(best, fixed),
            "  within steps": bench.gain(fixed, greedy),
            "DP minus static, at its cost": bench.gain(at_its_cost, [schedule.counts.f1 for _, schedule in static]),
            "weeks that static exhausts": fmean(schedule.cost >= cap for _, schedule in static),
            "useful checks after that": fmean(_useful_after(each, schedule, cap) for each, schedule in static),
        }
        columns.append(column)
    rows = {name: [column[name] for column in columns] for name in columns[0]}
    title = f"Set F1 of the oracle teachers on frozen weeks {named(bench.splits.boundary)}"
    yield Table(title, [budget_name(fraction) for fraction in SCARCE_FRACTIONS], rows)


def _pooled_policies(bench: Bench, cap: int) -> dict[str, Policy]:
    seeds = bench.splits.load_development
    table = tabulate([each for load in _LOADS for each in bench.trajectories(seeds, load=load)])
    groups, conditions = [*seeds] * len(_LOADS), [load for load in _LOADS for _ in seeds]
    policies = {}
    for name, teacher in (("myopic", current_greedy), ("sequential", hindsight)):
        knot = fit_knot(table, teacher, _LOAD_FRACTION, cap, groups=groups, conditions=conditions)
        head = SequentialHead(features=table.features + TEMPORAL, demand=table.demand, knots=(knot,))
        # These weeks have no verifier, so the semantic head is never asked.
        policies[name] = deployed(SequentialDocument(name=name, state=head, semantic=head))
    return policies


def _loaded_week(policies: Sequence[str | Policy], cap: int, weeks: Weeks, seed: int) -> list[tuple[float, float]]:
    """Quality and cost of each policy, then of the two teachers. All at once, so that the week is parsed once."""
    teachers = headroom(weeks.freeze(seed), cap)
    runs = [weeks.play(policy, cap, seed)[:2] for policy in policies]
    return [*runs, (teachers.greedy, teachers.cost), (teachers.hindsight, teachers.cost)]


def load_study(bench: Bench) -> Iterator[Table]:
    cap, seeds = bench.cap(_LOAD_FRACTION), bench.splits.load_test
    policies: dict[str, str | Policy] = {**_pooled_policies(bench, cap), "hazard": "hazard"}
    names = [*policies, "current-greedy (oracle)", "exact-cost DP (oracle)"]
    points: dict[str, list[Cell]] = {name: [] for name in names}
    learned, structural = [], []
    for load in _LOADS:
        results = bench.each(partial(_loaded_week, list(policies.values()), cap, Weeks(bench.splits.days, load)), seeds)
        by_name = dict(zip(names, np.array(results).transpose(1, 2, 0), strict=True))
        for name, (quality, spent) in by_name.items():
            points[name].append(Point(float(quality.mean()), float(spent.mean())))
        learned.append((by_name["sequential"][0], by_name["myopic"][0]))
        structural.append((by_name[names[-1]][0], by_name[names[-2]][0]))
    columns = [f"k = {load}" for load in _LOADS]
    yield Table(f"Set F1 / checks at a cap of {cap}, paired weeks {named(seeds)}", columns, points)
    gains = {
        name: [bench.gain(*light), bench.gain(*heavy), bench.gain(heavy[0] - heavy[1], light[0] - light[1])]
        for name, (light, heavy) in (("sequential minus myopic", learned), ("headroom", structural))
    }
    yield Table("Gains by load", [*columns, "difference"], gains)
