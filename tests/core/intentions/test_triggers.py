from datetime import UTC, datetime, timedelta

import pytest

from budgetpm_plugins import InputError
from tests.support import DONE, Jobs, take, watch_job


def on_job(name):
    return {"tool": "job", "args": {"name": name}, "until": DONE}


def test_a_time_fires_once_and_costs_nothing(open_gate, clock):
    gate = open_gate(timezone="Europe/Paris")
    assert gate.watch("call", at="2026-03-02T11:00").due_at == datetime(2026, 3, 2, 10, tzinfo=UTC)
    clock.advance(minutes=59)
    assert take(gate) == []
    clock.advance(minutes=1)
    assert (take(gate), take(gate), gate.spent) == (["call"], [], 0)


def test_a_daily_recurrence_keeps_its_wall_time_across_daylight_saving(open_gate, clock):
    clock.now = datetime(2026, 3, 7, tzinfo=UTC)
    gate = open_gate(timezone="America/New_York")
    gate.watch("stand-up", at="2026-03-07T09:00", every=timedelta(days=1))
    fired = []
    for _ in range(72):
        clock.advance(hours=1)
        fired += [clock.now.hour for _ in take(gate)]
    assert fired == [14, 13, 13]


def test_occurrences_missed_while_away_fire_once(open_gate, clock):
    gate = open_gate()
    gate.watch("stretch", every=timedelta(minutes=10))
    clock.advance(days=3, minutes=1)
    assert (take(gate), take(gate)) == (["stretch"], [])
    assert gate.intentions()[0].due_at == clock.now + timedelta(minutes=9)


def test_a_counted_recurrence_ends(open_gate, clock):
    gate = open_gate()
    gate.watch("dose", at=clock.now, every="FREQ=DAILY;COUNT=2")
    fired = []
    for _ in range(4):
        fired += take(gate)
        clock.advance(days=1)
    assert (fired, gate.intentions()) == (["dose", "dose"], [])


def test_the_nth_turn_and_a_cue(open_gate):
    gate = open_gate()
    gate.observe("Good morning.")
    gate.watch("third", turn=3)
    gate.watch("cued", cue="the courier arrives")
    turns = ["The courier has not arrived.", "The courier arrived just now.", "Thanks."]
    assert [[firing.action for firing in gate.observe(turn)] for turn in turns] == [[], ["cued"], ["cued", "third"]]


def test_any_fires_on_the_first_part(open_gate, clock):
    gate = open_gate()
    Jobs(gate)
    gate.watch("go", when={"any": [on_job("a"), {"at": clock.now + timedelta(hours=1)}]})
    assert take(gate) == []
    clock.advance(hours=1)
    assert take(gate) == ["go"]


def test_all_spends_nothing_until_its_free_parts_are_met(open_gate, clock):
    gate = open_gate()
    Jobs(gate).finish("a")
    watch_job(gate, "a", at=clock.now + timedelta(hours=1))
    assert (take(gate), gate.spent) == ([], 0)
    clock.advance(hours=1)
    assert take(gate) == ["handle a"]


@pytest.mark.parametrize("still_holds", [True, False])
def test_all_looks_again_at_a_part_seen_long_ago(open_gate, clock, still_holds):
    gate = open_gate()
    jobs = Jobs(gate)
    gate.watch("go", when={"all": [on_job("a"), on_job("b")]})
    jobs.finish("a")
    gate.tick()
    clock.advance(hours=2)
    jobs.finish("b")
    if not still_holds:
        del jobs.replies["a"]
    assert take(gate) == []
    assert take(gate) == ["go"] * still_holds


@pytest.mark.parametrize("max_per_step", [1, None])
def test_all_fires_though_ticks_are_further_apart_than_its_grace(open_gate, clock, max_per_step):
    gate = open_gate(max_per_step=max_per_step)
    jobs = Jobs(gate)
    gate.watch("go", when={"all": [on_job(name) for name in "abc"]})
    fired = []
    for name in "abc...":
        jobs.finish(name)
        fired += take(gate)
        clock.advance(hours=1)
    assert fired == ["go"]


def test_a_repeating_watch_fires_on_each_new_spell(open_gate):
    gate = open_gate()
    jobs = Jobs(gate)
    watch_job(gate, "a", repeat=True)
    fired = []
    for reply in ("done", "done", None, "done", "running", "done"):
        jobs.replies["a"] = {"state": reply} if reply else {}
        fired.append(len(take(gate)))
    assert fired == [1, 0, 0, 0, 0, 1]


def test_a_dormant_watch_neither_spends_nor_fires(open_gate, clock):
    gate = open_gate()
    jobs = Jobs(gate)
    jobs.finish("a")
    watch_job(gate, "a", starts_at=clock.now + timedelta(days=1))
    assert (take(gate), gate.spent) == ([], 0)
    jobs.check("a")
    assert take(gate) == []
    clock.advance(days=1)
    assert take(gate) == ["handle a"]


def test_an_expiry_says_when_it_was_last_checked(open_gate, clock):
    gate = open_gate()
    jobs = Jobs(gate)
    intention = watch_job(gate, "a", expires_at=clock.now + timedelta(hours=1))
    clock.advance(hours=1)
    gate.tick()
    clock.advance(seconds=1)
    jobs.finish("a")
    jobs.check("a")
    assert (gate.intentions(), take(gate)) == ([], [])
    (notice,) = gate.notices()
    assert (notice.kind, notice.intention_id, notice.last_checked_at) == ("expired", intention.id, intention.expires_at)


def test_update_changes_only_what_is_named(open_gate, clock):
    gate = open_gate()
    jobs = Jobs(gate)
    timed, watched = gate.watch("call", at=clock.now + timedelta(hours=1)), watch_job(gate, "a")
    later = clock.now + timedelta(hours=3)
    assert gate.update(timed.id, at=later).due_at == later
    gate.update(watched.id, args={"name": "b"}, action="handle b")
    jobs.finish("b")
    clock.advance(hours=2)
    assert (take(gate), jobs.calls) == (["handle b"], ["b"])
    with pytest.raises(InputError, match="already fired"):
        gate.update(watched.id, action="again")
    with pytest.raises(InputError, match="colour"):
        gate.update(timed.id, colour="red")


def test_a_cancelled_watch_never_fires_or_spends(open_gate):
    gate = open_gate()
    Jobs(gate).finish("a")
    intention = watch_job(gate, "a")
    assert gate.cancel(intention.id) == gate.cancel(intention.id)
    assert (take(gate), gate.spent, gate.intentions(ended=True)[0].status) == ([], 0, "cancelled")
    with pytest.raises(InputError, match="no intention"):
        gate.cancel("nothing")


def test_a_known_id_stores_nothing_even_after_it_fired(open_gate):
    gate = open_gate()
    Jobs(gate).finish("a")
    watch_job(gate, "a", id="once")
    assert take(gate) == ["handle a"]
    assert (watch_job(gate, "a", id="once").status, take(gate)) == ("fired", [])


def test_behind_a_clock_check_a_time_needs_a_paid_look(open_gate, clock):
    gate = open_gate("1/day")
    gate.check(name="clock", kind="clock")(lambda: clock.now.isoformat())
    gate.watch("call", at=clock.now + timedelta(hours=1))
    gate.tick()
    clock.advance(hours=1)
    assert take(gate) == []
    clock.advance(days=1)
    assert take(gate) == ["call"]


@pytest.mark.parametrize(("hours_away", "fired"), [(2.1, ["call"]), (72, [])])
def test_a_time_is_not_acted_on_more_than_a_grace_after_its_expiry(open_gate, clock, hours_away, fired):
    gate = open_gate()
    gate.watch("call", at=clock.now + timedelta(hours=2), expires_at=clock.now + timedelta(hours=2))
    clock.advance(hours=hours_away)
    assert (take(gate), len(gate.notices())) == (fired, 1 - len(fired))


def test_a_look_made_in_time_fires_though_its_reply_comes_after_the_expiry(open_gate, clock):
    gate = open_gate()

    @gate.check(timeout=None)
    def job(name):
        clock.advance(seconds=20)
        gate.tick()
        return {"state": "done"}

    watch_job(gate, "a", expires_at=clock.now + timedelta(seconds=10))
    assert (take(gate), gate.notices()) == (["handle a"], [])


def test_a_rule_with_an_hour_fires_on_the_hour(open_gate, clock):
    clock.advance(minutes=17, seconds=23)
    assert open_gate().watch("a", every="FREQ=DAILY;BYHOUR=8").due_at == datetime(2026, 3, 3, 8, tzinfo=UTC)


def test_a_recurrence_replaced_by_a_cue_no_longer_repeats(open_gate):
    gate = open_gate()
    key = gate.watch("a", every=60).id
    assert [gate.update(key, **change).repeat for change in ({"grace": None}, {"cue": "it snows"})] == [True, False]


def test_a_recurrence_that_ran_its_course_does_not_claim_to_have_seen_nothing(open_gate, clock):
    gate = open_gate()
    gate.watch("dose", every=3600, expires_at=clock.now + timedelta(hours=2))
    for _ in range(3):
        clock.advance(hours=1)
        take(gate)
    assert [notice.message for notice in gate.notices()] == ["The watch for 'dose' expired after firing 2 times."]
