"""Spreads episodes over processes."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Self, TypeVar

T = TypeVar("T")

_MOST_BY_DEFAULT = 8


def default_jobs() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_BY_DEFAULT)


class Workers:
    """A seed always goes to the same process, which has its text parsed already. One job means no processes."""

    def __init__(self, jobs: int = 1) -> None:
        context = multiprocessing.get_context("spawn")
        self._pools = [ProcessPoolExecutor(1, context) for _ in range(jobs)] if jobs > 1 else []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        for pool in self._pools:
            pool.shutdown(cancel_futures=True)

    def map(self, work: Callable[[int], T], seeds: Sequence[int]) -> Iterator[T]:
        if not self._pools:
            return map(work, seeds)
        futures = [self._pools[seed % len(self._pools)].submit(work, seed) for seed in seeds]
        return (future.result() for future in futures)
