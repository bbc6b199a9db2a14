"""Kills a monitor at each point of a step, and checks what a survivor finds. Run as a module, it is the victim."""

import os
import random
import signal
import subprocess
import sys
import threading
import uuid
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from budgetpm_integrations._benchmarks.results import Progress, no_progress
from budgetpm_plugins import Firing, Gate

POINTS = ("planned", "charged", "calling", "recording", "recorded", "delivered", "acknowledging", "any moment")
# A tick commits its charge, then its record; the acknowledgement is the third commit.
_BEFORE_COMMIT = {1: "planned", 2: "recording", 3: "acknowledging"}
_AFTER_COMMIT = {1: "charged", 2: "recorded"}
_CAP = 3
_WATCHES_A_ROUND = 2


@dataclass(frozen=True)
class CrashReport:
    kills: dict[str, int]
    executions: int
    charged: int
    overspent_windows: int
    """Windows in which more ran than the cap, or than the ledger shows."""
    watches: int
    lost: int
    """Intentions whose firing was never delivered."""
    unstable_ids: int
    """Intentions delivered under more than one firing id."""
    redelivered: int


def _append(path: Path, line: str) -> None:
    with path.open("a", encoding="utf-8") as file:
        file.write(line + "\n")


def _open_gate(
    store: str, scope: str, folder: Path, clock: Callable[[], datetime], on_call: Callable[[], None]
) -> Gate:
    gate = Gate(f"{_CAP}/hour", policy="all", store=store, scope=scope, clock=clock)

    @gate.check(timeout=None)
    def job(number: int) -> dict[str, bool]:
        _append(folder / "executions", f"{clock():%j-%H}")
        on_call()
        return {"done": True}

    return gate


def _deliver(folder: Path, firing: Firing) -> None:
    _append(folder / "deliveries", f"{firing.intention_id} {firing.id}")


def _victim(scope: str, folder: Path, now: datetime, point: str) -> None:
    def reach(here: str | None) -> None:
        if here == point:
            os.kill(os.getpid(), signal.SIGKILL)

    gate = _open_gate(input(), scope, folder, lambda: now, lambda: reach("calling"))
    handle, commits = gate._engine.scope, iter(range(1, 100))
    commit = handle.commit

    def dying_commit() -> None:
        number = next(commits)
        reach(_BEFORE_COMMIT.get(number))
        commit()
        reach(_AFTER_COMMIT.get(number))

    handle.commit = dying_commit  # type: ignore[method-assign]
    gate.intentions()
    timer = threading.Timer(random.Random(now.timestamp()).uniform(0, 0.008), reach, ["any moment"])
    timer.start()
    for firing in gate.tick():
        _deliver(folder, firing)
        reach("delivered")
        gate.ack(firing)
    timer.join()


def _lines(path: Path) -> list[str]:
    return path.read_text(encoding="utf-8").splitlines() if path.exists() else []


def run_crashes(store: str, folder: Path, rounds: int, progress: Progress = no_progress) -> CrashReport:
    """Each round the victim dies; a newly opened gate takes over in the same window, and finishes in the next."""
    scope, now = f"crashes-{uuid.uuid4().hex[:8]}", datetime(2026, 1, 5, tzinfo=UTC)
    kills: Counter[str] = Counter()
    ledger: dict[str, int] = {}
    watches: list[str] = []

    def open_gate() -> Gate:
        return _open_gate(store, scope, folder, lambda: now, lambda: None)

    for number in range(rounds):
        gate, point = open_gate(), POINTS[number % len(POINTS)]
        for _ in range(_WATCHES_A_ROUND):
            until = {"field": "done", "op": "==", "value": True}
            watches.append(gate.watch("act", tool="job", args={"number": len(watches)}, until=until).id)
        gate.close()
        command = [sys.executable, "-m", __name__, scope, str(folder), now.isoformat(), point]
        # The URL may hold a password, so it stays off the command line.
        victim = subprocess.run(command, input=store, text=True, timeout=120, check=False)
        kills[point] += victim.returncode == -signal.SIGKILL
        gate = open_gate()
        for wait in (timedelta(minutes=5), timedelta(hours=1)):
            now += wait
            for firing in gate.tick():
                _deliver(folder, firing)
                gate.ack(firing)
            ledger[f"{now:%j-%H}"] = int(gate.spent)
        gate.close()
        now += timedelta(minutes=55)
        progress(number + 1, rounds)
    executions = Counter(_lines(folder / "executions"))
    deliveries = _lines(folder / "deliveries")
    ids_by_intention = Counter(line.split()[0] for line in set(deliveries))
    return CrashReport(
        kills=dict(kills),
        executions=executions.total(),
        charged=sum(ledger.values()),
        overspent_windows=sum(count > min(_CAP, ledger[window]) for window, count in executions.items()),
        watches=len(watches),
        lost=sum(key not in ids_by_intention for key in watches),
        unstable_ids=sum(count > 1 for count in ids_by_intention.values()),
        redelivered=len(deliveries) - len(set(deliveries)),
    )


if __name__ == "__main__":
    _victim(sys.argv[1], Path(sys.argv[2]), datetime.fromisoformat(sys.argv[3]), sys.argv[4])
