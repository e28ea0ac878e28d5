"""The schema. Times are seconds since 1970 by the database's own clock."""

import datetime
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Text,
    UniqueConstraint,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from pitcast.engine import UNFINISHED as UNFINISHED

JOB_STATUSES = (*UNFINISHED, "succeeded", "failed", "cancelled")


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "pk": "pk_%(table_name)s",
        }
    )
    type_annotation_map = {  # noqa: RUF012
        str: Text,
        float: Double,
        bytes: LargeBinary,
        dict[str, Any]: JSON,
        list[str]: JSON,
        list[dict[str, Any]]: JSON,
    }


def _owner(table: str, **options: Any) -> Any:
    return mapped_column(ForeignKey(f"{table}.id", ondelete="CASCADE"), **options)


class ApiKey(Base):
    __tablename__ = "api_keys"
    id: Mapped[str] = mapped_column(primary_key=True)
    workspace: Mapped[str]
    name: Mapped[str]
    sha256: Mapped[str] = mapped_column(unique=True)
    created_at: Mapped[float]
    revoked_at: Mapped[float | None]


class Batch(Base):
    __tablename__ = "batches"
    __table_args__ = (Index(None, "workspace", "created_at"),)
    id: Mapped[str] = mapped_column(primary_key=True)
    workspace: Mapped[str]
    name: Mapped[str | None]
    manifest: Mapped[dict[str, Any]]
    # The size and hash of each file, by name.
    files: Mapped[dict[str, Any]]
    created_at: Mapped[float]


class FileBlock(Base):
    __tablename__ = "file_blocks"
    batch_id: Mapped[str] = _owner("batches", primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    data: Mapped[bytes]


class Job(Base):
    __tablename__ = "jobs"
    __table_args__ = (
        UniqueConstraint("workspace", "idempotency_key"),
        Index(None, "workspace", "created_at"),
    )
    id: Mapped[str] = mapped_column(primary_key=True)
    batch_id: Mapped[str] = _owner("batches", index=True)
    workspace: Mapped[str]
    name: Mapped[str | None]
    status: Mapped[str] = mapped_column(index=True)
    progress: Mapped[float]
    manifest: Mapped[dict[str, Any]]
    # Kept as they were used, since a later release may have other defaults.
    parameters: Mapped[dict[str, Any]] = mapped_column(deferred=True)
    version: Mapped[str]
    shard_rows: Mapped[int]
    size_bytes: Mapped[int] = mapped_column(BigInteger)
    idempotency_key: Mapped[str | None]
    fingerprint: Mapped[str]
    created_at: Mapped[float]
    finished_at: Mapped[float | None]


class AnalysisRun(Base):
    __tablename__ = "analyses"
    job_id: Mapped[str] = _owner("jobs", primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    status: Mapped[str]
    progress: Mapped[float]
    # Why it was skipped or failed; `cause` is `input` or `service` for a failure.
    reason: Mapped[str | None]
    cause: Mapped[str | None]
    warnings: Mapped[list[str]]
    result: Mapped[dict[str, Any] | None] = mapped_column(deferred=True)


class Task(Base):
    __tablename__ = "tasks"
    # Ids are never reused, so an old message or attempt cannot touch a new task.
    __table_args__ = (
        UniqueConstraint("job_id", "stage", "shard"),
        Index(None, "state", "due_at"),
        {"sqlite_autoincrement": True},
    )
    id: Mapped[int] = mapped_column(BigInteger().with_variant(Integer, "sqlite"), primary_key=True)
    job_id: Mapped[str] = _owner("jobs")
    stage: Mapped[str]
    shard: Mapped[int]
    queue: Mapped[str]
    state: Mapped[str]
    attempt: Mapped[int]
    worker: Mapped[str | None]
    # When a ready task is next published, or when a running task's lease ends.
    due_at: Mapped[float]
    publishes: Mapped[int]
    started_at: Mapped[float | None]
    warnings: Mapped[list[str]]
    result: Mapped[dict[str, Any] | None] = mapped_column(deferred=True)


class Chunk(Base):
    """One shard of a table as Parquet, or one block of a document."""

    __tablename__ = "chunks"
    job_id: Mapped[str] = _owner("jobs", primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    shard: Mapped[int] = mapped_column(primary_key=True)
    rows: Mapped[int]
    data: Mapped[bytes]


class Line(Base):
    __tablename__ = "lines"
    __table_args__ = (UniqueConstraint("workspace", "name"),)
    id: Mapped[str] = mapped_column(primary_key=True)
    workspace: Mapped[str]
    name: Mapped[str]
    manifest: Mapped[dict[str, Any]]
    files: Mapped[dict[str, Any]]
    # Counts the changes to its manifest and its records.
    revision: Mapped[int]
    # The verdict that it shows, with the `job_id` and `revision` of that assessment.
    standing: Mapped[dict[str, Any]]
    created_at: Mapped[float]


class LineBlock(Base):
    __tablename__ = "line_blocks"
    line_id: Mapped[str] = _owner("lines", primary_key=True)
    sha256: Mapped[str] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    data: Mapped[bytes]


class Assessment(Base):
    """A batch of one revision of a line. Its other jobs are what-ifs."""

    __tablename__ = "assessments"
    batch_id: Mapped[str] = _owner("batches", primary_key=True)
    line_id: Mapped[str] = _owner("lines", index=True)
    job_id: Mapped[str | None] = mapped_column(
        ForeignKey("jobs.id", ondelete="SET NULL"), index=True
    )
    revision: Mapped[int]


class Dig(Base):
    """`planned` is its row in the last plan that had it, on the odometer of `inspection`."""

    __tablename__ = "digs"
    line_id: Mapped[str] = _owner("lines", primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    is_planned: Mapped[bool]
    due: Mapped[datetime.date]
    first_due: Mapped[datetime.date]
    inspection: Mapped[str]
    planned: Mapped[dict[str, Any]]
    defects: Mapped[list[dict[str, Any]]] = mapped_column(deferred=True)
    # Its `span` and `rows` in each inspection whose plan had it.
    places: Mapped[dict[str, Any]] = mapped_column(deferred=True)


class DigRecord(Base):
    __tablename__ = "dig_records"
    line_id: Mapped[str] = _owner("lines", primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    dig: Mapped[int | None]
    found: Mapped[dict[str, Any]]
    who: Mapped[str]
    at: Mapped[float]
    withdrawn_at: Mapped[float | None]


class LineEvent(Base):
    __tablename__ = "line_events"
    line_id: Mapped[str] = _owner("lines", primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    who: Mapped[str]
    at: Mapped[float]
    what: Mapped[str]
    changes: Mapped[list[dict[str, Any]]]


class WorkerSeen(Base):
    __tablename__ = "workers"
    name: Mapped[str] = mapped_column(primary_key=True)
    queues: Mapped[list[str]]
    seen_at: Mapped[float]
    # Why it takes no work, though it is alive.
    trouble: Mapped[str | None]


class TaskTotal(Base):
    """Counters for metrics, which must not fall when batches are deleted."""

    __tablename__ = "task_totals"
    queue: Mapped[str] = mapped_column(primary_key=True)
    outcome: Mapped[str] = mapped_column(primary_key=True)
    count: Mapped[int] = mapped_column(BigInteger)
    seconds: Mapped[float]
