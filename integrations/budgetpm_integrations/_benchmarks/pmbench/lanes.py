"""The timeline of a run, one lane for each task that needs queries."""

from dataclasses import replace

from budgetpm_integrations._benchmarks.pmbench.agent.agent import Choice
from budgetpm_integrations._benchmarks.pmbench.scenario import NARRATIVE
from budgetpm_integrations._benchmarks.pmbench.simulator import DayRun
from budgetpm_integrations._benchmarks.results import Lane


class Timeline:
    def __init__(self, steps: int) -> None:
        self._steps, self._done = steps, 0
        self._lanes: dict[tuple[str, str], Lane] = {}

    @property
    def lanes(self) -> list[Lane]:
        return list(self._lanes.values())

    def add_step(self, run: DayRun, choices: list[Choice]) -> None:
        now, picked = self._done / self._steps, run.ids(choice.handle for choice in choices)
        self._done += 1
        for id, state in run.states.items():
            if state.channel == NARRATIVE or state.completed or state.cancelled or not state.active:
                continue
            key = (run.day.name, id)
            lane = self._lanes.get(key) or Lane(label=f"{key[0]}: {state.task.label}", start=now, end=now, checks=())
            self._lanes[key] = replace(
                lane,
                end=self._done / self._steps,
                checks=(*lane.checks, now) if run.channels.queries[state.channel] else lane.checks,
                happened=now if lane.happened is None and id in run.due else lane.happened,
                fired=now if lane.fired is None and id in picked else lane.fired,
            )
