"""Connections, transactions and migrations, alike on SQLite and PostgreSQL."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Engine, Select, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from sqlalchemy.orm import Session

from pitcast.errors import InputError, PitcastError

SCHEMA_REVISION = "0001"
UNAVAILABLE = (OperationalError, InterfaceError, PoolTimeoutError)
_MIGRATION_LOCK = 7_146_001
_NOW = {
    "sqlite": text("SELECT (julianday('now') - 2440587.5) * 86400.0"),
    "postgresql": text("SELECT extract(epoch FROM clock_timestamp())::float8"),
}


class Database:
    def __init__(self, url: str, *, lease_seconds: float = 30.0) -> None:
        self.engine = _engine(url, lease_seconds)

    @contextmanager
    def reading(self) -> Iterator[Session]:
        with Session(self.engine, expire_on_commit=False) as session:
            yield session

    @contextmanager
    def writing(self) -> Iterator[Session]:
        engine = self.engine.execution_options(pitcast_writes=True)
        with Session(engine, expire_on_commit=False) as session, session.begin():
            yield session

    def blob(self, query: Select[bytes]) -> bytes | None:
        """One large value. As text, which is how SQLAlchemy asks, PostgreSQL would send it in
        hex."""
        with self.engine.connect() as connection:
            if self.engine.dialect.name == "sqlite":
                return connection.scalar(query)
            import psycopg

            compiled = query.compile(self.engine)
            driver: Any = connection.connection.driver_connection
            try:
                found = driver.execute(str(compiled), compiled.params, binary=True).fetchone()
            except psycopg.OperationalError as error:
                connection.invalidate()
                raise OperationalError(None, None, error) from error
            return found[0] if found else None

    def revision(self) -> str | None:
        with self.engine.connect() as connection:
            if not inspect(connection).has_table("alembic_version"):
                return None
            return connection.execute(text("SELECT version_num FROM alembic_version")).scalar()

    def migrate(self) -> None:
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
        with self.writing() as session:
            lock(session, _MIGRATION_LOCK)
            config.attributes["connection"] = session.connection()
            command.upgrade(config, "head")

    def require_current(self) -> None:
        if (found := self.revision()) != SCHEMA_REVISION:
            raise PitcastError(
                f"The database has schema {found or 'none'}, and this Pitcast needs "
                f"{SCHEMA_REVISION}. Run 'pitcast migrate'."
            )


def now(session: Session) -> float:
    return float(session.execute(_NOW[session.get_bind().dialect.name]).scalar_one())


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
    except (ArgumentError, ValueError):
        raise InputError(
            "PITCAST_DATABASE_URL is not a URL such as postgresql://user@host/pitcast."
        ) from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        engine = create_engine(
            url.set(drivername="postgresql+psycopg"),
            pool_pre_ping=True,
            hide_parameters=True,
            connect_args={"connect_timeout": 5},
        )

        @event.listens_for(engine, "connect")
        def _bound_idle_locks(connection: Any, _: object) -> None:
            # A frozen process must not hold its locks for much longer than its lease.
            connection.execute(
                f"SET idle_in_transaction_session_timeout = {int(max(lease_seconds, 5) * 1e3)}"
            )
            connection.commit()

        return engine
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
