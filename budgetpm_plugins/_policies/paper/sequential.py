"""Sequential and Myopic: imitations of a teacher's schedule, which also see the budget and the recent spending."""

import math
from collections.abc import Sequence

import numpy as np

from budgetpm_plugins._policies.base import Candidate, Step
from budgetpm_plugins._policies.paper.documents import SequentialDocument
from budgetpm_plugins._policies.paper.features import local_features, temporal_features
from budgetpm_plugins._policies.paper.heads import ALWAYS
from budgetpm_plugins._policies.paper.policy import PaperPolicy, Rating, is_semantic
from budgetpm_plugins._policies.paper.scorers import sigmoid


class Sequential(PaperPolicy):
    """Between two trained budgets, scores and thresholds are interpolated as logits."""

    def __init__(self, document: SequentialDocument) -> None:
        self.name = document.name
        self._state, self._semantic = document.state, document.semantic

    def rate(self, step: Step, family: Sequence[Candidate]) -> Rating:
        head = self._semantic if is_semantic(family[0]) else self._state
        demand, width = head.demand, head.local_width
        target, local = demand.fraction(step, family), local_features(step, family)[:, :width]
        logits, bar, models = np.zeros(len(family)), 0.0, []
        for share, knot in head.around(target):
            rows = np.empty((len(family), len(head.features)))
            rows[:, :width] = local
            rows[:, width:] = temporal_features(step.pace, knot.fraction, demand.price(family), demand.steps)
            logits += share * knot.scorer.logits(rows)
            bar += share * math.log(knot.threshold / (1 - knot.threshold))
            models.append((share, knot.scorer, rows))

        def explain(place: int) -> dict[str, float]:
            total = np.sum([share * scorer.contributions(rows[place]) for share, scorer, rows in models], axis=0)
            return dict(zip(head.features, total.tolist(), strict=True))

        return Rating(sigmoid(logits).tolist(), ALWAYS if target >= 1 else 1 / (1 + math.exp(-bar)), explain)
