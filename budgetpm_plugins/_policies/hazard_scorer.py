"""What a look is worth: the odds from the frozen logistic scorer, and the value put on each outcome."""

from operator import mul
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from budgetpm_plugins._policies.hazard_features import KINDS, KindName, Spans, kind_masks, kind_of, spans
from budgetpm_plugins._policies.signals import SCALAR, VECTOR, Number, Ops, Signals

Weight = Annotated[float, Field(ge=-1e6, le=1e6)]
Setting = Annotated[float, Field(gt=0, le=1e3)]

_LARGEST_LOG_ODDS = 4.0
_LEAST_WORTH = 1e-20
_LEAST_WEIGHT = 0.05
REASONS = ("on_time_odds", "overdue", "last_look", "first_look", "time_has_come")
CERTAIN = 1e9
"""The worth of a look that is known to be needed; above any threshold that pacing sets."""


class Head(BaseModel):
    """Log-odds of one outcome against "not yet"."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    bias: Weight
    weights: tuple[Weight, ...]

    def odds(self, features: tuple[Number, ...], ops: Ops) -> Number:
        return ops.exp(ops.minimum(sum(map(mul, self.weights, features), self.bias), _LARGEST_LOG_ODDS))


class KindModel(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")
    features: tuple[str, ...]
    on_time: Head
    holds: Head


class Stakes(BaseModel):
    """What the odds of each outcome add to a look's worth."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    on_time: Setting
    power: Annotated[float, Field(gt=0, le=3)] = 1.0
    """The on-time odds are raised to this."""
    late: Setting


class Values(BaseModel):
    """The worth of each reason to look. Selected on generated weeks and on watch weeks 1-15."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    open: Stakes = Stakes(on_time=1.0, late=0.15)
    scheduled: Stakes = Stakes(on_time=4.2, power=1.7, late=0.07)
    """The odds climb fast toward the expected time, so an early look is worth less than they say."""
    numeric: Stakes = Stakes(on_time=0.14, late=0.45)
    """Noticing at all counts for more here, as a reading may cross back before anyone looks."""
    unripe: Setting = 0.001
    """Share of its worth that a look keeps if a later one would still be on time."""
    last_look: Setting = 0.1
    first_look: Setting = 0.02
    """Of the first look at a wait with no expected time."""


class Scorer(BaseModel):
    model_config = ConfigDict(frozen=True)
    kinds: dict[KindName, KindModel]
    values: Values = Values()

    @model_validator(mode="after")
    def _fits_this_release(self) -> Self:
        for name, kind in KINDS.items():
            model = self.kinds.get(name)
            if model is None or model.features != kind.names:
                raise ValueError(f"{name} waits need the features {', '.join(kind.names)}")
            if not len(model.on_time.weights) == len(model.holds.weights) == len(kind.names):
                raise ValueError(f"{name} waits need {len(kind.names)} weights for each outcome")
        return self

    def odds(self, kind: KindName, wait: Signals, span: Spans, now: Number, ops: Ops) -> tuple[Number, Number]:
        """Odds, against "not yet", that a look now is on time and that it finds the condition holding at all."""
        model = self.kinds[kind]
        features = KINDS[kind].features(wait, span, now, ops)
        return model.on_time.odds(features, ops), model.holds.odds(features, ops)

    def _prospects(self, kind: KindName, wait: Signals, span: Spans, now: Number, ops: Ops) -> tuple[Number, ...]:
        on_time, holds = self.odds(kind, wait, span, now, ops)
        stakes: Stakes = getattr(self.values, kind)
        return stakes.on_time * on_time**stakes.power, stakes.late * holds, holds

    def _prospects_of_many(self, waits: Signals, span: Spans, now: float) -> Any:
        prospects = np.zeros((3, len(waits.since)))
        for kind, mask in kind_masks(waits).items():
            if mask.all():
                return self._prospects(kind, waits, span, now, VECTOR)
            if (rows := np.flatnonzero(mask)).size:
                own, own_span = Signals(*(column[rows] for column in waits)), Spans(*(column[rows] for column in span))
                prospects[:, rows] = self._prospects(kind, own, own_span, now, VECTOR)
        return prospects

    def reasons(self, wait: Signals, now: Number, interval: float, ops: Ops) -> tuple[Number, ...]:
        """The parts of a look's worth, in the order of `REASONS`. The next chance to look is `interval` away."""
        values, maximum = self.values, ops.maximum
        span = spans(wait, now, ops)
        grace = span.grace
        if ops is SCALAR:
            on_time, late, holds = self._prospects(kind_of(wait), wait, span, now, ops)
        else:
            on_time, late, holds = self._prospects_of_many(wait, span, now)
        priority = maximum(wait.weight, _LEAST_WEIGHT)
        weight = priority * (1 - wait.timed)
        # A look covers the grace before it, so it is ripe once waiting for the next chance would leave a hole.
        ripe = ops.minimum(maximum((span.unseen - grace) / maximum(interval, 0.05 * grace) + 1, values.unripe), 1.0)
        closing = wait.expires_at - (maximum(grace / 3, 1.5 * interval) if interval else grace)
        first = (wait.checks == 0) & (wait.expected_at != wait.expected_at)
        return (
            weight * (ripe * on_time + _LEAST_WORTH),
            weight * ripe * late,
            weight * values.last_look * holds * ((now >= closing) & (wait.checked_at < closing)),
            weight * (first * values.first_look + wait.wants_look),
            priority * wait.timed * CERTAIN * (now >= wait.expected_at),
        )


def verifier_worth(wait: Signals) -> float:
    """Judging a reply is what makes the look that was paid for count; a turn is judged if it seems related."""
    return float(max(wait.weight, _LEAST_WEIGHT) * (0.005 + 0.3 * (wait.checks > 0) + wait.similarity**2))
