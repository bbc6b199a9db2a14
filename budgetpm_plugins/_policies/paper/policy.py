"""What the paper's policies share: one head for state checks, one for verifier calls, and spacing."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from budgetpm_plugins._policies.base import Assessment, Candidate, Policy, Step
from budgetpm_plugins._policies.paper.spacing import READY, Delay, Spacing


class Rating(NamedTuple):
    scores: Sequence[float]
    threshold: float
    explain: Callable[[int], dict[str, float]]


class _Rated(NamedTuple):
    """One candidate's place in its family's rating, and its spacing if it has any."""

    rating: Rating
    place: int
    delay: Delay | None

    @property
    def score_and_threshold(self) -> tuple[float, float]:
        if self.delay is not None:
            return self.delay.readiness, READY
        return self.rating.scores[self.place], self.rating.threshold


def is_semantic(candidate: Candidate) -> bool:
    return candidate.check.kind == "semantic"


class PaperPolicy(Policy):
    keeps_own_cadence = False
    """True if it spreads its looks over a step episode by itself."""

    @abstractmethod
    def rate(self, step: Step, family: Sequence[Candidate]) -> Rating:
        """Scores either the step's state checks or its verifier calls."""

    def _is_spaced(self, step: Step, candidate: Candidate) -> bool:
        if is_semantic(candidate):
            return False
        if not step.pace.stepped:
            return True
        return not self.keeps_own_cadence and (not step.observation or candidate.waits[0].intention is None)

    def _rate_all(self, step: Step) -> list[_Rated]:
        candidates, rated, spacing = list(step.candidates), {}, None
        for semantic in (False, True):
            if members := [index for index, each in enumerate(candidates) if is_semantic(each) == semantic]:
                rating = self.rate(step, [candidates[index] for index in members])
                for place, index in enumerate(members):
                    delay = None
                    if self._is_spaced(step, candidates[index]):
                        spacing = spacing or Spacing(step, candidates)
                        delay = spacing.delay(candidates[index], rating.scores[place] >= rating.threshold)
                    rated[index] = _Rated(rating, place, delay)
        return [rated[index] for index in range(len(candidates))]

    def _rated(self, step: Step) -> list[_Rated]:
        rated: list[_Rated] = step.notes or self._rate_all(step)
        return rated

    def assess(self, step: Step) -> Assessment:
        step.notes = self._rate_all(step)
        pairs = [each.score_and_threshold for each in step.notes]
        if len({threshold for _, threshold in pairs}) == 1:
            return Assessment([score for score, _ in pairs], pairs[0][1])
        # The executor takes one threshold, so unlike candidates are compared by their margins.
        return Assessment([READY + (score - threshold) / 2 for score, threshold in pairs], READY)

    def explain(self, step: Step, index: int) -> dict[str, float]:
        rating, place, delay = self._rated(step)[index]
        found = {name: value for name, value in rating.explain(place).items() if value}
        if delay is None:
            return found
        # The features only chose the interval, so together they weigh no more than the time that has passed.
        total = 1 + sum(map(abs, found.values()))
        shares = {name: value / total for name, value in found.items()}
        return {"time_since_check": 1.0 if delay.readiness >= READY else -1.0, **shares}

    def next_look(self, step: Step, index: int) -> float | None:
        delay = self._rated(step)[index].delay
        if delay is None or step.pace.stepped:
            return None
        return min(step.now + max(delay.interval - delay.waited, 0.0), step.pace.end)
