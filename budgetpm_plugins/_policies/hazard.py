"""The default policy: look when the chance of news is worth the price of the budget."""

from functools import cache
from typing import Any

import numpy as np

from budgetpm_plugins._policies.base import Assessment, Policy, Step
from budgetpm_plugins._policies.files import FROZEN, read_policy_file
from budgetpm_plugins._policies.hazard_price import Pacing
from budgetpm_plugins._policies.hazard_scorer import Scorer
from budgetpm_plugins._policies.signals import SCALAR, VECTOR


class HazardFile(Scorer):
    """The body of a policy file of kind "hazard"."""

    pacing: Pacing = Pacing()
    training: dict[str, Any]


class Hazard(Policy):
    name = "hazard"

    def __init__(self, file: HazardFile) -> None:
        self.file = file

    def assess(self, step: Step) -> Assessment:
        episode = step.pace.end - step.pace.start
        if step.columns is not None:
            worth = self.file.worth(step.columns.signals, step.now, 0.0, episode, VECTOR)
            scores: Any = np.bincount(step.columns.candidate, worth, len(step.candidates))
            cost = float(step.columns.cost.mean())
        else:
            scores = [
                sum(self.file.worth(wait.signals, step.now, 0.0, episode, SCALAR) for wait in candidate.waits)
                for candidate in step.candidates
            ]
            cost = float(step.candidates[0].check.cost)
        return Assessment(scores, self.file.pacing.price(step.pace, len(scores), cost) if cost else 0.0)


def from_document(document: dict[str, Any]) -> Hazard:
    return Hazard(HazardFile.model_validate(document))


@cache
def load() -> Hazard:
    return from_document(read_policy_file(FROZEN / "hazard.json"))
