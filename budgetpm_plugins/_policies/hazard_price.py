"""The price of a look: what it must be worth, given the budget that is left and the demand on it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from budgetpm_plugins._budget.pace import Pace
from budgetpm_plugins._intentions.model import DEFAULT_GRACE
from budgetpm_plugins._policies.base import Assessment, Columns, Scores
from budgetpm_plugins._policies.hazard_features import spans, usual_error, usual_wait
from budgetpm_plugins._policies.hazard_scorer import CERTAIN, Setting
from budgetpm_plugins._policies.signals import VECTOR, Number, Ops, Signals

FREE = 1e-30
"""The price with budget to spare. It is above 0 so that a look worth nothing still waits."""

_WEEK = 7 * 86_400.0
_SAMPLED_WAITS = 512
_USUAL_STEP_PRICE = 0.04
_LEAST_PRICE = 1e-3


class Demand(NamedTuple):
    """What the stored waits will ask of this episode."""

    waits: float = 0.0
    """Each counts by the share of its course that falls in the episode."""
    upcoming: float = 0.0
    """The part of `waits` whose expected time is not yet near."""
    looks: float = 0.0
    """Looks that would watch them all once a grace, or once a default grace if that is longer."""
    cost: float = 0.0
    """Their mean price."""
    oldest: float = math.inf
    resources: float = 0.0
    """Those that may need a look in this episode."""


def demand_of(stored: Columns, now: float, end: float) -> Demand:
    stride = len(stored.cost) // _SAMPLED_WAITS + 1
    waits, cost = Signals(*(column[::stride] for column in stored.signals)), stored.cost[::stride]
    span = spans(waits, now, VECTOR)
    scheduled, error = ~np.isnan(waits.expected_at), usual_error(waits, span, VECTOR)
    begins = np.maximum(np.where(scheduled, waits.expected_at - error, waits.since), now)
    unscheduled = np.where(waits.numeric > 0, span.life / 2, usual_wait(span, VECTOR) + span.age)
    lasts = np.where(scheduled, 3 * error + np.maximum(now - waits.expected_at, 0), unscheduled)
    lasts = np.where(waits.timed > 0, 0, np.clip(waits.expires_at - begins, 0, lasts)) + span.grace
    inside = np.maximum(end - begins, 0)
    share = np.where(waits.expires_at < end, waits.expires_at >= now, inside / (inside + lasts)) * (cost > 0)
    # Waits on one resource share their looks.
    scale = (int(stored.candidate.max()) + 1) / len(cost)
    paid = stored.cost[stored.cost > 0]
    return Demand(
        scale * float(share.sum()),
        scale * float(share[begins > np.maximum(waits.since, now)].sum()),
        scale * float((share * lasts / np.maximum(span.grace, DEFAULT_GRACE.total_seconds())).sum()),
        float(paid.mean()) if paid.size else 0.0,
        float(stored.signals.since.min()),
        scale * np.count_nonzero((share > 0) & (waits.timed == 0)),
    )


class Quote(NamedTuple):
    """What all candidates of a step are judged by."""

    unit: float
    """The cost of a usual look."""
    asked: float
    """The cost of all candidates together."""
    price: float
    """The worth that a look of the usual cost must have."""
    room: float
    """The most to spend in this step."""
    even_gap: float = math.inf
    """Seconds between looks that would spread one resource's share of the budget over the window."""
    restraint: float = 1.0
    """Above 1 when spending is ahead of an even pace."""

    def per_usual_look(self, cost: Number, ops: Ops) -> Number:
        """A look that costs twice the usual must be worth twice as much. A free one need be worth next to nothing."""
        return ops.where(cost > 0, self.unit / ops.maximum(cost, 1e-12 * self.unit), 1 / FREE)


def within_room(scores: Scores, costs: NDArray[np.float64], quote: Quote) -> Assessment:
    """Raises the threshold until what passes it fits the room. Looks that are certain to be needed always pass."""
    values = np.array(scores)
    passing = np.flatnonzero((values >= quote.price) & (values < CERTAIN / 1000) & (costs > 0))
    passing = passing[np.argsort(-values[passing], kind="stable")]
    fitting = int(np.searchsorted(np.cumsum(costs[passing]), quote.room * (1 + 1e-9), "right"))
    # A look dearer than the room may still go alone, or it never would.
    fitting = max(fitting, int(quote.room >= quote.unit))
    if fitting >= len(passing):
        return Assessment(values, quote.price)
    threshold = float(values[passing[fitting]]) * (1 + 1e-9)
    values[passing[:fitting]] = np.maximum(values[passing[:fitting]], threshold)  # Settles ties at the cut.
    return Assessment(values, threshold)


def _even_rest(pace: Pace, opened: float) -> float:
    """What would be left had the budget been spent evenly since the gate came into use."""
    return pace.cap * (pace.end - pace.position) / max(pace.end - opened, 1e-9)


def quote_in_steps(pace: Pace, unit: float, asked: float) -> Quote:
    """Steps have no length, so demand cannot be foreseen; the price follows the distance from an even pace."""
    steps_left = pace.end - pace.position
    if asked * steps_left <= pace.remaining or steps_left <= 1:
        return Quote(unit, asked, FREE, math.inf)
    share = pace.cap / (pace.end - pace.start)
    surplus = pace.remaining - share * (steps_left - 0.5)
    tolerance = unit / 2 + 0.05 * share * steps_left
    price = _USUAL_STEP_PRICE * math.exp(min(max(-surplus / tolerance, -60), 8))
    return Quote(unit, asked, price, max(surplus + 3 * tolerance + share, 0))


class Pacing(BaseModel):
    """docs/policies.md gives the formula in which these settings stand."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    level: Setting = 0.29
    knee: Setting = 3.0
    slope: Setting = 1.7
    scarcity: Setting = 0.25
    feedback: Setting = 0.15
    begun_weight: Setting = 0.3
    look_weight: Setting = 0.004
    prior_arrivals: Setting = 6.0
    prior_span: Setting = 0.3
    fade: Setting = 1.7

    def _arrivals_to_come(self, pace: Pace, looks: float, opened: float, previous: int, time_left: float) -> float:
        window = pace.end - pace.start
        # What is stored all at once at the outset says little of what follows.
        opening = pace.opening_arrivals
        if previous >= 0:
            prior, prior_span = float(previous), 1.0
        else:
            prior = self.prior_arrivals * min(math.sqrt(window / _WEEK), looks / 50, 1) / (1 + (opening / 10) ** 2)
            prior_span = self.prior_span
        rate = (prior + pace.arrivals - opening) / (prior_span + (pace.position - opened) / window)
        return float(rate * time_left**self.fade)

    def quote(self, pace: Pace, demand: Demand, unit: float, asked: float, interval: float) -> Quote:
        """`interval` is the time to the next tick, if known."""
        window, rest = pace.end - pace.start, max(pace.end - pace.position, 1e-6)
        remaining, cap = max(pace.remaining, 1e-3 * unit), max(pace.cap, 1e-3 * unit)
        # Budget is to spare if it pays for all that is asked at half the even pace, or is renewed for every tick.
        if interval >= window or pace.burst + asked <= 0.005 * min(remaining * window / rest, 2 * cap):
            return Quote(unit, asked, FREE, math.inf, 0.0)
        opened, previous = pace.opened, pace.previous_arrivals
        if demand.oldest < pace.start and previous < 0:
            opened, previous = pace.start, 0
        even_rest = max(_even_rest(pace, opened), 1e-3 * unit)
        coming = self._arrivals_to_come(pace, cap / unit, opened, previous, rest / window)
        begun = self.begun_weight * (demand.waits - demand.upcoming) + self.look_weight * demand.looks
        claims = begun + demand.upcoming + coming + 0.05
        allowance = remaining / unit / claims
        log_price = math.log(self.level) - self.scarcity * math.log(allowance)
        log_price -= math.log1p(math.exp(min(self.slope * math.log(allowance / self.knee), 50)))
        log_price += self.feedback * math.log(even_rest / remaining)
        # Leftovers are still money, so a modest budget never buys a look that is all but pointless.
        looks_per_grace = cap / unit * DEFAULT_GRACE.total_seconds() / window
        price = max(math.exp(min(log_price, 3)), _LEAST_PRICE / (1 + looks_per_grace) ** 4, FREE)

        # With more waits than looks, many are always worth the price, so only a limit keeps some budget for later.
        may_lead_by = cap * 0.3 * (cap / unit) / (demand.resources + 1e-3)
        room = min(0.12 * cap + 3 * unit - pace.burst, may_lead_by + unit - (even_rest - remaining))
        restraint = math.exp(min(max((even_rest - remaining) / (0.1 * even_rest + unit), -4), 30))
        even_gap = rest / (remaining / unit + 0.5) * (1 + demand.waits)
        return Quote(unit, asked, price, max(room, 0) + remaining * interval / rest, even_gap, restraint)
