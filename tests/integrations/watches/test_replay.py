import json
from collections import Counter

import pytest

from budgetpm_integrations._benchmarks.results import Options
from budgetpm_integrations._benchmarks.watches.compare import compare
from budgetpm_integrations._benchmarks.watches.record import record
from budgetpm_integrations._benchmarks.watches.replay import replay_week
from budgetpm_integrations._benchmarks.watches.weeks import Week, load_weeks
from budgetpm_integrations._benchmarks.watches.world import Tally
from tests.integrations.watches.sample import ferry, river, week


def parsed(*watches, **fields):
    return Week.model_validate(week(*watches, **fields))


@pytest.mark.parametrize("intercept", [False, True])
def test_polling_without_pause_notices_at_the_next_step(intercept):
    world = replay_week(parsed(ferry(created=58), ferry(expected=200, fires=None)), "all", 9999, intercept=intercept)
    assert [course.noticed for course in world.courses] == [610, None]
    assert world.courses[1].checks == list(range(60, 505, 5))
    assert world.tally() == Tally(checks=111 + 89, events=1, on_time=1, noticed=1)


@pytest.mark.parametrize(("fires", "on_time"), [(570, 1), (569, 0)])
def test_exactly_a_grace_late_is_on_time(fires, on_time):
    assert replay_week(parsed(ferry(fires=fires)), "deadline", 100).tally() == Tally(1, 1, on_time, 1)


def test_a_reading_that_crossed_back_unseen_is_missed():
    assert replay_week(parsed(river(high=(401, 404))), "all", 9999).tally().noticed == 0


@pytest.mark.parametrize("intercept", [False, True])
def test_the_cap_holds_for_a_week_in_which_the_clocks_change(intercept):
    late = [ferry(created=9000, expected=9900 + number, fires=None) for number in range(3)]
    world = replay_week(parsed(*late, start="2026-03-02T00:00:00-05:00"), "all", 401, intercept=intercept)
    assert len(world.spend) == 401
    assert max(Counter(world.spend).values()) == 2


def test_the_hidden_time_of_the_event_does_not_steer_the_checks():
    early, late = (replay_week(parsed(ferry(fires=fires)), "hazard", 60).spend for fires in (607, 700))
    assert late[: len(early)] == early


def test_a_comparison_pools_weeks_and_draws_the_first(tmp_path):
    path = tmp_path / "weeks.jsonl"
    path.write_text(json.dumps([week(ferry()), week(ferry(fires=500), ferry(expected=800, fires=790))]))
    calls = []
    options = Options(policies=["deadline"], caps=[100], progress=lambda *done: calls.append(done))
    (row,) = compare(path, options).rows
    assert (row.cost, row.metrics) == (3, {"on_time": 2 / 3, "noticed": 1})
    assert row.spend == [(minute / 10_080, 1) for minute in (585, 600, 615)]
    assert (row.lanes[0].happened, row.lanes[0].fired) == (607 / 10_080, 615 / 10_080)
    assert calls[-1] == (2, 2)


def test_a_recording_holds_every_poll_whatever_the_cap(tmp_path):
    (tmp_path / "weeks.jsonl").write_text(json.dumps([week(ferry(created=500)), week(ferry(created=550))]))
    record(tmp_path / "weeks.jsonl", tmp_path / "trace.jsonl", Options(caps=[1]))
    lines = (tmp_path / "trace.jsonl").read_text().splitlines()
    assert sum("at sea" in line for line in lines) == 22 + 12


def test_on_real_weeks_hazard_beats_the_hand_rule_and_interception_matches_it(shared_data):
    weeks = load_weeks(shared_data / "watches" / "weeks.jsonl")[:2]

    def on_time(policy, **how):
        return sum(replay_week(week, policy, 100, **how).tally().on_time for week in weeks)

    monitored = on_time("hazard")
    assert monitored > on_time("deadline-backoff")
    assert on_time("hazard", intercept=True) == pytest.approx(monitored, abs=2)
