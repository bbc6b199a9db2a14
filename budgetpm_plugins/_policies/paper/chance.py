"""The random baseline: each candidate is proposed with the target fraction as its chance."""

import hashlib
from collections.abc import Sequence

from budgetpm_plugins._policies.base import Candidate, Step
from budgetpm_plugins._policies.paper.documents import RandomDocument
from budgetpm_plugins._policies.paper.policy import PaperPolicy, Rating, is_semantic


class Chance(PaperPolicy):
    """Draws are hashes of the situation, so they need no state and every process agrees on them."""

    keeps_own_cadence = True

    def __init__(self, document: RandomDocument) -> None:
        self.name = document.name
        self._document = document

    def _draw(self, step: Step, candidate: Candidate) -> float:
        looks = candidate.reading.checks if candidate.reading else 0
        situation = (self._document.seed, candidate.id, step.total_steps, looks, step.observation[:200])
        return int.from_bytes(hashlib.blake2b(ascii(situation).encode(), digest_size=6).digest()) / 2**48

    def rate(self, step: Step, family: Sequence[Candidate]) -> Rating:
        demand = self._document.semantic if is_semantic(family[0]) else self._document.state
        draws = [self._draw(step, candidate) for candidate in family]
        return Rating(draws, 1 - min(1.0, demand.fraction(step, family)), lambda place: {"random_draw": draws[place]})
