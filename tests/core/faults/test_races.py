import asyncio
import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

from budgetpm_plugins import Deferred
from tests.support import Jobs

WORKER = """
import sys
from datetime import datetime
from budgetpm_plugins import Deferred, Gate

print("ready", flush=True)
input()
gate = Gate("100/day", store=sys.argv[1], clock=lambda: datetime.fromisoformat(sys.argv[2]))
look = gate.check(name="job")(lambda name: name)
print(sum(not isinstance(look(f"{sys.argv[3]}-{number}"), Deferred) for number in range(30)))
"""


def test_eight_processes_race_to_create_a_store_and_spend_it(open_gate, sql_url, clock):
    command = [sys.executable, "-c", WORKER, sql_url, clock.now.isoformat()]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = [subprocess.Popen([*command, str(number)], **pipes) for number in range(8)]
    assert [worker.stdout.readline() for worker in workers] == ["ready\n"] * 8
    for worker in workers:
        print(file=worker.stdin, flush=True)
    ran = sum(int(worker.communicate(timeout=120)[0]) for worker in workers)
    assert ran == open_gate(store=sql_url).spent == 100


def test_sixty_four_threads_race_for_the_cap(open_gate, store):
    gates = [open_gate(policy="hazard", store=store) for _ in range(2)]
    jobs, barrier = Jobs(*gates), threading.Barrier(64)

    def work(thread):
        barrier.wait()
        return sum(not isinstance(jobs.checks[thread % 2](f"{thread}-{number}"), Deferred) for number in range(4))

    with ThreadPoolExecutor(64) as pool:
        assert sum(pool.map(work, range(64))) == len(jobs.calls) == gates[0].spent == 100


async def test_a_thousand_tasks_race_for_the_cap(open_gate, store):
    gate, calls = open_gate(policy="hazard", store=store), []

    @gate.check()
    async def job(name: int):
        calls.append(name)
        await asyncio.sleep(0)

    results = await asyncio.gather(*(job(number) for number in range(1000)))
    assert results.count(None) == len(calls) == gate.spent == 100


def test_a_forked_worker_shares_the_cap_but_not_the_connection(open_gate, sql_url):
    gate = open_gate("30/day", store=sql_url)
    jobs = Jobs(gate)
    jobs.check("before")
    workers = [
        multiprocessing.get_context("fork").Process(target=lambda: [jobs.check(str(number)) for number in range(8)])
        for _ in range(3)
    ]
    [worker.start() for worker in workers], [worker.join(60) for worker in workers]
    assert ([worker.exitcode for worker in workers], gate.spent) == ([0, 0, 0], 25)
