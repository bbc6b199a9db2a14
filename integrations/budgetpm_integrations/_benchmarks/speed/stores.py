"""What a check costs on a database."""

import itertools
import multiprocessing
import sqlite3
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from budgetpm_integrations._benchmarks.speed.timing import AMPLE, Measure, medians
from budgetpm_plugins import Deferred, Gate


def _job(number: int) -> dict[str, Any]:
    return {"number": number, "state": "running"}


def sqlite_check(rounds: int) -> Iterator[Measure]:
    """In the current folder, since the temporary one is often memory."""
    with tempfile.TemporaryDirectory(dir=".") as folder:
        gate, numbers = Gate(AMPLE, store=f"sqlite:///{folder}/gate.db"), itertools.count()
        check = gate.check()(_job)
        journal, wal = (sqlite3.connect(Path(folder) / name, isolation_level=None) for name in ("journal.db", "wal.db"))
        with closing(gate), closing(journal), closing(wal):
            wal.execute("PRAGMA journal_mode = WAL")
            for connection in (journal, wal):
                connection.executescript("PRAGMA synchronous = FULL; CREATE TABLE bare (number)")
            cases = {
                "check": lambda: check(next(numbers)),
                "wal": lambda: wal.execute("INSERT INTO bare VALUES (1)"),
                "journal": lambda: journal.execute("INSERT INTO bare VALUES (1)"),
            }
            times = medians(cases, rounds, batch=10)
    for mode, label in (("wal", "write-ahead log, as the gate's"), ("journal", "SQLite's default journal")):
        yield Measure(
            "An executed check on SQLite", times["check"] * 1e6, "us", 3e6 * times[mode], f"3 commits, {label}"
        )


def _client(url: str, scope: str, first: int, seconds: float, barrier: Any, counts: Any) -> None:
    gate = Gate(AMPLE, store=url, scope=scope)
    check, numbers = gate.check()(_job), itertools.count(first)
    check(next(numbers))
    barrier.wait()
    done, end = 0, time.monotonic() + seconds
    while time.monotonic() < end:
        done += not isinstance(check(next(numbers)), Deferred)
    counts.put(done)


def postgres_throughput(url: str, seconds: float, clients: tuple[int, ...] = (1, 4, 16)) -> Iterator[Measure]:
    """Each decision is an executed check: two commits. Clients are processes."""
    Gate(AMPLE, store=url).close()
    context = multiprocessing.get_context("spawn")
    for shared, count in itertools.product((True, False), clients):
        scope, barrier, counts = f"speed-{uuid.uuid4().hex[:8]}", context.Barrier(count), context.Queue()
        workers = [
            context.Process(
                target=_client,
                args=(url, scope if shared else f"{scope}-{number}", number * 10**9, seconds, barrier, counts),
                daemon=True,
            )
            for number in range(count)
        ]
        for worker in workers:
            worker.start()
        done = sum(counts.get(timeout=seconds + 120) for _ in workers)
        for worker in workers:
            worker.join()
        scopes = "one scope" if shared else "a scope each"
        yield Measure(f"PostgreSQL, {count} client{'s' * (count > 1)}, {scopes}", done / seconds, "decisions a second")
