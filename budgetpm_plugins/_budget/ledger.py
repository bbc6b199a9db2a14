"""What has been spent in the present episode."""

import math
from datetime import tzinfo
from decimal import Decimal
from typing import NamedTuple

from budgetpm_plugins._budget.amounts import ZERO, add, subtract
from budgetpm_plugins._budget.budget import Budget, window_around
from budgetpm_plugins._budget.pace import Pace

_RECENT_CHECKS = 20


class Ledger(NamedTuple):
    """One per scope and kind of window. `Pace` explains the fields that the two share."""

    start: float
    end: float
    opened: float
    spent: Decimal = ZERO
    urgent: Decimal = ZERO
    """The part of `spent` that urgent calls spent."""
    total_steps: int = 0
    latest: float = -math.inf
    """The latest clock time of any charge. Spending never goes by an earlier one."""
    recent: tuple[float, ...] = ()
    burst: float = 0.0
    arrivals: int = 0
    previous_arrivals: int = -1
    first_arrival: float = math.inf
    opening_arrivals: int = 0


def current_ledger(stored: Ledger | None, budget: Budget, now: float, zone: tzinfo, *, new_step: bool) -> Ledger:
    """Episodes only move forward, so a clock set back finds the budget as it left it.

    A step episode ends when the step after its last begins, which `new_step` says.
    """
    if budget.unit is not None:
        if stored is not None and now < stored.end:
            return stored
        start, end = window_around(now, budget.unit, zone)
        if stored is not None and start < stored.end:
            # Another zone drew the last window. One long window bridges the two, so that none is ever short.
            start, end = stored.end, window_around(end, budget.unit, zone)[1]
        position = now
    else:
        if stored is not None and (stored.total_steps < stored.end or not new_step):
            return stored
        position = start = stored.total_steps if stored else 0
        end = start + (budget.steps or 0)
    if stored is None:
        return Ledger(start, end, position)
    if stored.end < start:
        return Ledger(start, end, position, total_steps=stored.total_steps)
    return Ledger(start, end, start, total_steps=stored.total_steps, previous_arrivals=stored.arrivals)


def room_left(ledger: Ledger, budget: Budget, *, urgent: bool) -> Decimal:
    """Urgent calls draw on the reserve first, and on the rest once it is gone."""
    left = subtract(budget.amount, ledger.spent)
    if not urgent and budget.reserve > ledger.urgent:
        left = subtract(left, subtract(budget.reserve, ledger.urgent))
    return left if left > ZERO else ZERO


def _position(ledger: Ledger, budget: Budget, now: float) -> float:
    if budget.unit is None:
        return min(ledger.total_steps, ledger.end - 1)
    return max(now, ledger.start)


def _faded_burst(ledger: Ledger, position: float) -> float:
    if not ledger.recent:
        return 0.0
    return ledger.burst * math.exp(min(0.0, 100 * (ledger.recent[-1] - position) / (ledger.end - ledger.start)))


def arrived(ledger: Ledger, budget: Budget, now: float) -> Ledger:
    """Counts a new watch or a first look, from which a policy forecasts the demand still to come."""
    position = _position(ledger, budget, now)
    first = min(ledger.first_arrival, position)
    opening = position - first <= (ledger.end - ledger.start) / 100
    return ledger._replace(
        arrivals=ledger.arrivals + 1, first_arrival=first, opening_arrivals=ledger.opening_arrivals + opening
    )


def charged(ledger: Ledger, budget: Budget, now: float, cost: Decimal, *, urgent: bool) -> Ledger:
    position = _position(ledger, budget, now)
    return Ledger(
        ledger.start,
        ledger.end,
        ledger.opened,
        add(ledger.spent, cost),
        add(ledger.urgent, cost) if urgent else ledger.urgent,
        ledger.total_steps,
        max(now, ledger.latest),
        (*ledger.recent[1 - _RECENT_CHECKS :], position),
        _faded_burst(ledger, position) + float(cost),
        ledger.arrivals,
        ledger.previous_arrivals,
        ledger.first_arrival,
        ledger.opening_arrivals,
    )


def pace_of(ledger: Ledger, budget: Budget, now: float) -> Pace:
    position = _position(ledger, budget, now)
    return Pace(
        float(budget.amount) - float(budget.reserve),
        float(room_left(ledger, budget, urgent=False)),
        budget.unit is None,
        ledger.start,
        position,
        ledger.end,
        ledger.recent,
        _faded_burst(ledger, position),
        ledger.arrivals,
        ledger.previous_arrivals,
        min(ledger.opened, position),
        ledger.opening_arrivals,
    )
