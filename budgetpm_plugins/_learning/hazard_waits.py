"""A seeded generator of things to wait for, and of looks at them. It reads no recorded data."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from budgetpm_plugins._policies.signals import Signals

_WALK_POINTS = 400


class Outcome(IntEnum):
    """What a look finds."""

    NOT_YET = 0
    ON_TIME = 1
    """The condition holds, and first did so within the last grace."""
    LATE = 2


class Look(NamedTuple):
    """A look that could have been made at `now`, with what was known before it and what it would have found."""

    signals: Signals
    now: float
    outcome: Outcome


@dataclass(frozen=True, kw_only=True)
class Awaited:
    """One wait and its hidden course. Times are seconds after it began."""

    grace: float
    life: float
    expires: bool
    happens: float
    """Infinite if it never does."""
    expected: float = math.nan
    stages: tuple[float, ...] = ()
    """When the reply changes without meeting the condition."""
    gaps: NDArray[np.float64] | None = None
    """A numeric reading's distance from its threshold, evenly spaced over `life`; the condition holds below 0."""

    def gap(self, at: float) -> float:
        if self.gaps is None:
            return math.nan
        return float(self.gaps[min(int(at / self.life * len(self.gaps)), len(self.gaps) - 1)])

    def outcome(self, at: float) -> Outcome:
        if at < self.happens or self.gap(at) >= 0:
            return Outcome.NOT_YET
        return Outcome.ON_TIME if at - self.happens <= self.grace else Outcome.LATE


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _stages(rng: np.random.Generator, happens: float, life: float) -> tuple[float, ...]:
    """Some replies change as the event nears, and others regardless."""
    if rng.random() < 0.5:
        return tuple(rng.uniform(0, min(happens, life), rng.integers(0, 4)))
    return tuple(rng.uniform(0, life, int(_log_uniform(rng, 1, 100))))


def scheduled_wait(rng: np.random.Generator, grace: float) -> Awaited:
    """Arrivals and deadlines: near a stated time, early or late, with a long tail of delays."""
    error = grace * _log_uniform(rng, 0.35, 4)
    expected = error * _log_uniform(rng, 8, 120)
    offset = error * rng.normal(rng.uniform(-1, 0.2), 0.8)
    if offset < 0:  # There is more room to be late than to be early.
        offset /= math.sqrt(1 - offset / (4 * grace))
    if rng.random() < 0.3:
        offset += error * rng.lognormal(0.7, 0.9)
    happens = math.inf if rng.random() < 0.05 else max(expected + offset, 0.0)
    life = expected + error * _log_uniform(rng, 10, 100)
    return Awaited(
        grace=grace,
        life=life,
        expires=rng.random() < 0.7,
        happens=happens,
        expected=expected,
        stages=_stages(rng, happens, life),
    )


def open_wait(rng: np.random.Generator, grace: float) -> Awaited:
    """Jobs, repairs and replies: no stated time, and a length from a grace to hundreds of them."""
    # People allow more grace for longer waits, so most last a handful of graces.
    median = grace * (1 + rng.lognormal(1.6, 1.1) if rng.random() < 0.9 else _log_uniform(rng, 20, 500))
    life = median * _log_uniform(rng, 2.5, 40)
    happens = median * (rng.lognormal(0, rng.uniform(0.5, 1.4)) if rng.random() < 0.8 else rng.exponential(1.44))
    luck = rng.random()
    happens = 0.0 if luck < 0.02 else math.inf if luck > 0.92 else happens
    return Awaited(
        grace=grace, life=life, expires=rng.random() < 0.7, happens=happens, stages=_stages(rng, happens, life)
    )


def _walks(rng: np.random.Generator) -> NDArray[np.float64]:
    """Two courses of one reading, both from 0: a random walk that may be pulled back, cycle, trend or be noisy."""
    position = np.linspace(0, 1, _WALK_POINTS)
    fading = np.exp(-_log_uniform(rng, 0.1, 8) * position)
    walks = fading * np.cumsum(rng.standard_t(4, (2, _WALK_POINTS)) / fading, axis=1)
    size = walks.std()
    if rng.random() < 0.4:
        walks += size * rng.uniform(0.5, 4) * np.sin(2 * np.pi * (position * rng.uniform(1, 4) + rng.random((2, 1))))
    if rng.random() < 0.25:
        walks += size * rng.uniform(1, 8) * position
    if rng.random() < 0.3:
        walks += size * rng.uniform(0.1, 0.5) * np.repeat(rng.normal(size=(2, _WALK_POINTS // 8)), 8, axis=1)
    return np.asarray(walks - walks[:, :1])


def numeric_wait(rng: np.random.Generator, grace: float) -> Awaited:
    """Prices, loads and levels, which can cross back. The threshold is set from how the reading moved before."""
    life = grace * _log_uniform(rng, 16, 200)
    before, walk = _walks(rng)
    gaps = (np.abs(before).max() * _log_uniform(rng, 0.2, 1.0) - walk) * _log_uniform(rng, 0.01, 100)
    crossed = np.flatnonzero(gaps < 0)
    happens = life * float(crossed[0]) / _WALK_POINTS if len(crossed) else math.inf
    return Awaited(grace=grace, life=life, expires=rng.random() < 0.7, happens=happens, gaps=gaps)


FAMILIES: tuple[Callable[[np.random.Generator, float], Awaited], ...] = (scheduled_wait, open_wait, numeric_wait)


def _unchecked(awaited: Awaited) -> Signals:
    return Signals(
        since=0.0,
        expected_at=awaited.expected,
        expires_at=awaited.life if awaited.expires else math.inf,
        grace=awaited.grace,
        weight=1.0,
        checked_at=-math.inf,
        changed_at=-math.inf,
        checks=0,
        unchanged=0,
        gap=math.nan,
        first_gap=math.nan,
        drift=math.nan,
        numeric=float(awaited.gaps is not None),
        wants_look=0.0,
        timed=0.0,
        similarity=math.nan,
    )


def _after_check(known: Signals, awaited: Awaited, at: float) -> Signals:
    gap = awaited.gap(at)
    if not known.checks:
        return known._replace(checked_at=at, checks=1, gap=gap, first_gap=gap)
    changed = abs(gap - known.gap) > 0 or any(known.checked_at < stage <= at for stage in awaited.stages)
    movement = (gap - known.gap) ** 2 / (at - known.checked_at)
    return known._replace(
        checked_at=at,
        changed_at=at if changed else known.changed_at,
        checks=known.checks + 1,
        unchanged=0 if changed else known.unchanged + 1,
        gap=gap,
        drift=movement if known.checks == 1 else known.drift + (movement - known.drift) / known.checks,
    )


def looks_at(awaited: Awaited, rng: np.random.Generator) -> Iterator[Look]:
    """Walks through one wait, and takes a random share of the looks so that histories of every density occur."""
    known = _unchecked(awaited)
    eagerness = min(_log_uniform(rng, 0.05, 3), 1)
    stride = _log_uniform(rng, 0.03, 0.6)
    at = 0.0 if rng.random() < 0.3 else awaited.grace * rng.uniform(0, 2)
    while at <= awaited.life:
        outcome = awaited.outcome(at)
        yield Look(known, at, outcome)
        if rng.random() < eagerness:
            if outcome is not Outcome.NOT_YET:
                return
            known = _after_check(known, awaited, at)
        from_landmark = at if math.isnan(awaited.expected) else abs(at - awaited.expected)
        if rng.random() < 0.15:
            at += awaited.grace * _log_uniform(rng, 0.02, 1)
        else:
            at += max(awaited.grace * rng.uniform(0.7, 1.3), from_landmark * rng.uniform(0, stride))


def generate_looks(waits: int, seed: int) -> Iterator[Look]:
    rng = np.random.default_rng(seed)
    for index in range(waits):
        family = FAMILIES[index % len(FAMILIES)]
        yield from looks_at(family(rng, _log_uniform(rng, 30, 86_400)), rng)
