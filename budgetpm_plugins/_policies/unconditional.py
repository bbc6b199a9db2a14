"""The two baselines that propose everything."""

import numpy as np

from budgetpm_plugins._policies.base import Assessment, Policy, Step


class All(Policy):
    """Equal scores, so the executor takes the cheapest first."""

    name = "all"
    selective = False

    def assess(self, step: Step) -> Assessment:
        count = len(step.candidates)
        return Assessment([1.0] * count if step.columns is None else np.ones(count), 0.0)


class FirstCome(Policy):
    """A plain call limit: calls in the order made, watches from the oldest on."""

    name = "first-come"
    selective = False

    def assess(self, step: Step) -> Assessment:
        # Scaled by price because the executor divides by it.
        if step.columns is None:
            return Assessment([float(item.check.cost) / (1 + place) for place, item in enumerate(step.candidates)], 0.0)
        scores = np.zeros(len(step.candidates))
        since = step.columns.signals.since
        np.maximum.at(scores, step.columns.candidate, step.columns.cost / (1 + since - since.min()))
        return Assessment(scores, 0.0)
