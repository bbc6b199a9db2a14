import asyncio
import threading
from datetime import timedelta
from email.utils import format_datetime

import httpx
import pytest

from budgetpm_plugins import RetryAfter
from tests.support import DONE, Clock, Jobs, take, watch_job


def rate_limited(header):
    response = httpx.Response(429, headers={"Retry-After": header})
    return httpx.HTTPStatusError("slow down", request=httpx.Request("GET", "http://127.0.0.1"), response=response)


@pytest.fixture
def hang():
    release = threading.Event()
    yield lambda: release.wait(60)
    release.set()


def test_a_hung_check_times_out_and_stays_charged(open_gate, hang):
    gate = open_gate()
    gate.check(name="hung", timeout=0.05)(hang)
    Jobs(gate).finish("a")
    gate.watch("never", tool="hung", until=DONE), watch_job(gate, "a")
    assert (take(gate), gate.spent) == (["handle a"], 2)
    assert "TimeoutError" in gate.notices()[0].evidence
    assert (take(gate), gate.spent) == ([], 2)


def test_the_loop_keeps_ticking_past_a_hung_check(open_gate, hang):
    gate, stop = open_gate(), threading.Event()
    gate.check(name="hung", timeout=600)(hang)
    replies = iter([{}, {}, {"state": "done"}])
    gate.check(name="job")(lambda name: next(replies))
    gate.watch("never", tool="hung", until=DONE), watch_job(gate, "a")
    gate.run(lambda firing: stop.set(), every=0.01, stop=stop)
    assert ([intention.action for intention in gate.intentions()], gate.spent) == (["never"], 4)


async def test_async_checks_that_hang_or_are_cancelled_hold_up_nothing(open_gate):
    gate = open_gate()

    @gate.check(timeout=0.2)
    async def job(name: str):
        if name == "cancelled":
            raise asyncio.CancelledError
        await asyncio.sleep(60 if name == "hung" else 0)
        return {"state": "done"}

    for name in ("hung", "cancelled", "fine"):
        watch_job(gate, name)
    assert [firing.action for firing in await gate.atick()] == ["handle fine"]
    assert ([notice.kind for notice in gate.notices()], gate.spent) == (["failed", "failed"], 3)


@pytest.mark.parametrize("door", ["call", "tick"])
async def test_a_cancelled_caller_stops_its_check_which_stays_charged(open_gate, store, door):
    gate, started, stopped = open_gate(store=store), asyncio.Event(), asyncio.Event()

    @gate.check()
    async def job(name: str):
        started.set()
        try:
            await asyncio.sleep(60)
        finally:
            stopped.set()

    watch_job(gate, "a")
    task = asyncio.create_task(job("a") if door == "call" else gate.atick())
    await started.wait()
    task.cancel()
    await asyncio.wait_for(stopped.wait(), 20)
    assert (gate.spent, len(gate.intentions())) == (1, 1)


@pytest.mark.parametrize(
    "answer",
    [
        RetryAfter(7200),
        {"retry_after": 7200},
        rate_limited("7200"),
        rate_limited(format_datetime(Clock().now + timedelta(hours=2), usegmt=True)),
    ],
)
def test_retry_after_is_honoured_while_other_watches_go_on(open_gate, clock, answer):
    gate = open_gate()
    jobs = Jobs(gate)
    jobs.replies["a"] = answer
    watch_job(gate, "a"), watch_job(gate, "b")
    for _ in range(4):
        gate.tick()
        jobs.finish("a")
        clock.advance(minutes=30)
    assert (jobs.calls.count("a"), jobs.calls.count("b"), take(gate)) == (1, 4, ["handle a"])


async def test_a_caller_that_keeps_timing_out_or_asks_in_parallel_does_not_empty_the_budget(open_gate):
    gate = open_gate("50/day", policy="hazard")

    @gate.check()
    async def job(seconds: float):
        await asyncio.sleep(seconds)

    for _ in range(20):
        await asyncio.gather(asyncio.wait_for(job(60), 0.01), return_exceptions=True)
    assert gate.spent == 3
    await asyncio.gather(*(job(0.01) for _ in range(30)))
    assert gate.spent == 4
