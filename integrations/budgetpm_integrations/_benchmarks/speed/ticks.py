"""What a tick costs as watches grow, and what an import costs."""

import itertools
import os
import random
import sqlite3
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from statistics import median
from typing import Any

from budgetpm_integrations._benchmarks.speed.timing import Measure, medians
from budgetpm_plugins import Gate

_START = datetime(2026, 1, 5, 6, tzinfo=UTC)
_UNTIL = {"field": "state", "op": "==", "value": "done"}
_CHECKS_A_TICK = 20


def _job(number: int) -> dict[str, Any]:
    return {"number": number, "state": "running"}


def _ticker(watches: int) -> Callable[[], None]:
    """Every watch is live, has its own resource, and is scored on every tick; ticks are a minute apart."""
    now, draw = [_START], random.Random(0)
    gate = Gate(f"{20 * watches}/day", max_per_step=_CHECKS_A_TICK, clock=lambda: now[0])
    gate.check(name="job")(_job)
    for number in draw.sample(range(watches), watches):
        expected_at = _START + timedelta(minutes=draw.uniform(0, 600)) if number % 2 else None
        gate.watch(f"act on {number}", tool="job", args={"number": number}, until=_UNTIL, expected_at=expected_at)
    now[0] += timedelta(hours=1)

    def tick() -> None:
        now[0] += timedelta(minutes=1)
        before = gate.spent
        gate.tick()
        if gate.spent == before:
            raise RuntimeError("a tick that was meant to be busy ran no check, so its time means nothing")

    return tick


def tick_scaling(rounds: int, watches: int = 10_000) -> Iterator[Measure]:
    _ticker(100)()  # Imports and the policy are not the watches' memory.
    tracemalloc.start()
    small = _ticker(watches)
    small()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    times = medians({"small": small, "large": _ticker(10 * watches)}, rounds)
    yield Measure(f"A tick over {watches:,} watches", times["small"] * 1e3, "ms", 50, "fixed")
    yield Measure(f"Peak memory of {watches:,} watches and a tick", peak / 1e6, "MB", 100, "fixed")
    yield Measure(
        f"A tick over {10 * watches:,} watches", times["large"] * 1e3, "ms", 12e3 * times["small"], "12 times"
    )


def idle_tick_writes() -> Iterator[Measure]:
    seconds = itertools.count()
    with tempfile.TemporaryDirectory() as folder:
        store = f"sqlite:///{folder}/gate.db"
        gate = Gate("100/week", store=store, clock=lambda: _START + timedelta(seconds=next(seconds)))
        gate.check(name="job")(_job)
        for number in range(20):
            gate.watch("act", tool="job", args={"number": number}, until=_UNTIL, expected_at=_START + timedelta(days=3))
        with closing(gate), closing(sqlite3.connect(f"{folder}/gate.db")) as observer:
            versions = {observer.execute("PRAGMA data_version").fetchone()}
            for _ in range(100):
                gate.tick()
                versions.add(observer.execute("PRAGMA data_version").fetchone())
    yield Measure("Store writes in 100 ticks with nothing due", len(versions) - 1, "writes", 0, "fixed")


def _import_seconds(modules: str, times: list[float]) -> None:
    code = f"import time; start = time.perf_counter(); import {modules}; print(time.perf_counter() - start)"
    # With bytecode cached, as pip leaves an installed package.
    env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    times.append(float(subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, check=True).stdout))


def import_time(rounds: int) -> Iterator[Measure]:
    ours: list[float] = []
    theirs: list[float] = []
    for _ in range(rounds):
        _import_seconds("budgetpm_plugins", ours)
        _import_seconds("numpy, pydantic", theirs)
    yield Measure("import budgetpm_plugins", median(ours) * 1e3, "ms", 2e3 * median(theirs), "twice numpy and pydantic")
