"""Watch, compare, tune, switch on: the whole rollout, on a scripted agent that polls made-up export jobs."""

import random
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from budgetpm_plugins import Deferred, Gate

MONDAY = datetime(2026, 3, 2, tzinfo=UTC)
BUDGET = "60/day"


class Exports:
    """Stands in for the outside world and its clock. Eight jobs start each day, and each takes about two hours."""

    def __init__(self, days: int, seed: int) -> None:
        rng = random.Random(seed)
        self.now, self.end = MONDAY, MONDAY + timedelta(days=days)
        starts = [MONDAY + timedelta(days=day, hours=rng.uniform(0, 18)) for day in range(days) for _ in range(8)]
        self.jobs = [(start, start + timedelta(minutes=rng.uniform(100, 140))) for start in starts]


def run_agent(world: Exports, gate: Gate) -> None:
    """Asks after every unfinished job every five minutes."""

    @gate.check(cost=1)
    def export_status(job: int) -> dict[str, str]:
        return {"state": "done" if world.now >= world.jobs[job][1] else "running", "owner": "ana@example.com"}

    checks, delays = 0, {}
    while world.now < world.end:
        for job, (start, end) in enumerate(world.jobs):
            if start <= world.now and job not in delays and not isinstance(reply := export_status(job), Deferred):
                checks += 1
                if reply["state"] == "done":
                    delays[job] = world.now - end
        world.now += timedelta(minutes=5)
    on_time = sum(delay <= timedelta(minutes=15) for delay in delays.values())
    print(f"{checks:,} checks ran; {on_time} of {len(world.jobs)} jobs were seen done within 15 minutes.")


def hide_owner(value: object) -> object:
    return {key: item for key, item in value.items() if key != "owner"} if isinstance(value, dict) else value


def budgetpm(*args: object) -> None:
    print("\n$ budgetpm", *args, flush=True)
    command = "from budgetpm_integrations._cli.main import main; main()"
    subprocess.run([sys.executable, "-c", command, *map(str, args)], check=True)


with tempfile.TemporaryDirectory() as folder:
    trace, policy = Path(folder, "trace.jsonl"), Path(folder, "policy.json")

    print("In shadow mode every call runs:")
    past = Exports(days=7, seed=1)
    run_agent(past, Gate(BUDGET, shadow=trace, redact=hide_owner, clock=lambda: past.now))

    budgetpm("compare", trace, "--policy", "hazard,first-come", "--cap", "60")
    budgetpm("train", trace, "--out", policy)

    print(f"\nSwitched on at {BUDGET} with the trained policy, on a new week:")
    future = Exports(days=7, seed=2)
    run_agent(future, Gate(BUDGET, policy=policy, clock=lambda: future.now))
