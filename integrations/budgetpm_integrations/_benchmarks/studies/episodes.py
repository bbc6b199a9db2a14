"""One seeded episode through the real gate. Everything here can be sent to a worker process."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from budgetpm_integrations._benchmarks.goodai.agent import run_conversation
from budgetpm_integrations._benchmarks.goodai.generator import generate_conversation
from budgetpm_integrations._benchmarks.goodai.loader import load_definitions
from budgetpm_integrations._benchmarks.pmbench.collect import collect
from budgetpm_integrations._benchmarks.pmbench.generator import generate_week
from budgetpm_integrations._benchmarks.pmbench.runner import run_week
from budgetpm_integrations._benchmarks.pmbench.scenario import Scenario
from budgetpm_plugins._learning.trajectory import MAX_PER_STEP, Trajectory
from budgetpm_plugins._policies.base import Policy

PRICES: dict[str, Mapping[str, float] | None] = {
    "unit": None,
    "mild": {"clock": 0.5, "snapshot": 1, "delta": 2},
    "skewed": {"clock": 0.25, "snapshot": 1, "delta": 4},
}


class Run(NamedTuple):
    quality: float
    cost: float
    recall: float
    """The share of triggers met on time."""
    false_firings: float
    quarters: Sequence[float] = ()
    """Spend in each quarter of a week."""


class Weeks(NamedTuple):
    """A family of generated weeks, and the rules that they are played by."""

    days: int = 7
    load: int = 0
    prices: str = "unit"
    max_per_step: int | None = MAX_PER_STEP

    def _week(self, seed: int) -> Scenario:
        week = generate_week(seed, self.load)
        return week if self.days >= len(week.days) else week.model_copy(update={"days": week.days[: self.days]})

    def play(self, policy: str | Policy, cap: float | None, seed: int) -> Run:
        week, quarters = self._week(seed), [0.0] * 4
        result = run_week(week, policy, cap, max_per_step=self.max_per_step, prices=PRICES[self.prices])
        for index, cost in result.spend:
            quarters[4 * index // week.step_count] += cost
        return Run(result.f1, result.cost, result.on_time_recall, result.score.fp, quarters)

    def freeze(self, seed: int) -> Trajectory:
        return collect(self._week(seed), prices=PRICES[self.prices])


_definitions = lru_cache(maxsize=1)(load_definitions)


def play_conversation(policy: str | Policy, cap: float | None, verifier: str, folder: Path | None, seed: int) -> Run:
    """Of GoodAI's scripts in `folder`, or else a generated one."""
    conversation = _definitions(folder).conversation(seed) if folder else generate_conversation(seed)
    result = run_conversation(conversation, policy, cap, verifier=verifier)
    return Run(result.accuracy, result.cost, result.trigger, result.false_firings)
