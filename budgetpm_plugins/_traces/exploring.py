"""Turns recorded traffic into labelled looks, with the features that the live gate computes.

A recording's own looks all follow one rhythm, and a policy must also judge waits that it has left alone for long. So
the traffic is replayed under a policy that looks at random, and each chance to look is labelled from the recording.
"""

import math
import random
from bisect import bisect_left, bisect_right
from collections import defaultdict
from dataclasses import replace

from budgetpm_plugins._learning.hazard_waits import Look, Outcome
from budgetpm_plugins._policies.base import Assessment, Candidate, Policy, Step, Wait
from budgetpm_plugins._traces.replay import replay
from budgetpm_plugins._traces.traffic import UNLIMITED, News, ScopeTraffic, Traffic

_GAPS_IN_GRACES = (0.7, 16.0)


class _Explorer(Policy):
    """Unlike a real policy it reads the news, but only to label: whether it looks is left to chance."""

    name = "explorer"
    selective = False

    def __init__(self, traffic: ScopeTraffic, rng: random.Random) -> None:
        self.looks: list[Look] = []
        self._rng = rng
        self._news: dict[str, list[News]] = defaultdict(list)
        for item in traffic.news:
            if item.kind != "first_look":
                self._news[item.key].append(item)
        self._gaps: dict[str, float] = {}
        self._offered: dict[str, float] = {}

    def assess(self, step: Step) -> Assessment:
        return Assessment([float(self._takes(candidate, step.now)) for candidate in step.candidates], 0.5)

    def _takes(self, candidate: Candidate, now: float) -> bool:
        first = candidate.waits[0].signals
        elapsed = now - self._offered.get(candidate.id, -math.inf)
        self._offered[candidate.id] = now
        for wait in candidate.waits:
            scored = wait.intention is not None or wait.signals.checks > 0
            # About one row a grace, so that a quick poller does not seem to have brought more evidence.
            if scored and self._rng.random() * wait.signals.grace < elapsed:
                self.looks.append(Look(wait.signals, now, self._outcome(candidate, wait, now)))
        if not first.checks and (first.numeric or first.wants_look or candidate.waits[0].intention is None):
            return True
        if candidate.id not in self._gaps:
            self._gaps[candidate.id] = math.exp(self._rng.uniform(*map(math.log, _GAPS_IN_GRACES)))
        return bool(self._rng.random() * self._gaps[candidate.id] * first.grace < min(elapsed, now - first.since))

    def _outcome(self, candidate: Candidate, wait: Wait, now: float) -> Outcome:
        if wait.intention is None:
            news = self._news[candidate.id]
            unseen = bisect_right(news, wait.signals.checked_at, key=lambda item: item.at)
        else:
            news = self._news[wait.intention.id]
            after = bisect_right if wait.firings else bisect_left
            unseen = after(news, wait.signals.since, key=lambda item: item.at)
        latest = bisect_right(news, now, key=lambda item: item.at) - 1
        if latest < unseen:
            return Outcome.NOT_YET
        return Outcome.ON_TIME if now - news[latest].at <= news[latest].grace else Outcome.LATE


def explore(traffic: Traffic, seed: int) -> list[Look]:
    settings = traffic.settings.model_copy(update={"max_per_step": None, "max_cost_per_step": None})
    rng, looks = random.Random(seed), []
    for scope in traffic.scopes:
        explorer = _Explorer(scope, rng)
        replay(replace(traffic, settings=settings, scopes=[scope]), explorer, UNLIMITED)
        looks += explorer.looks
    return looks
