import uuid

import pytest
from sqlalchemy import make_url

from budgetpm_plugins import Gate
from budgetpm_plugins._stores.base import Store
from tests.postgres import SHARED_SERVER, PrivateServer


@pytest.fixture(scope="session")
def private_server():
    server = PrivateServer()
    yield server
    server.remove()


@pytest.fixture
def postgres_url(request):
    """An empty schema of its own."""
    import psycopg

    server = SHARED_SERVER or request.getfixturevalue("private_server").url
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(server, autocommit=True) as connection:
        connection.execute(f"CREATE SCHEMA {name}")
    yield make_url(server).update_query_dict({"options": f"-csearch_path={name}"}).render_as_string(False)
    with psycopg.connect(server, autocommit=True) as connection:
        connection.execute(f"DROP SCHEMA {name} CASCADE")


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path / 'gate.db'}"


@pytest.fixture(params=["sqlite", "postgres"])
def sql_url(request):
    return request.getfixturevalue(f"{request.param}_url")


@pytest.fixture(params=["memory", "sqlite", "postgres"])
def store(request):
    return Store() if request.param == "memory" else request.getfixturevalue(f"{request.param}_url")


@pytest.fixture
def open_gate(clock):
    """Opens gates on the test's clock that run every affordable check, unless told otherwise."""
    gates = []

    def opener(budget="100/day", **settings):
        gates.append(Gate(budget, **{"policy": "all", "clock": clock, **settings}))
        return gates[-1]

    yield opener
    for gate in gates:
        gate.close()
