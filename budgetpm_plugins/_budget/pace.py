"""The budget as a policy sees it."""

from typing import NamedTuple


class Pace(NamedTuple):
    """Amounts are floats because they only steer scores; the ledger and the executor are exact.

    `cap` and `remaining` leave out the urgent reserve. Positions are POSIX seconds on a calendar window, and counts of
    finished steps on a step episode, where `position - start` is the paper's t - 1 and `end - start` is its T.
    """

    cap: float
    remaining: float
    stepped: bool
    start: float
    position: float
    end: float
    recent: tuple[float, ...]
    """Positions of the last 20 checks of this episode, oldest first."""
    burst: float
    """Spend that fades to 1/e over a hundredth of an episode."""
    arrivals: int
    """Watches stored, and first looks made, in this episode."""
    previous_arrivals: int
    """The same for the episode before, or -1 if there was none."""
    opened: float
    """Position of the scope's first activity in this episode; `start` if it was active in the one before."""
    opening_arrivals: int = 0
    """The part of `arrivals` that came within a hundredth of an episode of the first: a batch, not a stream."""

    @property
    def time_left(self) -> float:
        """Share of the episode still to come."""
        return (self.end - self.position) / (self.end - self.start)

    @property
    def budget_left(self) -> float:
        return self.remaining / self.cap if self.cap else 0.0
