"""Static: a frozen score against a threshold calibrated for the cap. Pacing moves that threshold as budget is spent."""

from collections.abc import Sequence

from budgetpm_plugins._budget.pace import Pace
from budgetpm_plugins._policies.base import Candidate, Step
from budgetpm_plugins._policies.paper.documents import CadenceDocument, StaticDocument
from budgetpm_plugins._policies.paper.features import local_features
from budgetpm_plugins._policies.paper.heads import StaticHead
from budgetpm_plugins._policies.paper.policy import PaperPolicy, Rating, is_semantic


def paced_threshold(head: StaticHead, target: float, pace: Pace) -> float:
    return head.threshold(target * pace.budget_left / max(pace.time_left, 1e-9), target)


class Static(PaperPolicy):
    def __init__(self, document: StaticDocument | CadenceDocument) -> None:
        self.name = document.name
        self._state, self._semantic, self._paced = document.state, document.semantic, document.kind == "pacing"

    def _head(self, family: Sequence[Candidate]) -> StaticHead:
        return self._semantic if is_semantic(family[0]) else self._state

    def rate(self, step: Step, family: Sequence[Candidate]) -> Rating:
        head = self._head(family)
        rows, target = local_features(step, family)[:, : len(head.features)], head.demand.fraction(step, family)
        return Rating(
            head.scorer.scores(rows).tolist(),
            paced_threshold(head, target, step.pace) if self._paced else head.threshold(target),
            lambda place: dict(zip(head.features, head.scorer.contributions(rows[place]).tolist(), strict=True)),
        )
