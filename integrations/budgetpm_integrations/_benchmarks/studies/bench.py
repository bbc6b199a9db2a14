"""Runs policies through the real gate on generated episodes, and remembers the results for the next study."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from budgetpm_integrations._benchmarks.goodai.collect import development_trajectories
from budgetpm_integrations._benchmarks.goodai.loader import load_definitions
from budgetpm_integrations._benchmarks.studies.episodes import Run, Weeks, play_conversation
from budgetpm_integrations._benchmarks.studies.splits import PAPER, Splits
from budgetpm_integrations._benchmarks.studies.tables import Point
from budgetpm_integrations._benchmarks.studies.workers import Workers
from budgetpm_plugins._learning import labels
from budgetpm_plugins._learning.bootstrap import Interval, paired_interval
from budgetpm_plugins._learning.trajectory import MAX_PER_STEP, Trajectory
from budgetpm_plugins._policies.base import Policy
from budgetpm_plugins._policies.files import FROZEN, read_policy_file
from budgetpm_plugins._policies.paper import from_document
from budgetpm_plugins._policies.paper.documents import Document, StaticDocument
from budgetpm_plugins._policies.paper.heads import Demand, StaticHead
from budgetpm_plugins._policies.paper.scorers import Array

T = TypeVar("T")


class Runs(NamedTuple):
    """The fields of `Run`, with one entry per episode."""

    quality: Array
    cost: Array
    recall: Array
    false_firings: Array
    quarters: Array

    @property
    def point(self) -> Point:
        return Point(float(self.quality.mean()), float(self.cost.mean()))


def budget_name(fraction: float) -> str:
    return f"B{fraction * 100:.0f}"


def deployed(document: Document) -> Policy:
    """By the same way as a policy file."""
    return from_document(document.model_dump())


def _cap(demand: Demand, fraction: float) -> int:
    return max(1, round(fraction * demand.per_step * demand.steps))


def _stacked(runs: Sequence[Run]) -> Runs:
    return Runs(*(np.array(column, dtype=np.float64) for column in zip(*runs, strict=True)))


class Bench:
    def __init__(
        self,
        splits: Splits = PAPER,
        *,
        goodai: Path | None = None,
        workers: Workers | None = None,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        if goodai:
            load_definitions(goodai)  # A bad folder is named now, not after the other studies.
        self.splits, self.goodai = splits, goodai
        self._workers, self._tick = workers or Workers(), tick
        self._runs: dict[tuple[object, ...], Runs] = {}
        self._trajectories: dict[tuple[range, Weeks], list[Trajectory]] = {}

    @cached_property
    def static(self) -> StaticDocument:
        """The shipped policy. Caps are shares of its training demand."""
        return StaticDocument.model_validate(read_policy_file(FROZEN / "static.json"))

    def cap(self, fraction: float) -> int:
        return _cap(self.static.state.demand, fraction * self.splits.days / PAPER.days)

    def verifier_cap(self, fraction: float) -> int:
        return _cap(self.static.semantic.demand, fraction)

    def static_with(self, **heads: StaticHead) -> Policy:
        return deployed(self.static.model_copy(update=heads))

    def gain(self, first: ArrayLike, second: ArrayLike) -> Interval:
        return paired_interval(first, second, resamples=self.splits.resamples)

    def each(self, work: Callable[[int], T], seeds: Sequence[int]) -> list[T]:
        """`work` may run in another process."""
        results = []
        for result in self._workers.map(work, seeds):
            results.append(result)
            self._tick()
        return results

    def weeks(
        self,
        policy: str | Policy,
        cap: float | None,
        seeds: range,
        *,
        prices: str = "unit",
        max_per_step: int | None = MAX_PER_STEP,
    ) -> Runs:
        weeks = Weeks(self.splits.days, prices=prices, max_per_step=max_per_step)
        if (key := (policy, cap, seeds, weeks)) not in self._runs:
            self._runs[key] = _stacked(self.each(partial(weeks.play, policy, cap), seeds))
        return self._runs[key]

    def trajectories(self, seeds: range, *, load: int = 0, prices: str = "unit") -> list[Trajectory]:
        weeks = Weeks(self.splits.days, load, prices)
        if (seeds, weeks) not in self._trajectories:
            self._trajectories[seeds, weeks] = self.each(weeks.freeze, seeds)
        return self._trajectories[seeds, weeks]

    def development(self, prices: str = "unit") -> labels.Table:
        return labels.tabulate(self.trajectories(self.splits.development, prices=prices))

    @cached_property
    def development_conversations(self) -> labels.Table:
        return labels.tabulate(development_trajectories(self.splits.conversations))

    def conversations(self, policy: str | Policy, cap: float | None, verifier: str = "oracle") -> Runs:
        key = (policy, cap, verifier)
        if key not in self._runs:
            work = partial(play_conversation, policy, cap, verifier, self.goodai)
            self._runs[key] = _stacked(self.each(work, self.splits.analysis))
        return self._runs[key]
