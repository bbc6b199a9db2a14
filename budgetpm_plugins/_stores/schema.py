"""The SQL format, and the few statements that work on it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sqlalchemy import (
    BigInteger,
    Column,
    Dialect,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    bindparam,
    delete,
    select,
    update,
)
from sqlalchemy.dialects import postgresql, sqlite

VERSION = 1

metadata = MetaData()
formats = Table("budgetpm_format", metadata, Column("version", Integer, primary_key=True, autoincrement=False))
scopes = Table(
    "budgetpm_scopes",
    metadata,
    Column("scope", Text, primary_key=True),
    Column("revision", BigInteger, nullable=False),  # Counts commits; its row is the scope's lock.
    Column("decisions", BigInteger, nullable=False),
    sqlite_with_rowid=False,
)
records = Table(
    "budgetpm_records",
    metadata,
    Column("scope", Text, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("revision", BigInteger, nullable=False),
    Column("serial", BigInteger, nullable=False),  # Order of first insertion.
    Column("body", Text),  # NULL marks a deletion until other processes have had time to see it.
    Index("budgetpm_records_by_revision", "scope", "revision"),
    sqlite_with_rowid=False,
)
decisions = Table(
    "budgetpm_decisions",
    metadata,
    Column("scope", Text, primary_key=True),
    Column("serial", BigInteger, primary_key=True),
    Column("body", Text, nullable=False),
    sqlite_with_rowid=False,
)


class Statements(NamedTuple):
    """Compiled once and run on the driver's cursor: SQLAlchemy's per-call work would cost more than the commit."""

    head: str
    lock_head: str
    add_scope: str
    move_head: str
    changed: str
    put: str
    purge: str
    add_decision: str
    trim_decisions: str
    latest_decisions: str
    scope_names: str


def compile_statements(dialect: Dialect) -> Statements:
    insert: Callable[[Table], Any] = postgresql.insert if dialect.name == "postgresql" else sqlite.insert
    scope: Any = bindparam("scope")
    after: Any = bindparam("after")
    head = select(scopes.c.revision, scopes.c.decisions).where(scopes.c.scope == scope)
    put = insert(records)
    built = (
        head,
        head.with_for_update(),
        insert(scopes).on_conflict_do_nothing(),
        update(scopes)
        .where(scopes.c.scope == bindparam("of"))
        .values(revision=bindparam("revision"), decisions=bindparam("decisions")),
        select(records.c.serial, records.c.kind, records.c.name, records.c.body).where(
            records.c.scope == scope, records.c.revision > after
        ),
        put.on_conflict_do_update(
            index_elements=list(records.primary_key),
            set_={"revision": put.excluded.revision, "body": put.excluded.body},
        ),
        delete(records).where(records.c.scope == scope, records.c.revision <= after, records.c.body.is_(None)),
        insert(decisions),
        delete(decisions).where(decisions.c.scope == scope, decisions.c.serial <= after),
        select(decisions.c.body)
        .where(decisions.c.scope == scope, decisions.c.serial > after)
        .order_by(decisions.c.serial),
        select(scopes.c.scope).order_by(scopes.c.scope),
    )
    return Statements(*(str(statement.compile(dialect=dialect)) for statement in built))
