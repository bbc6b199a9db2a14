import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from budgetpm_integrations._cli.live_store import open_scopes
from budgetpm_plugins import Gate, StoreError
from tests.postgres import PASSWORD, PrivateServer
from tests.support import Jobs, watch_job

COMMANDS = ("status", "intentions", "explain")
UNRULY = "[bold]Ana[/oops] :smile: \x1b[2J\u202e"


def fill(url):
    gate = Gate("$5/month", store=url, reserve=0.2)
    jobs = Jobs(gate, cost=2)
    gate.watch(UNRULY, tool="job", args={"name": UNRULY}, until="changed", id="unruly")
    watch_job(gate, "later", starts_at=datetime.now(UTC) + timedelta(days=2), id="later")
    gate.cancel(gate.watch("Ring Bo", at="2099-01-01T10:00", id="ring").id)
    for name in ("first", "second", UNRULY):
        jobs.check(name)
    gate.scoped("other").watch("Water the ferns", at="2099-01-01T10:00", id="ferns")
    gate.close()


@pytest.fixture
def store(tmp_path):
    fill(f"sqlite:///{tmp_path}/agent.db")
    return tmp_path / "agent.db"


def test_status_says_what_is_left(budgetpm, store):
    first, other = budgetpm("status", store, "--json").json["scopes"]
    assert [first[key] for key in ("budget", "spent", "remaining", "reserved", "pending_intentions")] == [
        "$5/month",
        4,
        1,
        1,
        2,
    ]
    assert (other["scope"], other["spent"]) == ("other", 0)
    assert "$1, of which $1 is for urgent calls" in budgetpm("status", f"sqlite:///{store}", "--scope", "default").out


def test_status_of_a_step_episode(budgetpm, tmp_path):
    gate = Gate(3, steps=10, store=f"sqlite:///{tmp_path}/steps.db")
    Jobs(gate).check("a")
    assert "after 9 more steps" in budgetpm("status", "steps.db").out


def test_intentions_lists_what_waits_or_ended(budgetpm, store, monkeypatch):
    monkeypatch.setenv("BUDGETPM_STORE", str(store))
    listed = budgetpm("intentions", "--json").json["intentions"]
    assert [(item["id"], item["scope"]) for item in listed] == [
        ("unruly", "default"),
        ("later", "default"),
        ("ferns", "other"),
    ]
    assert listed[0]["action"] == UNRULY
    assert [item["status"] for item in budgetpm("intentions", "--ended", "--json").json["intentions"]] == ["cancelled"]


def test_explain_says_why_a_call_was_deferred(budgetpm, store):
    (deferred,) = budgetpm("explain", store, "--json").json["decisions"]
    assert (deferred["args"], deferred["reason"], deferred["remaining"]) == ({"name": UNRULY}, "budget", 1)
    assert len(budgetpm("explain", store, "--all", "--limit", "2", "--json").json["decisions"]) == 2
    assert "No deferred call" in budgetpm("explain", store, "--tool", "another").out


@pytest.mark.parametrize(
    ("wanted", "words"),
    [("unr", "is not being checked"), ("later", "dormant until"), ("ring", "cancelled"), ("ferns", "needs no check")],
)
def test_explain_says_why_a_watch_is_not_being_checked(budgetpm, store, wanted, words):
    assert words in budgetpm("explain", store, wanted).out


def test_explain_agrees_with_the_live_gate(budgetpm, tmp_path):
    gate = Gate("50/month", store=f"sqlite:///{tmp_path}/live.db", policy="all")
    Jobs(gate)
    watch_job(gate, "a", id="a")
    (now,), (live,) = budgetpm("explain", "live.db", "a", "--json").json["intention"]["now"], gate.explain("a")
    assert (now["allowed"], now["score"], now["threshold"]) == (live.allowed, live.score, live.threshold)


@pytest.mark.parametrize("args", [["intentions"], ["explain"], ["explain", "unruly"]])
def test_users_text_stays_text(budgetpm, store, args):
    status, out, _ = budgetpm(args[0], store, *args[1:])
    assert (status, r"[bold]Ana[/oops] :smile: \x1b[2J\u202e" in out, "\x1b" in out) == (0, True, False)


@pytest.mark.parametrize("command", COMMANDS)
def test_nothing_is_written_or_created(budgetpm, store, tmp_path, command):
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE notes (body)")
    (tmp_path / "notes.txt").write_text("not a database at all")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert budgetpm(command, store).status == 0
    assert "there is no store" in budgetpm(command, "missing.db").err
    assert "there is no store" in budgetpm(command, "sqlite:///missing.db").err
    assert "not a budgetpm store" in budgetpm(command, "other.db").err
    assert "not a database" in budgetpm(command, "notes.txt").err
    assert "it has 'default', 'other'" in budgetpm(command, store, "--scope", "typo").err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_database_itself_refuses_writes(store):
    with open_scopes(str(store), "default") as (scope,), pytest.raises(StoreError, match="readonly"):
        scope.gate().cancel("later")


def test_postgres_is_read_without_creating_tables_or_showing_the_password(budgetpm):
    server = PrivateServer()
    try:
        shown = [budgetpm("status", server.url) for _ in range(2)]
        assert all("not a budgetpm store" in ran.err for ran in shown)
        fill(server.url)
        shown += [budgetpm(command, server.url, "--json") for command in COMMANDS]
        assert shown[2].json["scopes"][0]["spent"] == 4
        shown += [budgetpm("status", server.url.replace(*change)) for change in (("gate:", "nobody:"), ("://", ":"))]
        assert [ran.status for ran in shown[2:]] == [0, 0, 0, 1, 1]
        assert not any(PASSWORD in ran.out + ran.err for ran in shown)
    finally:
        server.remove()
