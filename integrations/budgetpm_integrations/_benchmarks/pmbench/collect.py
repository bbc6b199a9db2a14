"""Freezes a week for learning: one rollout that makes every query, and what each subset of them would have brought."""

from collections.abc import Mapping

from budgetpm_integrations._benchmarks.pmbench.agent.agent import Choice
from budgetpm_integrations._benchmarks.pmbench.runner import run_week
from budgetpm_integrations._benchmarks.pmbench.scenario import Scenario
from budgetpm_integrations._benchmarks.pmbench.simulator import DayRun
from budgetpm_plugins._learning.trajectory import Counts, FrozenStep, Recorder, Subset, Trajectory, freeze_step


def collect(scenario: Scenario, *, prices: Mapping[str, float] | None = None) -> Trajectory:
    recorder = Recorder()
    steps: list[FrozenStep] = []

    def freeze(run: DayRun, choices: list[Choice]) -> None:
        offers = recorder.take()

        def recompose(subset: Subset) -> Counts:
            queried = {None, *(offer.tool for offer in offers if offer.id in subset)}
            picked = set(run.ids(choice.handle for choice in choices if choice.channel in queried))
            return Counts(len(picked & run.due), len(picked - run.due), len(run.due - picked))

        needed = {run.states[id].channel for id in run.due}
        steps.append(freeze_step(offers, recompose, [offer.id for offer in offers if offer.tool in needed]))

    run_week(scenario, recorder, None, max_per_step=None, prices=prices, on_step=freeze)
    return Trajectory(scenario.scenario_name, tuple(steps))
