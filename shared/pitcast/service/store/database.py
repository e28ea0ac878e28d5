"""Connections, transactions and migrations, alike on SQLite and PostgreSQL."""

import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Engine, Select, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from sqlalchemy.orm import Session

from pitcast.errors import InputError, PitcastError
from pitcast.service.addresses import ESCAPE_ADVICE

SCHEMA_REVISION = "0002"
UNAVAILABLE = (OperationalError, InterfaceError, PoolTimeoutError)
_MIGRATION_LOCK = 7_146_001
_NOW = {
    "sqlite": text("SELECT (julianday('now') - 2440587.5) * 86400.0"),
    "postgresql": text("SELECT extract(epoch FROM clock_timestamp())::float8"),
}
# For statements that work through a whole table.
LONG_SECONDS = 3600.0
_INCREMENTAL_VACUUM = 2
_PAGES_AT_A_TIME = 20_000
_patience_seconds: ContextVar[float | None] = ContextVar("patience_seconds", default=None)


class Database:
    def __init__(self, url: str, *, lease_seconds: float = 30.0) -> None:
        self.engine = _engine(url, lease_seconds)
        self._writer = self.engine.execution_options(pitcast_writes=True)
        # A frozen process must not hold its locks for much longer than its lease. This is said in
        # each transaction, since a pooler keeps no session.
        idle_ms = int(max(lease_seconds, 5) * 1e3)
        self._bound_locks = text(f"SET LOCAL idle_in_transaction_session_timeout = {idle_ms}")

    @contextmanager
    def reading(self) -> Iterator[Session]:
        with Session(self.engine, expire_on_commit=False) as session:
            yield session

    @contextmanager
    def writing(self) -> Iterator[Session]:
        with Session(self._writer, expire_on_commit=False) as session, session.begin():
            if self.engine.dialect.name == "postgresql":
                session.execute(self._bound_locks)
            yield session

    def blob(self, query: Select[bytes]) -> bytes | None:
        return next((data for (data,) in self.blobs(query, {})), None)

    def blobs(self, query: Select[*tuple[Any, ...]], values: dict[str, Any]) -> Sequence[Any]:
        """Rows with large values. As text, which is how SQLAlchemy asks, PostgreSQL would send
        those in hex."""
        with self.engine.connect() as connection:
            if self.engine.dialect.name == "sqlite":
                return connection.execute(query, values).all()
            import psycopg

            asked = _compiled(query, self.engine).construct_expanded_state(values)
            driver: Any = connection.connection.driver_connection
            try:
                return list(driver.execute(asked.statement, asked.parameters, binary=True))
            except psycopg.OperationalError as error:
                connection.invalidate()
                raise OperationalError(None, None, error) from error

    def revision(self) -> str | None:
        with self.engine.connect() as connection:
            if not inspect(connection).has_table("alembic_version"):
                return None
            return connection.execute(text("SELECT version_num FROM alembic_version")).scalar()

    def migrate(self) -> None:
        self._allow_shrinking()
        found = self.revision()
        if found == SCHEMA_REVISION:
            return
        if found is not None and found > SCHEMA_REVISION:
            raise PitcastError(
                f"The database is from a newer Pitcast (schema {found}). Upgrade Pitcast."
            )
        from alembic import command
        from alembic.config import Config

        config = Config()
        config.set_main_option(
            "script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%")
        )
        with patience(LONG_SECONDS), self.writing() as session:
            lock(session, _MIGRATION_LOCK)
            config.attributes["connection"] = session.connection()
            command.upgrade(config, "head")

    def shrink(self) -> None:
        """Give back the room of deleted batches. PostgreSQL sees to that by itself."""
        if self.engine.dialect.name != "sqlite":
            return
        with self._outside_transaction() as file:
            if free := file.execute("PRAGMA freelist_count").fetchone()[0]:
                # In steps, between which others can write.
                for _ in range(0, free, _PAGES_AT_A_TIME):
                    file.executescript(f"PRAGMA incremental_vacuum({_PAGES_AT_A_TIME})")
                file.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def _allow_shrinking(self) -> None:
        """An older file is rewritten once. If the disk has no room for that, it stays as it is."""
        if self.engine.dialect.name == "sqlite":
            with self._outside_transaction() as file:
                if file.execute("PRAGMA auto_vacuum").fetchone()[0] != _INCREMENTAL_VACUUM:
                    file.executescript(f"PRAGMA auto_vacuum = {_INCREMENTAL_VACUUM}; VACUUM")

    @contextmanager
    def _outside_transaction(self) -> Iterator[Any]:
        with closing(self.engine.raw_connection()) as pooled, suppress(sqlite3.OperationalError):
            yield pooled.driver_connection

    def require_writable(self) -> None:
        if self.engine.dialect.name == "postgresql":
            with self.engine.connect() as connection:
                if connection.scalar(text("SHOW transaction_read_only")) == "on":
                    raise PitcastError("The database is read-only, as a standby is.")

    def require_current(self) -> None:
        if (found := self.revision()) != SCHEMA_REVISION:
            raise PitcastError(
                f"The database has schema {found or 'none'}, and this Pitcast needs "
                f"{SCHEMA_REVISION}. Run 'pitcast migrate'."
            )


@lru_cache(maxsize=8)
def _compiled(query: Select[*tuple[Any, ...]], engine: Engine) -> Any:
    return query.compile(engine)


@contextmanager
def patience(seconds: float) -> Iterator[None]:
    """How long PostgreSQL may stay silent in this thread, before it counts as unavailable."""
    token = _patience_seconds.set(seconds)
    try:
        yield
    finally:
        _patience_seconds.reset(token)


def storable(written: str) -> str:
    """Text from a user's file, without what a text column cannot hold."""
    return re.sub(r"[\x00\ud800-\udfff]", "?", written)


def is_outage(error: BaseException) -> bool:
    """Whether the server is away, and did not refuse the statement itself."""
    state = getattr(getattr(error, "orig", None), "sqlstate", None) or "08"
    is_local = isinstance(getattr(error, "orig", None), sqlite3.Error)
    return (
        isinstance(error, UNAVAILABLE) and not is_local and state.startswith(("08", "57P", "25006"))
    )


def is_untranslatable(error: BaseException) -> bool:
    """Whether the database's encoding, such as LATIN1, lacks a character."""
    return getattr(getattr(error, "orig", None), "sqlstate", None) == "22P05"


def now(session: Session) -> float:
    if "now" in session.info:
        return float(session.info["now"])
    return float(session.execute(_NOW[session.get_bind().dialect.name]).scalar_one())


def hold_clock(session: Session) -> None:
    """One reading of the clock will do for the rest of a short transaction."""
    session.info["now"] = now(session)


def lock(session: Session, number: int) -> None:
    """Hold a lock until the transaction ends. On SQLite every writer holds the only one."""
    if session.get_bind().dialect.name == "postgresql":
        session.execute(text("SELECT pg_advisory_xact_lock(:number)"), {"number": number})


def is_disk_full(error: BaseException) -> bool:
    if isinstance(error, DBAPIError):
        return (
            getattr(error.orig, "sqlstate", None) == "53100"
            or getattr(error.orig, "sqlite_errorname", None) == "SQLITE_FULL"
        )
    return isinstance(error, OSError) and error.errno == 28


def _engine(written: str, lease_seconds: float) -> Engine:
    try:
        url = make_url(written)
        # After a bare @ in the password, its rest would be taken for the host, and be logged.
        if url.password is not None and re.search(r"://[^/:]*:[^@]*@[^=]*@", written):
            raise ValueError
        if "@" in (url.host or ""):
            raise ValueError
    except (ArgumentError, ValueError):
        raise InputError(
            "PITCAST_DATABASE_URL is not a URL such as postgresql://user@host/pitcast. "
            + ESCAPE_ADVICE
        ) from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        from pitcast.service.store.postgres import engine_for

        # Longer than a frozen process can keep another waiting for a lock.
        usual_seconds = max(2 * lease_seconds, 15)
        return engine_for(url, lambda: _patience_seconds.get() or usual_seconds)
    if url.get_backend_name() != "sqlite":
        raise InputError("PITCAST_DATABASE_URL must start with postgresql:// or sqlite://.")
    engine = create_engine(
        url, hide_parameters=True, connect_args={"timeout": 60, "isolation_level": None}
    )

    @event.listens_for(engine, "connect")
    def _configure(connection: Any, _: object) -> None:
        for pragma in ("journal_mode = WAL", "foreign_keys = ON", "journal_size_limit = 67108864"):
            connection.execute(f"PRAGMA {pragma}")

    @event.listens_for(engine, "begin")
    def _begin(connection: Connection) -> None:
        # A reader that turns writer fails at once if another wrote meanwhile, so writers say so
        # first.
        writes = connection.get_execution_options().get("pitcast_writes")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine
