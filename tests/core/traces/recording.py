"""Traffic for tests, recorded through a real shadow gate."""

import json
import random
from datetime import UTC, datetime, timedelta

from budgetpm_plugins import Gate
from tests.support import Clock

MONDAY = datetime(2026, 3, 2, tzinfo=UTC)
DONE = {"field": "state", "op": "==", "value": "done"}


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def record_jobs(path, jobs, *, watch=False, every=5, budget="40/day", expected=None, **settings):
    """An agent polls each job, given as (start, length) in minutes, until it sees it done."""
    clock = Clock(MONDAY)
    gate = Gate(budget, shadow=path, clock=clock, **settings)

    def at(minute):
        return MONDAY + timedelta(minutes=minute)

    @gate.check()
    def job_state(job):
        return {"state": "done" if clock.now >= at(sum(jobs[job])) else "running"}

    polls = [
        (minute, job)
        for job, (start, length) in enumerate(jobs)
        for minute in range(start, start + length + every, every)
    ]
    for minute, job in sorted(polls):
        clock.now = at(minute)
        if watch and minute == jobs[job][0]:
            gate.watch(
                f"Ship build {job}",
                tool="job_state",
                args={"job": job},
                until=DONE,
                expected_at=None if expected is None else at(minute + expected),
                expires_at=at(minute + 600),
                id=f"job-{job}",
            )
        job_state(job)
    return path


def daily_jobs(days, per_day, shortest, longest, seed=0):
    rng = random.Random(seed)
    return [
        (day * 1440 + 5 * rng.randrange(200), rng.randint(shortest, longest))
        for day in range(days)
        for _ in range(per_day)
    ]
