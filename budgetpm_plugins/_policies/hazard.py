"""The default policy: look when the chance of news is worth the price of the budget."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from budgetpm_plugins._checks.reading import NEVER
from budgetpm_plugins._intentions.model import DEFAULT_GRACE
from budgetpm_plugins._policies.base import Assessment, Candidate, Columns, Policy, Scores, Step, Wait
from budgetpm_plugins._policies.files import FROZEN, read_policy_file
from budgetpm_plugins._policies.hazard_features import spans, usual_error
from budgetpm_plugins._policies.hazard_price import Demand, Pacing, Quote, demand_of, quote_in_steps, within_room
from budgetpm_plugins._policies.hazard_scorer import REASONS, Scorer, verifier_worth
from budgetpm_plugins._policies.signals import SCALAR, VECTOR, Number, Ops, Signals

_FEW = 16
"""Up to this many waits, plain floats are quicker than arrays."""
_NO_DEMAND = Demand()
_DEMAND_MOMENTS = 200
"""Demand is reckoned at this many fixed moments of an episode, so that it need not be for every call."""
_EAGER_SHARE = 0.02
"""New watches get a look at once while they number less than this share of the looks left."""
_FIRST_GAPS = (0.3, 0.3, 1.0)
"""The first repeats of a look that no intention explains come sooner, as many such waits are short."""


class HazardFile(Scorer):
    """The body of a policy file of kind "hazard"."""

    pacing: Pacing = Pacing()
    training: dict[str, Any]


class _Notes(NamedTuple):
    """What `assess` worked out, kept on the step for `explain` and `next_look`."""

    quote: Quote
    parts: list[dict[str, float]]
    """Of each candidate's score; empty where they were scored as arrays."""


def _steps_unseen(wait: Signals, candidate: Candidate, step: Step) -> float:
    if wait.checks and candidate.reading is not None:
        return step.total_steps - candidate.reading.checked_step
    return step.total_steps + 1


def _in_steps(wait: Signals, steps_unseen: float, now: float) -> Signals:
    """The clock may stand still on a step episode, so each step counts as at least one grace."""
    seen = now - steps_unseen * wait.grace
    since = min(wait.since, seen - wait.checks * wait.grace)
    return wait._replace(since=since, checked_at=min(wait.checked_at, seen))


def _interval(candidate: Candidate, step: Step) -> float:
    """Seconds until the next chance to look: the next tick, or the agent's next call if it keeps its rhythm."""
    if step.columns is not None or candidate.reading is None:
        return step.interval
    return max(step.now - candidate.reading.last_asked, 0.0)


def _patience(wait: Signals, step: Step, ops: Ops) -> Number:
    """A wait unseen for this many seconds is proposed at any price."""
    return ops.maximum((step.pace.end - step.pace.start) / 2, 4 * wait.grace)


def _rising(share: Number) -> Number:
    """From 0 toward 2, and negligible until it passes 1 at 1."""
    return 2 - 2 / (1 + share**8)


def _neglect(wait: Signals, step: Step, now: float, ops: Ops) -> Number:
    unseen = ops.maximum(now - ops.maximum(wait.checked_at, wait.since), 0.0)
    return (1 - wait.timed) * _rising(unseen / _patience(wait, step, ops))


def _owed_a_look(wait: Signals, step: Step, now: float, unit: float, ops: Ops) -> Number:
    """1 if a wait not yet looked at must be now: it is about to expire, or watches are so few that all can be."""
    pace = step.pace
    looks = pace.remaining / unit
    few = pace.arrivals - pace.opening_arrivals <= _EAGER_SHARE * looks and 2 * pace.arrivals <= looks + 1
    begun = ops.where(wait.expected_at > wait.since, False, few)
    # When little is left and spending is ahead of time, the other watches will need all of it.
    affordable = pace.budget_left >= min(0.5, 0.9 * pace.time_left)
    closing = (wait.expires_at - ops.maximum(wait.grace, 1.5 * step.interval) <= now) & affordable
    return (1 - wait.timed) * ((wait.checked_at == NEVER) & (begun | closing))


def _with_affordable_grace(wait: Signals, quote: Quote, ops: Ops) -> Signals:
    """A grace far shorter than the budget can poll at would make every look seem worthless."""
    least = min(quote.even_gap / 2, DEFAULT_GRACE.total_seconds())
    return wait._replace(grace=ops.where(ops.isnan(wait.expected_at), ops.maximum(wait.grace, least), wait.grace))


def _even_gap(wait: Signals, cost: float, quote: Quote) -> float:
    share = _FIRST_GAPS[min(int(wait.checks), len(_FIRST_GAPS) - 1)]
    gap = quote.even_gap * cost / quote.unit
    # A surplus is not spent on looks closer than a grace, which would catch nothing more in time.
    return max(share * max(gap * quote.restraint, min(gap, wait.grace)), 1e-6)


def _held_back(wait: Signals, now: float, quote: Quote) -> float:
    """A look that no intention explains may go on for ever, so with age it keeps closer to an even pace."""
    return float(max(quote.restraint, 1.0) ** (0.5 + 2 * _rising((now - wait.since) / (16 * wait.grace))))


def _likely_moments(wait: Wait, cost: float, step: Step, quote: Quote) -> set[float]:
    """When the score may next reach the price. It is sure to by the last of them."""
    signals, now = wait.signals, step.now
    if signals.timed:
        return {signals.expected_at}
    seen = max(signals.checked_at, signals.since)
    if wait.intention is None:
        paced = seen + _even_gap(signals, cost, quote)
        return {min(seen + graces * signals.grace, paced) for graces in (1, 2, 4)} | {paced}
    landmark, stride = now, max(signals.grace, (now - seen) / 2)
    moments = {seen + signals.grace}
    if signals.expected_at > now:
        error = usual_error(signals, spans(signals, now, SCALAR), SCALAR)
        landmark, stride = signals.expected_at, max(signals.grace, error)
        moments |= {landmark - 2 * error, landmark - error, landmark}
    moments |= {landmark + stride * times for times in (1, 3, 9)}
    latest = min(seen + _patience(signals, step, SCALAR), signals.expires_at - signals.grace)
    return {min(moment, latest) for moment in (*moments, latest)}


class Hazard(Policy):
    name = "hazard"

    def __init__(self, file: HazardFile) -> None:
        self.file = file
        self._reckoned: tuple[Columns | None, tuple[float, float], Demand] = (None, (0.0, 0.0), _NO_DEMAND)

    def assess(self, step: Step) -> Assessment:
        quote, columns = self._quote(step), step.columns
        scores: Scores
        if columns is None or step.pace.stepped:
            parts = [self._parts(candidate, step, step.now, quote) for candidate in step.candidates]
            scores = [sum(own.values()) for own in parts]
        else:
            parts = []
            sums = np.bincount(columns.candidate, self._scores(columns, step, quote), len(step.candidates))
            scores = sums.astype(np.float64, copy=False)
        step.notes = _Notes(quote, parts)
        if quote.asked <= quote.room:
            return Assessment(scores, quote.price)
        return within_room(scores, _costs(step), quote)

    def explain(self, step: Step, index: int) -> dict[str, float]:
        """The parts add up to the score."""
        quote, parts = self._notes(step)
        return parts[index] if parts else self._parts(step.candidates[index], step, step.now, quote)

    def next_look(self, step: Step, index: int) -> float | None:
        """Tries a few likely moments at the present price."""
        if step.pace.stepped:
            return None
        candidate, quote = step.candidates[index], self._notes(step).quote
        cost = float(candidate.check.cost)
        moments = set().union(*(_likely_moments(wait, cost, step, quote) for wait in candidate.waits[:3]))
        later = sorted(moment for moment in moments if moment > step.now)
        # When spending has run ahead, no look is made until that has faded.
        soonest = step.now + (quote.room < quote.unit) * (step.pace.end - step.pace.start) / 100

        def passes(moment: float) -> bool:
            return sum(self._parts(candidate, step, moment, quote).values()) >= quote.price

        if not later:
            return soonest
        place = next((place for place, moment in enumerate(later[:-1]) if passes(moment)), len(later) - 1)
        if place and passes(halfway := (later[place - 1] + later[place]) / 2):
            return max(halfway, soonest)
        return max(later[place], soonest)

    def _notes(self, step: Step) -> _Notes:
        return step.notes if isinstance(step.notes, _Notes) else _Notes(self._quote(step), [])

    def _quote(self, step: Step) -> Quote:
        if step.columns is None:
            asked = float(sum([candidate.check.cost for candidate in step.candidates]))
        else:
            asked = float(step.columns.cost.sum()) * len(step.candidates) / len(step.columns.cost)
        demand = self._demand(step)
        unit = demand.cost or asked / max(len(step.candidates), 1) or 1.0
        if step.pace.stepped:
            return quote_in_steps(step.pace, unit, asked)
        return self.file.pacing.quote(step.pace, demand, unit, asked, step.interval)

    def _demand(self, step: Step) -> Demand:
        if (stored := step.demand()) is None:
            return _NO_DEMAND
        pace = step.pace
        stride = (pace.end - pace.start) / _DEMAND_MOMENTS
        period = (pace.start + (pace.position - pace.start) // stride * stride, pace.end)
        # A memo of a pure function, so every thread and process still agrees.
        known, known_period, demand = self._reckoned
        if known is not stored or known_period != period:
            demand = demand_of(stored, *period)
            self._reckoned = (stored, period, demand)
        return demand

    def _parts(self, candidate: Candidate, step: Step, now: float, quote: Quote) -> dict[str, float]:
        """A candidate's score at `now`, by reason. Several waits on one resource add up."""
        parts: dict[str, float] = {}
        cost = float(candidate.check.cost)
        interval, per_look = _interval(candidate, step), quote.per_usual_look(cost, SCALAR)
        for wait in candidate.waits:
            signals, scale, floor = wait.signals, per_look, "neglect"
            if signals.similarity >= 0:
                parts["similarity"] = parts.get("similarity", 0.0) + scale * verifier_worth(signals)
                continue
            if step.pace.stepped:
                unseen = _steps_unseen(signals, candidate, step)
                overdue = (1 - signals.timed) * _rising(unseen / max((step.pace.end - step.pace.start) / 2, 4))
                if overdue >= 1:  # The executor orders by score per cost, where a dear check would never get its turn.
                    overdue *= max(cost / quote.unit, 1.0)
                signals = _in_steps(signals, unseen, now)
            elif wait.intention is None:
                unseen = max(now - max(signals.checked_at, signals.since), 0.0)
                overdue = _rising(unseen / _even_gap(signals, cost, quote))
                scale, floor = scale / _held_back(signals, now, quote), "even_pace"
            else:
                signals = _with_affordable_grace(signals, quote, SCALAR)
                overdue = _neglect(signals, step, now, SCALAR) + _owed_a_look(signals, step, now, quote.unit, SCALAR)
            for name, part in zip(REASONS, self.file.reasons(signals, now, interval, SCALAR), strict=True):
                if part:
                    parts[name] = parts.get(name, 0.0) + scale * part
            if overdue:
                parts[floor] = parts.get(floor, 0.0) + quote.price * overdue
        return parts

    def _scores(self, columns: Columns, step: Step, quote: Quote) -> Scores:
        """One per wait."""

        def score(wait: Signals, cost: Number, ops: Ops) -> Number:
            wait = _with_affordable_grace(wait, quote, ops)
            worth = sum(self.file.reasons(wait, step.now, step.interval, ops))
            overdue = _neglect(wait, step, step.now, ops) + _owed_a_look(wait, step, step.now, quote.unit, ops)
            return quote.per_usual_look(cost, ops) * worth + quote.price * overdue

        if len(columns.cost) > _FEW:
            return np.asarray(score(columns.signals, columns.cost, VECTOR))
        rows = np.array([*columns.signals, columns.cost]).T.tolist()
        return [score(Signals(*row[:-1]), row[-1], SCALAR) for row in rows]


def _costs(step: Step) -> NDArray[np.float64]:
    if step.columns is None:
        return np.array([float(candidate.check.cost) for candidate in step.candidates])
    costs = np.empty(len(step.candidates))
    costs[step.columns.candidate] = step.columns.cost
    return costs


def from_document(document: dict[str, Any]) -> Hazard:
    return Hazard(HazardFile.model_validate(document))


@cache
def load() -> Hazard:
    return from_document(read_policy_file(FROZEN / "hazard.json"))
