from datetime import UTC, datetime, timedelta

import pytest

from tests.support import Jobs, take, watch_job


@pytest.mark.parametrize("back", [timedelta(hours=10), timedelta(days=40)])
def test_a_clock_set_back_gives_no_budget(open_gate, store, clock, back):
    Jobs(open_gate("1/day", store=store)).check("a")
    clock.now -= back
    jobs = Jobs(open_gate("1/day", store=store))
    assert jobs.check("b").reason == "budget"
    clock.now += back
    assert jobs.check("b").reason == "budget"


def test_a_clock_set_back_brings_no_burst_and_no_second_firing(open_gate, clock):
    gate = open_gate("200/day", policy="hazard")
    jobs = Jobs(gate, timeout=None)
    for number in range(10):
        watch_job(gate, str(number))
    gate.watch("hourly", every=timedelta(hours=1))
    for _ in range(24):
        clock.advance(minutes=5)
        take(gate)
    before = len(jobs.calls)
    clock.advance(hours=-2)
    fired = []
    for _ in range(12):
        clock.advance(minutes=5)
        fired += take(gate)
    assert (fired, before > 0) == ([], True)
    assert len(jobs.calls) - before <= 2


def test_a_restart_after_days_gives_one_windows_budget_and_no_burst(open_gate, sqlite_url, clock):
    clock.now = datetime(2026, 3, 2, 1, tzinfo=UTC)
    gate = open_gate("100/day", policy="hazard", store=sqlite_url)
    Jobs(gate)
    for number in range(80):
        watch_job(gate, str(number))
    clock.advance(days=5)
    restarted = open_gate("100/day", policy="hazard", store=sqlite_url)
    Jobs(restarted, timeout=None)
    assert restarted.remaining == 100
    for _ in range(30):
        restarted.tick()
        clock.advance(seconds=10)
    assert 0 < restarted.spent <= 20


def test_a_pause_is_not_taken_for_the_rhythm_of_ticks(open_gate, clock):
    gate = open_gate("200/day", policy="hazard")
    Jobs(gate, timeout=None)
    for number in range(300):
        watch_job(gate, str(number))
    for days in (3, 5, 0):
        gate.tick()
        assert gate.spent <= 30
        clock.advance(days=days)
