"""Storing batches with their files, and starting jobs on them."""

import hashlib
import itertools
import json
import uuid
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import IO, Any

from sqlalchemy import delete, func, insert, or_, select
from sqlalchemy.orm import Session

import pitcast
from pitcast.catalog import GRAPH
from pitcast.errors import PitcastError
from pitcast.manifest.batch import described
from pitcast.service.settings import Settings
from pitcast.service.store import planner
from pitcast.service.store.database import LONG_SECONDS, Database, lock, now, patience, storable
from pitcast.service.store.models import UNFINISHED, Assessment, Batch, FileBlock, Job, LineBlock

BLOCK_BYTES = 4 << 20


class KeyReusedError(PitcastError):
    """An idempotency key came again with another request."""


class TooManyJobsError(PitcastError):
    """The workspace has as many unfinished jobs as it may."""


class _RepeatedError(Exception):
    def __init__(self, job: Job) -> None:
        self.job_id = job.id


@dataclass(frozen=True)
class Submission:
    workspace: str
    manifest: dict[str, Any]
    idempotency_key: str | None


def submit(
    database: Database, settings: Settings, asked: Submission, files: Mapping[str, IO[bytes]]
) -> tuple[str, list[planner.Ready]]:
    """Store a batch and its first job in one transaction, and return the job's id and tasks."""
    about = {name: described(file) for name, file in sorted(files.items())}
    fingerprint = _fingerprint(asked.manifest, about)
    try:
        with database.writing() as session:
            # Checked before the upload is stored, to save that work, and again under the lock.
            _admit(session, settings, asked, fingerprint)
            batch = stored(session, asked, about, files)
            return start(session, settings, asked, batch, fingerprint)
    except _RepeatedError as repeated:
        return repeated.job_id, []


def stored(
    session: Session, asked: Submission, about: dict[str, Any], files: Mapping[str, IO[bytes]]
) -> Batch:
    """`about` describes all its files. Those that are not among `files` are its line's."""
    batch = Batch(
        id=uuid.uuid4().hex,
        workspace=asked.workspace,
        name=_name(asked.manifest),
        manifest=asked.manifest,
        files=about,
        created_at=now(session),
    )
    session.add(batch)
    session.flush()
    for name, file in files.items():
        for position, block in enumerate(blocks_of(file)):
            key = {"batch_id": batch.id, "name": name, "position": position}
            session.execute(insert(FileBlock).values(**key, data=block))
    return batch


def blocks_of(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    return iter(lambda: file.read(BLOCK_BYTES), b"")


def run_again(
    database: Database, settings: Settings, asked: Submission, batch_id: str
) -> tuple[str, list[planner.Ready]] | None:
    try:
        with database.writing() as session:
            batch = session.scalar(
                select(Batch).where(Batch.id == batch_id).with_for_update(read=True)
            )
            if batch is None:
                return None
            return start(session, settings, asked, batch, _fingerprint(asked.manifest, batch_id))
    except _RepeatedError as repeated:
        return repeated.job_id, []


def remove(database: Database, batch_id: str) -> None:
    with patience(LONG_SECONDS), database.writing() as session:
        session.execute(delete(Batch).where(Batch.id == batch_id))


def remove_job(database: Database, job: Job) -> None:
    """A batch goes with its last job."""
    with patience(LONG_SECONDS), database.writing() as session:
        session.execute(select(Batch.id).where(Batch.id == job.batch_id).with_for_update())
        session.execute(delete(Job).where(Job.id == job.id))
        if not session.scalar(select(Job.id).where(Job.batch_id == job.batch_id).limit(1)):
            session.execute(delete(Batch).where(Batch.id == job.batch_id))


def expired(database: Database, retention_days: float) -> list[str]:
    """Batches whose last job ended longer ago than the retention time. A line keeps its own."""
    with database.reading() as session:
        cutoff = now(session) - retention_days * 86400
        kept = select(Job.id).where(
            Job.batch_id == Batch.id, or_(Job.finished_at.is_(None), Job.finished_at > cutoff)
        )
        of_line = select(Assessment.batch_id).where(Assessment.batch_id == Batch.id)
        old = select(Batch.id).where(~kept.exists(), ~of_line.exists())
        return list(session.scalars(old.limit(20)))


def file_blocks(database: Database, batch_id: str, name: str) -> Iterator[bytes]:
    model, key = _kept_as(database, batch_id, name)
    for position in itertools.count():
        if (block := database.blob(select(model.data).filter_by(**key, position=position))) is None:
            return
        yield block


def file_part(database: Database, batch_id: str, name: str, start: int, stop: int) -> bytes:
    model, key = _kept_as(database, batch_id, name)
    parts = []
    for position in range(start // BLOCK_BYTES, -(-stop // BLOCK_BYTES)):
        first = max(start - position * BLOCK_BYTES, 0)
        part = func.substr(model.data, first + 1, stop - position * BLOCK_BYTES - first)
        parts.append(
            database.blob(select(part).select_from(model).filter_by(**key, position=position))
            or b""
        )
    return b"".join(parts)


def _kept_as(
    database: Database, batch_id: str, name: str
) -> tuple[type[FileBlock | LineBlock], dict[str, str]]:
    """A line's batches share its files."""
    key = {"batch_id": batch_id, "name": name}
    with database.reading() as session:
        is_own = session.scalar(select(FileBlock.position).filter_by(**key, position=0)) is not None
        if is_own or not (of_line := session.get(Assessment, batch_id)):
            return FileBlock, key
        sha256 = session.get_one(Batch, batch_id).files[name]["sha256"]
        return LineBlock, {"line_id": of_line.line_id, "sha256": sha256}


def _admit(session: Session, settings: Settings, asked: Submission, fingerprint: str) -> None:
    mine = Job.workspace == asked.workspace
    if asked.idempotency_key is not None:
        earlier = session.scalar(
            select(Job).where(mine, Job.idempotency_key == asked.idempotency_key)
        )
        if earlier and earlier.fingerprint != fingerprint:
            raise KeyReusedError(
                "This Idempotency-Key was used for a different request. Use a new one."
            )
        if earlier:
            raise _RepeatedError(earlier)
    waiting = session.scalar(select(func.count()).where(mine, Job.status.in_(UNFINISHED))) or 0
    if waiting >= settings.max_unfinished_jobs:
        raise TooManyJobsError(
            f"The workspace has {waiting} unfinished jobs, which is the limit. Wait for one, or "
            "cancel one."
        )


def start(
    session: Session, settings: Settings, asked: Submission, batch: Batch, fingerprint: str
) -> tuple[str, list[planner.Ready]]:
    lock(session, zlib.crc32(asked.workspace.encode()))
    _admit(session, settings, asked, fingerprint)
    job = Job(
        id=uuid.uuid4().hex,
        batch_id=batch.id,
        workspace=asked.workspace,
        name=_name(asked.manifest),
        status="queued",
        progress=0.0,
        manifest=asked.manifest,
        parameters=GRAPH.form.load(asked.manifest).parameters(),
        version=pitcast.__version__,
        shard_rows=settings.shard_rows,
        size_bytes=sum(file["size_bytes"] for file in batch.files.values()),
        idempotency_key=asked.idempotency_key,
        fingerprint=fingerprint,
        created_at=now(session),
    )
    session.add(job)
    session.flush()
    return job.id, planner.start(session, job)


def _fingerprint(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _name(manifest: dict[str, Any]) -> str | None:
    name = (manifest.get("pipeline") or {}).get("name")
    return None if name is None else storable(str(name).strip())
