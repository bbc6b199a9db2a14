"""Interleaved timing, and the shape of a result."""

import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

AMPLE = "1000000000/day"


@dataclass(frozen=True)
class Measure:
    name: str
    value: float
    unit: str
    limit: float | None = None
    yardstick: str = ""
    """What the limit is."""

    @property
    def holds(self) -> bool | None:
        return None if self.limit is None else self.value <= self.limit


def medians(cases: Mapping[str, Callable[[], object]], rounds: int, batch: int = 1) -> dict[str, float]:
    """Median seconds per call. The cases take turns, so that a busy moment slows them all alike."""
    samples: dict[str, list[float]] = {name: [] for name in cases}
    for _ in range(rounds + 1):
        for name, case in cases.items():
            start = time.perf_counter()
            for _ in range(batch):
                case()
            samples[name].append((time.perf_counter() - start) / batch)
    return {name: statistics.median(times[1:]) for name, times in samples.items()}
