"""Connections to SQLite or PostgreSQL, and errors that never show a password."""

import os
import sqlite3
import time
from contextlib import suppress
from typing import Any
from urllib.parse import quote, quote_plus

from sqlalchemy import URL, QueuePool, create_engine, event, insert, inspect, make_url, select
from sqlalchemy.exc import ArgumentError, SQLAlchemyError

from budgetpm_plugins._errors import InputError, StoreError
from budgetpm_plugins._extras import needs_extra
from budgetpm_plugins._stores import schema

WAIT_SECONDS = 5
"""How long a lock or a connection is waited for; `?timeout=` on a SQLite URL overrides it."""

_SCHEMA_LOCK = 0x62756467
_URL_FORMS = "use 'sqlite:///agent.db' or 'postgresql://user:password@host/database'"
_POSTGRES_SETTINGS = (
    f"SET lock_timeout = '{WAIT_SECONDS}s'; SET statement_timeout = '60s'; "
    # A process that freezes inside a transaction must not keep the scope from the others.
    "SET idle_in_transaction_session_timeout = '60s'; SET default_transaction_isolation = 'read committed'"
)


def _parse_url(text: object) -> URL:
    """The text is never echoed: a malformed URL may have its password anywhere."""
    try:
        url = make_url(text)  # type: ignore[arg-type]
    except (ArgumentError, ValueError):
        url = None
    if url is None:
        raise InputError(f"the store is not a database URL; {_URL_FORMS}")
    backend = url.drivername.partition("+")[0]
    if backend == "sqlite":
        if url.database in (None, "", ":memory:") or url.host or url.username:
            raise InputError("a SQLite store needs a file, as in 'sqlite:///agent.db'; for memory, pass store=None")
        return url.set(drivername="sqlite", database=os.path.abspath(os.path.expanduser(url.database or "")))
    if backend not in ("postgresql", "postgres"):
        raise InputError(f"unknown kind of store {backend!r}; {_URL_FORMS}")
    if any("@" in (part or "") for part in (url.host, url.database)):
        raise InputError("the store's URL has a stray '@'; write special characters in a password as %40 and so on")
    return url.set(drivername="postgresql+psycopg")


class Database:
    def __init__(self, text: str) -> None:
        url = _parse_url(text)
        self.sqlite = url.drivername == "sqlite"
        secrets = [url.password, *(value for key, value in url.query.items() if "password" in key.lower())]
        self._secrets = [form(str(secret)) for secret in secrets if secret for form in (str, quote, quote_plus)]
        self.name = url.set(query={}).render_as_string(hide_password=True)
        self._pid = os.getpid()
        self._at_hand: list[Any] = []
        # Transactions are begun by hand, so a plain read is one round trip and takes no lock.
        options: dict[str, Any] = {"poolclass": QueuePool, "max_overflow": -1, "pool_reset_on_return": None}
        if self.sqlite:
            defaults = {"timeout": WAIT_SECONDS}
            options |= {"paramstyle": "named", "connect_args": {"isolation_level": None, "check_same_thread": False}}
        else:
            defaults = {"connect_timeout": WAIT_SECONDS, "tcp_user_timeout": 30_000, "keepalives_idle": 10}
            options |= {"connect_args": {"autocommit": True}}
        url = url.update_query_dict({key: str(value) for key, value in defaults.items() if key not in url.query})
        with needs_extra("postgres"):
            self._engine = create_engine(url, **options)
        event.listen(self._engine, "connect", self._configure)
        self.errors: tuple[type[Exception], ...] = (SQLAlchemyError, self._engine.dialect.loaded_dbapi.Error, OSError)
        self.statements = schema.compile_statements(self._engine.dialect)
        self.begin = "BEGIN IMMEDIATE" if self.sqlite else "BEGIN"
        try:
            version = self._stored_version()
        except self.errors as error:
            failure = self.failure(error)
        else:
            if version <= schema.VERSION:
                return
            failure = StoreError(
                f"the store {self.name} has format version {version}, newer than this release reads "
                f"({schema.VERSION}); upgrade budgetpm-plugins"
            )
        self.close()
        raise failure  # Outside the handler, so that the driver's error is not attached to it.

    def connect(self) -> Any:
        if self._pid != os.getpid():  # A forked child must not talk over its parent's connections.
            self._engine.dispose(close=False)
            self._pid, self._at_hand = os.getpid(), []
        try:
            return self._at_hand.pop()
        except IndexError:
            return self._engine.raw_connection()

    def release(self, connection: Any) -> None:
        """One is kept at hand, as a trip through the pool costs a quarter of a commit."""
        if self._at_hand:
            connection.close()
        else:
            self._at_hand.append(connection)

    def close(self) -> None:
        with suppress(IndexError):
            while True:
                self._at_hand.pop().close()
        self._engine.dispose()

    def failure(self, error: Exception) -> StoreError:
        cause = " ".join(str(getattr(error, "orig", None) or error).split())
        for secret in self._secrets:
            cause = cause.replace(secret, "***")
        return StoreError(f"the store {self.name} is unavailable: {cause}")

    def _configure(self, connection: Any, _: object) -> None:
        if not self.sqlite:
            connection.execute(_POSTGRES_SETTINGS)
            return
        connection.execute("PRAGMA synchronous = FULL")
        deadline = time.monotonic() + WAIT_SECONDS
        # The switch to WAL does not wait for its lock, and processes that open a new file together race for it.
        while time.monotonic() < deadline:
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.OperationalError as error:
                if "locked" not in str(error):
                    raise
                time.sleep(0.02)

    def _stored_version(self) -> int:
        """Creates the tables of a new store."""
        with self._engine.connect() as connection:
            if not inspect(connection).has_table(schema.formats.name):
                connection.exec_driver_sql(self.begin)
                try:
                    if not self.sqlite:
                        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})")
                    schema.metadata.create_all(connection)
                    if connection.scalar(select(schema.formats.c.version)) is None:
                        connection.execute(insert(schema.formats).values(version=schema.VERSION))
                    connection.exec_driver_sql("COMMIT")
                except BaseException:
                    with suppress(*self.errors):
                        connection.exec_driver_sql("ROLLBACK")
                    raise
            return int(max(connection.scalars(select(schema.formats.c.version)), default=schema.VERSION))
