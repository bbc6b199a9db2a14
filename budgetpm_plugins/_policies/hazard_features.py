"""The features of a wait, written once for floats and for arrays.

A wait is of one of three kinds, by what is known of it, and each kind has its own features. All are ratios, so
nothing depends on the unit of time or on a tool's or field's name.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

from budgetpm_plugins._policies.signals import Number, Ops, Signals

KindName = Literal["open", "scheduled", "numeric"]

_TINY = 1e-9
_SHORTEST_GRACE = 1.0
_ASSUMED_LIFE = 200.0
"""In graces, for a wait that never expires."""


class Spans(NamedTuple):
    """Seconds."""

    grace: Number
    age: Number
    unseen: Number
    """Since the last check, or the age if there was none."""
    window: Number
    """The part of `unseen` in which an event would still be caught on time."""
    life: Number


def spans(wait: Signals, now: Number, ops: Ops) -> Spans:
    grace = ops.maximum(wait.grace, _SHORTEST_GRACE)
    age = ops.maximum(now - wait.since, 0.0)
    unseen = ops.maximum(ops.minimum(now - wait.checked_at, age), 0.0)
    stated = wait.expires_at - wait.since
    # An expiry hints at how long the wait is, unless it is only a distant backstop.
    life = ops.where(stated < 50 * _ASSUMED_LIFE * grace, ops.maximum(stated, grace), _ASSUMED_LIFE * grace + age)
    return Spans(grace, age, unseen, ops.minimum(unseen, grace), life)


def _just_changed(wait: Signals) -> Number:
    return 1.0 * ((wait.unchanged == 0) & (wait.checks > 1))


def usual_wait(span: Spans, ops: Ops) -> Number:
    """A guess at how long an open wait lasts, between its grace and its life."""
    return 0.5 * ops.sqrt(span.grace * span.life)


def _open(wait: Signals, span: Spans, now: Number, ops: Ops) -> tuple[Number, ...]:
    grace, age, unseen, window, life = span
    scale = usual_wait(span, ops) + age
    # Before any look, the condition may have held from the start.
    head_start = ops.where(wait.checks > 0, _TINY, 0.2) * grace
    progress = ops.log((age + grace) / (life + grace))
    return (
        ops.log((window + head_start) / (scale - window)),
        ops.log((unseen + head_start) / (scale - unseen)),
        ops.log(1 + age / grace),
        grace / (grace + age),
        progress,
        progress * progress,
        _just_changed(wait),
        wait.numeric,
        wait.numeric * progress,
    )


def usual_error(wait: Signals, span: Spans, ops: Ops) -> Number:
    """A guess at how far from its expected time an event falls: more if it was foreseen long before."""
    return ops.sqrt(span.grace * (0.03 * abs(wait.expected_at - wait.since) + 0.1 * span.grace))


def _odds_by(lateness: Number, ops: Ops) -> Number:
    """Odds that an event has come by this many usual errors after its time, on a curve with heavy tails."""
    far = abs(lateness) + ops.sqrt(lateness * lateness + 1)
    return ops.where(lateness > 0, far, 1 / (far * far))


def _scheduled(wait: Signals, span: Spans, now: Number, ops: Ops) -> tuple[Number, ...]:
    error = usual_error(wait, span, ops)
    lateness = (now - wait.expected_at) / error
    by_now = _odds_by(lateness, ops)
    by_window = _odds_by(lateness - span.window / error, ops)
    by_last_check = ops.where(wait.checks > 0, _odds_by(lateness - span.unseen / error, ops), 0.0)
    early = ops.log(1 + ops.maximum(-lateness, 0.0))
    late = ops.log(1 + ops.maximum(lateness, 0.0))
    return (
        ops.log(abs(by_now - by_window) / (1 + by_window) + _TINY),
        ops.log(abs(by_now - by_last_check) / (1 + by_last_check) + _TINY),
        early,
        early * early,
        late,
        ops.minimum(late, 0.7),
        _just_changed(wait),
    )


def _numeric(wait: Signals, span: Spans, now: Number, ops: Ops) -> tuple[Number, ...]:
    grace, _, unseen, window, life = span
    gap = abs(wait.gap)
    first_gap = ops.where(abs(wait.first_gap) > 0, abs(wait.first_gap), gap) + 1e-30
    share = ops.minimum(gap / first_gap, 1e3)
    # People set thresholds that the value may reach within the watch's life; the movement seen so far corrects that.
    seen = ops.where(wait.drift >= 0, ops.minimum(wait.drift / first_gap / first_gap, 1e6), 0.0)
    moves = ops.where(wait.drift >= 0, ops.maximum(wait.checks - 1, 0.0), 0.0)
    drift = (2 * 2 / life + moves * seen) / (2 + moves)
    unseen = unseen + _TINY * grace
    distance = share / ops.sqrt(drift * unseen)
    return (
        ops.log(window / unseen + _TINY),
        ops.log(1 + distance),
        ops.log(1 + distance * distance),
        ops.log(share + 0.1),
        ops.log(unseen / life),
        ops.log(1 + span.age / grace),
        ops.log(1 + span.age / grace / ops.maximum(wait.checks, 1.0)),
    )


class Kind(NamedTuple):
    names: tuple[str, ...]
    features: Callable[[Signals, Spans, Number, Ops], tuple[Number, ...]]


KINDS: dict[KindName, Kind] = {
    "open": Kind(
        (
            "last_grace",
            "time_unseen",
            "age",
            "new",
            "life_used",
            "life_used_squared",
            "just_changed",
            "unread",
            "unread_life_used",
        ),
        _open,
    ),
    "scheduled": Kind(
        ("last_grace", "time_unseen", "early", "early_squared", "late", "slightly_late", "just_changed"), _scheduled
    ),
    "numeric": Kind(
        ("last_grace", "distance", "distance_squared", "gap_left", "time_unseen", "age", "sparse_history"), _numeric
    ),
}


def kind_of(wait: Signals) -> KindName:
    # NaN is the one value that differs from itself, and this is the quickest test for it.
    if wait.expected_at == wait.expected_at:
        return "scheduled"
    return "numeric" if wait.gap == wait.gap else "open"


def kind_masks(waits: Signals) -> dict[KindName, Number]:
    """`kind_of` for arrays."""
    scheduled = waits.expected_at == waits.expected_at
    numeric = ~scheduled & (waits.gap == waits.gap)
    return {"open": ~(scheduled | numeric), "scheduled": scheduled, "numeric": numeric}
