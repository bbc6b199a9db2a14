"""What every store promises. Two gates on one store stand for two processes."""

import threading
from datetime import timedelta

import pytest

from budgetpm_plugins import Deferred, InputError, _limits
from budgetpm_plugins._stores import sql
from tests.support import DONE, Jobs, take, watch_job


@pytest.fixture
def pair(open_gate, store):
    return open_gate("3/day", store=store), open_gate("3/day", store=store)


def test_the_ledger_readings_and_decisions_are_shared(pair, clock):
    first, second = Jobs(*pair).checks
    first("a"), second("b"), first("c")
    deferred = second("a")
    assert (deferred.reason, deferred.last_reply, pair[0].spent) == ("budget", {"state": "running"}, 3)
    assert [decision.allowed for decision in pair[0].decisions()] == [True, True, True, False]
    assert pair[0].decisions(1) == [deferred.decision]
    clock.advance(days=1)
    assert not isinstance(second("a"), Deferred)


def test_every_kind_of_intention_comes_back_whole_and_in_order(pair, open_gate, store, clock):
    Jobs(*pair)
    odd = "'); DROP TABLE x; -- %(scope)s :scope \x00 \ud800 ☃"
    until = {"all": [DONE, {"any": ["changed", "it is over", {"field": "n", "op": "in", "value": [1, None]}]}]}
    stored = [
        watch_job(pair[0], odd, until, expected_at=clock.now, grace=90.5, priority=1),
        pair[1].watch("b", when={"any": [{"turn": 2}, {"cue": odd}, {"every": 60}]}),
        pair[0].watch("c", at=clock.now + timedelta(days=1), id="z"),
    ]
    stored[0] = pair[1].update(stored[0].id, action="a")
    assert pair[0].intentions() == pair[1].intentions() == open_gate(store=store).intentions() == stored


def test_a_firing_is_offered_everywhere_until_someone_acknowledges_it(pair):
    Jobs(*pair).finish("a")
    watch_job(pair[0], "a")
    (firing,) = pair[1].tick()
    assert pair[0].tick() == pair[1].tick() == [firing]
    pair[0].ack(firing), pair[0].ack(firing.id)
    assert (pair[1].tick(), pair[1].spent) == ([], 1)


def test_a_failed_transaction_changes_nothing(pair):
    intention = pair[0].watch("a", turn=5)
    with pytest.raises(ZeroDivisionError), pair[0]._engine.scope.writing as state:
        state.put("intentions", intention.id, None)
        raise ZeroDivisionError
    assert pair[0].intentions() == pair[1].intentions() == [intention]


@pytest.mark.parametrize("name", ["other", "%", "*", "default' OR '1'='1", "Default"])
def test_one_scope_never_reads_or_spends_anothers(pair, open_gate, store, name):
    mine, theirs = pair[0], open_gate("3/day", store=store, scope=name)
    jobs = Jobs(mine, theirs)
    jobs.finish("a")
    waiting = watch_job(mine, "b")
    watch_job(mine, "a")
    (firing,) = mine.tick()
    theirs.ack(firing)
    assert (theirs.tick(), theirs.intentions(), theirs.decisions(), theirs.spent) == ([], [], [], 0)
    assert [jobs.checks[1]("x") for _ in range(3)] and jobs.checks[1]("a").last_reply is None
    with pytest.raises(InputError):
        theirs.cancel(waiting.id)
    assert (mine.spent, mine.firings()) == (2, [firing])


def test_owners_share_a_budget_but_not_their_intentions(pair):
    Jobs(*pair).finish("a")
    ana, bo = pair[0].scoped("ana", share_budget=True), pair[1].scoped("bo", share_budget=True)
    watch_job(ana, "a")
    cue = ana.watch("greet", cue="the guest arrives")
    assert (bo.tick(), bo.observe("The guest arrived."), bo.intentions(), bo.spent) == ([], [], [], 1)
    assert [firing.owner for firing in pair[1].firings()] == ["ana"]
    for reach in (bo.cancel, bo.explain, lambda key: bo.watch("mine", turn=1, id=key)):
        with pytest.raises(InputError):
            reach(cue.id)
    assert pair[0].scoped("cy").spent == 0


def test_a_check_under_way_is_not_paid_for_by_a_second_monitor(pair):
    started, release, calls = threading.Event(), threading.Event(), []

    def job(name):
        calls.append(name)
        started.set()
        release.wait(20)
        return {"state": "done"}

    for gate in pair:
        gate.check()(job)
    watch_job(pair[0], "a")
    first = threading.Thread(target=pair[0].tick)
    first.start()
    started.wait(20)
    assert pair[1].tick() == []
    release.set()
    first.join()
    assert (take(pair[1]), calls) == (["handle a"], ["a"])


def test_several_loops_deliver_each_firing_once(open_gate, store):
    gates = [open_gate(store=store, max_per_step=3) for _ in range(3)]
    jobs = Jobs(*gates)
    names = [str(number) for number in range(24)]
    jobs.finish(*names)
    for name in names:
        watch_job(gates[0], name)
    delivered, stop = [], threading.Event()

    def on_fire(firing):
        delivered.append(firing.id)
        if len(set(delivered)) == len(names):
            stop.set()

    loops = [threading.Thread(target=gate.run, args=(on_fire,), kwargs={"every": 0.01, "stop": stop}) for gate in gates]
    for loop in loops:
        loop.start()
    stop.wait(60)
    stop.set()
    for loop in loops:
        loop.join()
    assert (len(delivered), sorted(jobs.calls)) == (len(names), sorted(names))


def test_a_process_far_behind_still_sees_deletions(pair, monkeypatch):
    monkeypatch.setattr(sql, "DELETIONS_KEPT", 10)
    monkeypatch.setattr(sql, "TIDY_EVERY", 5)
    monkeypatch.setattr(_limits, "CLOSED_INTENTIONS_KEPT", 2)
    first = pair[0].watch("first", turn=9)
    assert pair[1].intentions() == [first]
    pair[0].cancel(first.id)
    for _ in range(15):
        pair[0].cancel(pair[0].watch("passing", turn=9).id)
    assert (pair[1].intentions(), len(pair[1].intentions(ended=True))) == ([], 2)


def test_gates_in_different_zones_do_not_renew_each_others_window(open_gate, store, clock):
    jobs = Jobs(*(open_gate("2/day", store=store, timezone=zone) for zone in ("UTC", "America/New_York")))
    for step in range(5 * 8):
        for turn in range(3):
            jobs.checks[(step // 3 + turn) % 2]("a")
        clock.advance(hours=3)
    assert 6 <= len(jobs.calls) <= 12


def test_concurrent_updates_of_different_fields_both_hold(pair):
    key = pair[0].watch("a", turn=9).id
    for number in range(1, 8):
        changes = ({"action": str(number)}, {"priority": number / 10})
        threads = [
            threading.Thread(target=gate.update, args=(key,), kwargs=change)
            for gate, change in zip(pair, changes, strict=True)
        ]
        [thread.start() for thread in threads], [thread.join() for thread in threads]
        assert [(item.action, item.priority) for item in pair[0].intentions()] == [(str(number), number / 10)]


def test_a_time_whose_offset_has_seconds_is_read_back(pair):
    intention = pair[0].watch("a", at="2027-01-01T00:00:00+01:00:30")
    assert pair[1].intentions() == [intention]
