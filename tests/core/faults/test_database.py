import asyncio
import logging
import sqlite3
import traceback

import psycopg
import pytest

from budgetpm_plugins import BudgetPMError, Gate, StoreError
from tests.postgres import PASSWORD, PrivateServer
from tests.support import Jobs, take, watch_job


@pytest.fixture
def server():
    server = PrivateServer()
    yield server
    server.remove()


@pytest.fixture
def locker(sqlite_url, tmp_path):
    Gate("1/day", store=sqlite_url).close()
    connection = sqlite3.connect(tmp_path / "gate.db", isolation_level=None, check_same_thread=False)
    yield connection
    connection.close()


def test_postgres_restarts(open_gate, server, caplog):
    gate = open_gate(store=server.url)
    jobs = Jobs(gate)
    watch_job(gate, "a")
    jobs.check("a")
    server.stop()
    with caplog.at_level(logging.DEBUG):
        deferred = jobs.check("a")
        assert (deferred.reason, deferred.last_reply, gate.tick()) == ("store", {"state": "running"}, [])
    with pytest.raises(StoreError, match="unavailable") as refusal:
        watch_job(gate, "b")
    assert "unavailable" in caplog.text
    assert PASSWORD not in f"{caplog.text}{deferred}{deferred!r}{gate!r}{traceback.format_exception(refusal.value)}"
    server.start()
    jobs.finish("a")
    assert (take(gate), gate.spent) == (["handle a"], 2)
    server.stop(), server.start()
    assert jobs.check("a") == {"state": "done"}, "a restart between two calls goes unnoticed"


def test_postgres_is_locked(open_gate, postgres_url, monkeypatch):
    monkeypatch.setattr("budgetpm_plugins._stores.database._POSTGRES_SETTINGS", "SET lock_timeout = '50ms'")
    jobs = Jobs(open_gate(store=postgres_url))
    jobs.check("a")
    with psycopg.connect(postgres_url) as other:
        other.execute("SELECT * FROM budgetpm_scopes FOR UPDATE")
        assert "lock timeout" in jobs.check("a").why
    assert jobs.check("a") == {"state": "running"}


def test_sqlite_is_locked(open_gate, sqlite_url, locker):
    gate = open_gate(store=f"{sqlite_url}?timeout=0.05")
    jobs = Jobs(gate)
    locker.execute("BEGIN EXCLUSIVE")
    assert ("locked" in str(jobs.check("a")), jobs.calls) == (True, [])
    locker.execute("ROLLBACK")
    assert (jobs.check("a"), gate.spent) == ({"state": "running"}, 1)


def test_a_reply_that_arrives_while_the_store_is_away_is_not_lost(open_gate, sqlite_url, locker):
    gate = open_gate(store=f"{sqlite_url}?timeout=0.05")
    job = gate.check(name="job")(lambda name: locker.execute("BEGIN EXCLUSIVE") and {"state": "done"})
    watch_job(gate, "a")
    assert job("a") == {"state": "done"}
    locker.execute("ROLLBACK")
    assert (take(gate), gate.spent) == (["handle a"], 1)


def test_sqlite_is_full(open_gate, sqlite_url):
    gate = open_gate("1000/day", store=sqlite_url)
    jobs, pages = Jobs(gate), [1]
    database = gate._engine.store.database
    connect = database.connect

    def connect_to_a_small_disk():
        connection = connect()
        connection.execute(f"PRAGMA max_page_count = {pages[0]}")
        return connection

    database.connect = connect_to_a_small_disk
    results = [jobs.check(f"{number}") for number in range(60)]
    assert "full" in results[-1].why
    assert gate.spent == len(jobs.calls) < 60
    pages[0] = 100_000
    assert jobs.check("after") == {"state": "running"}
    assert open_gate(store=sqlite_url).spent == len(jobs.calls)


async def test_a_locked_store_does_not_block_the_event_loop(open_gate, sqlite_url, locker):
    """Only this loop can release the lock, so a call that blocked the loop would be deferred."""
    gate = open_gate(store=f"{sqlite_url}?timeout=20")

    @gate.check()
    async def job(name: str):
        return {"state": "done"}

    watch_job(gate, "a")
    locker.execute("BEGIN EXCLUSIVE")
    asyncio.get_running_loop().call_later(0.1, locker.execute, "ROLLBACK")
    reply, firings, _ = await asyncio.gather(job("b"), gate.atick(), gate.aobserve("hello"))
    assert (reply, len(firings)) == ({"state": "done"}, 1)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://gate:hunter2@127.0.0.1:{port}/postgres",
        "postgresql://gate@127.0.0.1:{port}/postgres?password=hunter2",
        "postgresql://gate:x@hunter2@127.0.0.1:{port}/postgres",
        "postgresql://gate:hunter2@127.0.0.1:port/postgres",
        "postgresql://gate:hunter2",
        "postgresql:/gate:hunter2@127.0.0.1",
        "mysql://gate:hunter2@127.0.0.1",
    ],
)
def test_a_password_never_reaches_an_error(private_server, url):
    url = url.format(port=private_server.port)
    with pytest.raises(BudgetPMError) as refusal:
        Gate("1/day", store=url)
    assert "hunter2" not in f"{refusal.value}{refusal.value.__context__}{refusal.value.__cause__}"


def test_a_file_that_is_no_database_is_refused_and_left_alone(sqlite_url, tmp_path):
    (tmp_path / "gate.db").write_text("my notes " * 100)
    with pytest.raises(StoreError, match="not a database"):
        Gate("1/day", store=sqlite_url)
    assert (tmp_path / "gate.db").read_text() == "my notes " * 100
