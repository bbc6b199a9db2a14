"""Spacing of looks, for where the paper's features stand still.

They hold nothing about when a resource was last checked. On a calendar window, without a conversation or without an
intention, a fixed threshold would therefore poll without pause or never look. There the remaining budget is spread
evenly over the remaining time instead, and the score decides who gets the shorter interval.
"""

import math
import zlib
from collections.abc import Sequence
from typing import NamedTuple

from budgetpm_plugins._policies.base import Candidate, Step

READY = 0.5
"""The readiness of a look whose interval has just passed."""

_FAVOURED, _OTHER = 0.6, 1.5
"""Intervals, as multiples of the even one."""
_LOOKS_BEFORE_EXPIRY = 3
_LIGHTEST = 0.25


class Delay(NamedTuple):
    waited: float
    interval: float

    @property
    def readiness(self) -> float:
        """From 0 just after a look, through `READY`, towards 1."""
        return self.waited / (self.waited + self.interval) if self.interval > 0 else 1.0


def _round_cost(step: Step, candidates: Sequence[Candidate]) -> float:
    """The price of looking once at everything that is waited on."""
    unwatched = sum(float(each.check.cost) for each in candidates if each.waits[0].intention is None)
    demand = step.demand()
    if demand is None:
        return sum(float(each.check.cost) for each in candidates)
    polled = demand.signals.timed == 0
    return unwatched + math.fsum(dict(zip(demand.candidate[polled], demand.cost[polled], strict=True)).values())


def _is_unseen(candidate: Candidate) -> bool:
    """Some intention has had no reply yet, and not because the check keeps failing."""
    if candidate.reading and candidate.reading.failures:
        return False
    waits = [wait.signals for wait in candidate.waits if wait.intention and not wait.signals.timed]
    return any(wait.checked_at == -math.inf or wait.wants_look for wait in waits)


class Spacing:
    """Intervals are in the episode's own unit: seconds or steps."""

    def __init__(self, step: Step, candidates: Sequence[Candidate]) -> None:
        self._step, pace = step, step.pace
        round_cost = _round_cost(step, candidates)
        self._ample = 2 * round_cost <= pace.remaining
        spendable = pace.remaining > 0
        self._even = (pace.end - pace.position) * round_cost / pace.remaining if spendable else math.inf
        # Looks that this step cannot see, an agent's other polls for one, show only as spending ahead of time.
        self._brake = max(1.0, pace.time_left / pace.budget_left) ** 3 if spendable else 1.0

    def _interval(self, candidate: Candidate, favoured: bool) -> float:
        waits = [wait.signals for wait in candidate.waits]
        weight = max(_LIGHTEST, *(wait.weight for wait in waits))
        interval = self._even * (_FAVOURED if favoured else _OTHER) / weight
        if not self._step.pace.stepped:
            interval = min(interval, *((wait.expires_at - wait.since) / _LOOKS_BEFORE_EXPIRY for wait in waits))
        return float(interval * self._brake)

    def _waited(self, candidate: Candidate) -> float:
        step, reading = self._step, candidate.reading
        if step.pace.stepped:
            return step.total_steps - (reading.checked_step if reading else -1)
        began = min(wait.signals.since for wait in candidate.waits)
        return step.now - max(began, reading.attempted_at if reading else began)

    def delay(self, candidate: Candidate, favoured: bool) -> Delay:
        now, waited, unseen = self._step.now, max(self._waited(candidate), 0.0), _is_unseen(candidate)
        timed = [wait.signals for wait in candidate.waits if wait.signals.timed]
        if any(wait.checked_at < wait.expected_at <= now for wait in timed) or (unseen and self._ample):
            return Delay(waited, 0.0)
        if len(timed) == len(candidate.waits) and all(wait.expected_at > now for wait in timed):
            return Delay(waited, waited + min(wait.expected_at for wait in timed) - now)
        interval = self._interval(candidate, favoured)
        if unseen:
            # First looks that cannot all be afforded are staggered.
            interval *= (zlib.crc32(candidate.id.encode(errors="replace")) + 1) / 2**32
        return Delay(waited, interval)
