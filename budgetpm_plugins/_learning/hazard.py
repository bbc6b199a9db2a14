"""Fits the hazard policy: on the seeded generator by default, or on any labelled looks."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from budgetpm_plugins._errors import InputError
from budgetpm_plugins._learning.hazard_waits import Look, Outcome, generate_looks
from budgetpm_plugins._policies.files import write_policy_file
from budgetpm_plugins._policies.hazard import HazardFile
from budgetpm_plugins._policies.hazard_features import KINDS, kind_masks, spans
from budgetpm_plugins._policies.hazard_scorer import Head, KindModel
from budgetpm_plugins._policies.signals import VECTOR, Signals

WAITS = 18_000
SEED = 0
_PRIOR_STRENGTH = 2.0


def _fit_head(features: NDArray[np.float64], found: NDArray[np.bool_], prior: Head | None) -> Head:
    """Logistic regression whose penalty pulls toward `prior`, which scikit-learn's cannot; by Newton's method."""
    design = np.column_stack([np.ones(len(features)), features])
    start = np.array([prior.bias, *prior.weights]) if prior else np.zeros(design.shape[1])

    def loss(weights: NDArray[np.float64]) -> float:
        margin = design @ weights
        penalty = _PRIOR_STRENGTH / 2 * np.sum((weights - start) ** 2)
        return float(np.sum(np.logaddexp(0, margin) - found * margin) + penalty)

    weights = start
    for _ in range(100):
        chance = 0.5 + 0.5 * np.tanh(design @ weights / 2)
        gradient = design.T @ (chance - found) + _PRIOR_STRENGTH * (weights - start)
        curvature = (design.T * (chance * (1 - chance))) @ design + _PRIOR_STRENGTH * np.eye(len(start))
        step = np.linalg.solve(curvature, gradient)
        before = loss(weights)
        while np.abs(step).max() > 1e-7 and loss(weights - step) > before:
            step /= 2
        weights = weights - step
        if np.abs(step).max() <= 1e-7:
            break
    bias, *rest = (round(float(weight), 4) for weight in weights)
    return Head(bias=bias, weights=tuple(rest))


def fit_hazard(looks: Iterable[Look], training: Mapping[str, Any], prior: HazardFile | None = None) -> HazardFile:
    """Fits the scorer to labelled looks; `training` records where they came from.

    With a `prior`, its settings are kept and its weights move only as far as the looks justify, so a few will do.
    """
    rows = list(looks)
    if not rows:
        raise InputError("there are no looks to fit the hazard policy on")
    waits = Signals(*np.array([look.signals for look in rows], dtype=np.float64).T)
    now = np.array([look.now for look in rows])
    outcome = np.array([look.outcome for look in rows])
    span = spans(waits, now, VECTOR)
    scored = (waits.timed == 0) & np.isnan(waits.similarity)
    kinds = {}
    for name, mask in kind_masks(waits).items():
        mask &= scored
        known = prior.kinds[name] if prior else None
        if known is None and len(set(outcome[mask])) < len(Outcome):
            raise InputError(f"the looks at {name} waits lack one of the three outcomes; add more, or give a prior")
        features = np.column_stack(KINDS[name].features(waits, span, now, VECTOR))
        timely = mask & (outcome != Outcome.LATE)
        kinds[name] = KindModel(
            features=KINDS[name].names,
            on_time=_fit_head(features[timely], outcome[timely] == Outcome.ON_TIME, known.on_time if known else None),
            holds=_fit_head(features[mask], outcome[mask] != Outcome.NOT_YET, known.holds if known else None),
        )
    fitted = HazardFile(kinds=kinds, training={**training, "looks": len(rows)})
    return fitted.model_copy(update={"values": prior.values, "pacing": prior.pacing}) if prior else fitted


def write_hazard(out: str | os.PathLike[str], fitted: HazardFile) -> None:
    write_policy_file(out, "hazard", fitted.model_dump(mode="json"))


def train_hazard(out: str | os.PathLike[str], *, waits: int = WAITS, seed: int = SEED) -> None:
    """Writes a policy file; with the defaults, the one that is shipped."""
    training = {"data": "seeded generator of waits", "waits": waits, "seed": seed, "command": "budgetpm train hazard"}
    write_hazard(out, fit_hazard(generate_looks(waits, seed), training))
