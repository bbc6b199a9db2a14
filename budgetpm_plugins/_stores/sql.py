"""A store on SQLite or PostgreSQL.

Each process mirrors a scope in memory. A transaction locks the scope's row, reads only the records that others have
changed since, decides in memory, and writes back what it changed under the next revision.
"""

from collections import deque
from contextlib import suppress
from typing import Any
from weakref import WeakValueDictionary

from budgetpm_plugins import _limits
from budgetpm_plugins._engine.decision import Decision
from budgetpm_plugins._errors import StoreError
from budgetpm_plugins._stores.base import Scope, Store
from budgetpm_plugins._stores.codec import decoder, encode
from budgetpm_plugins._stores.database import Database
from budgetpm_plugins._stores.state import RECORD_TYPES, State

DELETIONS_KEPT = 4_000
"""In revisions. A mirror more than half as far behind reloads everything."""
TIDY_EVERY = 500
_MIRRORS_KEPT = 1_000
_CHANGES_PER_REVISION = 2**20


class SqlScope(Scope):
    def __init__(self, database: Database, name: str) -> None:
        super().__init__()
        self._database = database
        self._sql = database.statements
        self._name = name
        self._revision = 0
        self._decision_count = 0
        self._connection: Any = None
        self._cursor: Any = None
        self._in_transaction = False
        self._last_failure: StoreError | None = None

    def begin(self, write: bool) -> None:
        failure_before = self._last_failure
        self.lock.acquire()
        try:
            # Those who queued behind a failed attempt share its outcome; they do not each wait out the same lock.
            if self._last_failure is not failure_before:
                raise StoreError(str(self._last_failure))
            self._open(write)
        except BaseException:
            self.end()
            raise

    def commit(self) -> None:
        try:
            self._write_changes()
            return
        except self._database.errors as error:
            failure = self._fail(error)
        raise failure

    def end(self) -> None:
        try:
            if self._in_transaction:
                self._cursor.execute("ROLLBACK")
            if self._connection is not None:
                self._database.release(self._connection)
        except self._database.errors:
            self._discard_connection()
        finally:
            self._connection = self._cursor = None
            self._in_transaction = False
            self.lock.release()

    def decisions(self, limit: int) -> list[Decision]:
        with self.reading:
            after = self._decision_count - min(limit, _limits.DECISIONS_KEPT)
            rows = self.query(self._sql.latest_decisions, {"scope": self._name, "after": after})
        return [self._decode(Decision, "decision", body) for (body,) in rows]

    def query(self, statement: str, values: dict[str, Any]) -> list[Any]:
        try:
            return list(self._cursor.execute(statement, values).fetchall())
        except self._database.errors as error:
            failure = self._fail(error)
        raise failure

    def _open(self, write: bool) -> None:
        for _ in range(2):
            try:
                self._connection = self._database.connect()
                self._cursor = self._connection.cursor()
                self._catch_up(write)
                return
            except self._database.errors as error:
                # A pooled connection may have died with a restart that is long over.
                retry = self._connection is not None and getattr(self._connection.dbapi_connection, "closed", False)
                failure = self._fail(error)
            if not retry:
                break
            self._database.close()
        raise failure

    def _fail(self, error: Exception) -> StoreError:
        """Callers raise the result outside their handler, so that the driver's error is not attached to it."""
        self._discard_connection()
        self._last_failure = self._database.failure(error)
        return self._last_failure

    def _discard_connection(self) -> None:
        if self._connection is not None:
            with suppress(*self._database.errors):
                if self._in_transaction:
                    self._cursor.execute("ROLLBACK")
            with suppress(*self._database.errors):
                self._connection.invalidate()
        self._connection = self._cursor = None
        self._in_transaction = False

    def _catch_up(self, write: bool) -> None:
        cursor, scope = self._cursor, {"scope": self._name}
        if write:
            cursor.execute(self._database.begin)
            self._in_transaction = True
        head = cursor.execute(self._sql.lock_head if write else self._sql.head, scope).fetchall()
        if not head and write:
            cursor.execute(self._sql.add_scope, {**scope, "revision": 0, "decisions": 0})
            head = cursor.execute(self._sql.lock_head, scope).fetchall()
        revision, self._decision_count = head[0] if head else (0, 0)
        if revision == self._revision:
            return
        reload = not 0 < revision - self._revision <= DELETIONS_KEPT // 2
        rows = cursor.execute(self._sql.changed, {**scope, "after": 0 if reload else self._revision}).fetchall()
        changes = [
            (table, key, body and self._decode(RECORD_TYPES.get(table), f"{table} record {key!r}", body))
            for _, table, key, body in sorted(rows)
        ]
        if reload:
            self.state = State()
        for change in changes:
            self.state.apply(*change)
        self._revision = revision

    def _decode(self, kind: Any, what: str, body: str) -> Any:
        try:
            return decoder(kind)(body)
        except ValueError as error:
            raise StoreError(f"the store {self._database.name} has a damaged {what}: {error}") from None

    def _write_changes(self) -> None:
        cursor, state, scope = self._cursor, self.state, self._name
        revision, count = self._revision + 1, self._decision_count
        rows = []
        for place, (table, key) in enumerate(dict.fromkeys((table, key) for table, key, _ in state.journal)):
            record = state.tables[table].get(key)
            body = None if record is None else encode(record)
            serial = revision * _CHANGES_PER_REVISION + place
            rows.append(
                {"scope": scope, "kind": table, "name": key, "revision": revision, "serial": serial, "body": body}
            )
        cursor.executemany(self._sql.put, rows)
        for decision in state.new_decisions:
            count += 1
            cursor.execute(self._sql.add_decision, {"scope": scope, "serial": count, "body": encode(decision)})
        cursor.execute(self._sql.move_head, {"of": scope, "revision": revision, "decisions": count})
        if revision % TIDY_EVERY == 0:
            cursor.execute(self._sql.purge, {"scope": scope, "after": revision - DELETIONS_KEPT})
        if count // TIDY_EVERY != self._decision_count // TIDY_EVERY:
            cursor.execute(self._sql.trim_decisions, {"scope": scope, "after": count - _limits.DECISIONS_KEPT})
        # If this fails after taking effect, the mirror is undone and simply reads the revision back next time.
        cursor.execute("COMMIT")
        self._in_transaction = False
        self._revision, self._decision_count = revision, count


class SqlStore(Store):
    blocking = True

    def __init__(self, database: Database) -> None:
        super().__init__()
        self.database = database
        # A mirror can be read back, so it is kept only while a gate uses it or it is among the newest.
        self._scopes = WeakValueDictionary()
        self._newest: deque[Scope] = deque(maxlen=_MIRRORS_KEPT)

    def scope_names(self) -> list[str]:
        probe = SqlScope(self.database, "")
        with probe.reading:
            return [name for (name,) in probe.query(self.database.statements.scope_names, {})]

    def close(self) -> None:
        self.database.close()

    def _open_scope(self, name: str) -> Scope:
        scope = SqlScope(self.database, name)
        self._newest.append(scope)
        return scope
