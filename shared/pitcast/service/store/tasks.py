"""Claiming, leasing and ending tasks. Every change is conditional on the attempt number."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import bindparam, delete, insert, select, text, update
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from pitcast.engine import SCRATCH
from pitcast.service.settings import Settings
from pitcast.service.store import planner
from pitcast.service.store.database import LONG_SECONDS, Database, hold_clock, now, patience
from pitcast.service.store.jobs import analysis_runs
from pitcast.service.store.models import AnalysisRun, Chunk, Job, Task
from pitcast.service.store.planner import FIRST_REPUBLISH_SECONDS, Known, Ready

_LONGEST_REPUBLISH_SECONDS = 60.0

# These run for every task, and building one takes longer than the database does.
_IS_READY, _IS_ASKED = Task.state == "ready", Task.id == bindparam("task_id")
_ON_QUEUES = Task.queue.in_(bindparam("queues", expanding=True))
_SIZE = select(Job.size_bytes).join(Task).where(_IS_ASKED, _IS_READY)
_FIRST_READY = select(Task.id).where(_IS_READY, _ON_QUEUES).order_by(Task.id).limit(1)
_OVERTAKER = _FIRST_READY.join(Job).where(Job.size_bytes < bindparam("size"))
_OF_OTHERS = _FIRST_READY.where(Task.job_id != bindparam("of_job"))
_NEXT = _FIRST_READY.where(Task.job_id == bindparam("of_job")).correlate(None).scalar_subquery()
_TAKE = (
    update(Task)
    .values(state="running", attempt=Task.attempt + 1)
    .returning(Task.id, Task.attempt, Task.stage, Task.shard)
)
_CLAIM, _CLAIM_NEXT = (_TAKE.where(each, _IS_READY) for each in (_IS_ASKED, Task.id == _NEXT))
_STORE = insert(Chunk)
_DONE = (
    update(Task)
    .where(_IS_ASKED, Task.attempt == bindparam("held"), Task.state == "running")
    .values(state="done")
    .returning(Task.queue, Task.started_at)
)
# SQLAlchemy compiles its own form of this anew each time.
_COUNT = text(
    "INSERT INTO task_totals (queue, outcome, count, seconds) VALUES"
    " (:queue, :outcome, 1, :seconds) ON CONFLICT (queue, outcome) DO UPDATE"
    " SET count = task_totals.count + 1, seconds = task_totals.seconds + :seconds"
)


@dataclass(frozen=True)
class Claim:
    task_id: int
    attempt: int
    job_id: str
    batch_id: str
    stage: str
    shard: int
    manifest: dict[str, Any]
    shard_rows: int
    size_bytes: int


@dataclass(frozen=True)
class Taker:
    worker: str
    lease_seconds: float
    queues: Collection[str] = ()


@dataclass(frozen=True)
class Output:
    result: dict[str, Any]
    warnings: list[str]
    chunks: list[dict[str, Any]]


class _SupersededError(Exception):
    """The attempt no longer owns its task, so its transaction is rolled back."""


def claim(database: Database, task_id: int, worker: str, lease_seconds: float) -> Claim | None:
    """Take a ready task. A message for any other is a harmless duplicate."""
    with database.writing() as session:
        job_id = session.scalar(
            select(Task.job_id).where(Task.id == task_id, Task.state == "ready")
        )
        job = planner.locked_job(session, job_id) if job_id else None
        if job is None:
            return None
        if gap := planner.release_gap(job):
            # The reconciler publishes the new tasks. A later release's job waits for its workers.
            if gap < 0:
                planner.restart(session, job)
            return None
        return _taken(session, job, _CLAIM, {"task_id": task_id}, Taker(worker, lease_seconds))


def _taken(
    session: Session, job: Job, which: Any, values: dict[str, Any], by: Taker
) -> Claim | None:
    time = now(session)
    values |= {"worker": by.worker, "started_at": time, "due_at": time + by.lease_seconds}
    if (taken := session.connection().execute(which, values).first()) is None:
        return None
    job.status = "running"
    session.get_one(AnalysisRun, (job.id, taken.stage.split(".")[0])).status = "running"
    return Claim(
        taken.id,
        taken.attempt,
        job.id,
        job.batch_id,
        taken.stage,
        taken.shard,
        job.manifest,
        job.shard_rows,
        job.size_bytes,
    )


def next_for(database: Database, task_id: int, queues: Collection[str]) -> int | None:
    """The task if it is ready, or else a ready one of a small job that may overtake it."""
    with database.reading() as session:
        if (size := session.scalar(_SIZE, {"task_id": task_id})) is None:
            return None
        values = {"queues": list(queues), "size": min(size // 10, planner.LARGE_JOB_BYTES)}
        return session.scalar(_OVERTAKER, values) or task_id


def has_backlog(database: Database, job_id: str, queues: Collection[str]) -> bool:
    """Whether tasks of other jobs wait on those queues."""
    with database.reading() as session:
        return bool(session.scalar(_OF_OTHERS, {"of_job": job_id, "queues": list(queues)}))


def renew(database: Database, held: Claim, lease_seconds: float) -> None:
    with database.writing() as session:
        session.execute(
            update(Task)
            .where(*_owned(held.task_id, held.attempt))
            .values(due_at=now(session) + lease_seconds)
        )


def is_held(database: Database, held: Claim) -> bool:
    """False once the job is cancelled or deleted, or another attempt has taken over."""
    with database.reading() as session:
        return (
            session.scalar(select(Task.id).where(*_owned(held.task_id, held.attempt))) is not None
        )


def complete(
    database: Database,
    held: Claim,
    output: Output,
    known: Known | None = None,
    then: Taker | None = None,
) -> tuple[list[Ready], Claim | None] | None:
    """Store the result and the new state together, and `then` take the job's next ready task on
    those queues. Gives the other new tasks, and that one. None means the attempt was superseded."""
    try:
        with database.writing() as session:
            # Bulk data goes in before the job is locked, so that shards commit side by side.
            if output.chunks:
                rows = [chunk | {"job_id": held.job_id} for chunk in output.chunks]
                session.connection().execute(_STORE, rows)
            job = planner.locked_job(session, held.job_id)
            values: dict[str, Any] = {"task_id": held.task_id, "held": held.attempt}
            values |= {"result": output.result, "warnings": output.warnings}
            if job is None or not (task := session.connection().execute(_DONE, values).first()):
                raise _SupersededError
            hold_clock(session)
            runs, following = analysis_runs(session, job.id), None
            ready = planner.advance(session, job, known, runs)
            if then and job.finished_at is None:
                values = {"of_job": job.id, "queues": list(then.queues)}
                following = _taken(session, job, _CLAIM_NEXT, values, then)
            _count(session, task, "succeeded")
            return [e for e in ready if not following or e[0] != following.task_id], following
    except (_SupersededError, IntegrityError):
        return None


def reject(database: Database, held: Claim, reason: str, cause: str) -> list[Ready]:
    """Fail the task's analysis at once."""
    try:
        with database.writing() as session:
            job, task = _take_back(session, held.job_id, held.task_id, held.attempt)
            return _fail(session, job, task, reason, cause)
    except _SupersededError:
        return []


def release(
    database: Database,
    settings: Settings,
    job_id: str,
    task_id: int,
    attempt: int,
    why: str,
    *,
    if_expired: bool = False,
) -> list[Ready]:
    """Give up an attempt: the task is ready again, or failed if it has had its attempts."""
    try:
        with database.writing() as session:
            job, task = _take_back(session, job_id, task_id, attempt)
            time = now(session)
            if if_expired and task.due_at > time:
                return []
            if time - (task.started_at or time) >= settings.task_deadline_seconds:
                why = f"it ran past the deadline of {settings.task_deadline_seconds:g} s"
            if task.attempt >= settings.max_attempts and not planner.release_gap(job):
                reason = (
                    f"The task {task.stage} was tried {task.attempt} times. The last time, {why}."
                )
                return _fail(session, job, task, reason, "service")
            task.state, task.due_at, task.publishes = "ready", time + FIRST_REPUBLISH_SECONDS, 1
            _count(session, task, "retried")
            return [(task.id, task.queue)]
    except _SupersededError:
        return []


def recover(database: Database, settings: Settings, *, worker: str | None = None) -> list[Ready]:
    """Release expired leases, or all those of a worker that is known to have restarted."""
    with database.reading() as session:
        lost = Task.worker == worker if worker else Task.due_at <= now(session)
        found = session.execute(
            select(Task.job_id, Task.id, Task.attempt).where(Task.state == "running", lost)
        ).all()
    why = "its worker stopped or lost the database. It may have been killed, or lack memory"
    return [
        ready
        for task in found
        for ready in release(
            database, settings, task.job_id, task.id, task.attempt, why, if_expired=not worker
        )
    ]


def resume(database: Database) -> None:
    """For a service that knows that no worker is running: make all unfinished tasks due now."""
    with database.writing() as session:
        session.execute(
            update(Task)
            .where(Task.state.in_(("ready", "running")))
            .values(due_at=0, publishes=0, started_at=None)
        )


def due_for_publishing(database: Database) -> list[Ready]:
    """Ready tasks whose message may be lost. Backing off keeps a backlog from multiplying."""
    with database.reading() as session:
        if not session.scalar(
            select(Task.id).where(Task.state == "ready", Task.due_at <= now(session)).limit(1)
        ):
            return []
    with database.writing() as session:
        time = now(session)
        due = (
            select(Task)
            .where(Task.state == "ready", Task.due_at <= time)
            .order_by(Task.id)
            .limit(500)
        )
        tasks = session.scalars(due.with_for_update(skip_locked=True)).all()
        for task in tasks:
            task.due_at = time + min(
                FIRST_REPUBLISH_SECONDS * 2 ** min(task.publishes, 10), _LONGEST_REPUBLISH_SECONDS
            )
            task.publishes += 1
        return [(task.id, task.queue) for task in tasks]


def drop_scratch(database: Database) -> None:
    """Of the large jobs that have ended."""
    is_scratch = Chunk.name.startswith(SCRATCH)
    with database.reading() as session:
        ended = session.scalars(
            select(Job.id).where(
                Job.size_bytes > planner.LARGE_JOB_BYTES,
                Job.finished_at.is_not(None),
                select(Chunk.shard).where(Chunk.job_id == Job.id, is_scratch).exists(),
            )
        ).all()
    for job_id in ended:
        with patience(LONG_SECONDS), database.writing() as session:
            session.execute(delete(Chunk).where(Chunk.job_id == job_id, is_scratch))


def not_published(database: Database, tasks: Sequence[Ready]) -> None:
    """A message that never left is no reason to back off."""
    with database.writing() as session:
        waiting = select(Task).where(
            Task.id.in_([task_id for task_id, _ in tasks]), Task.state == "ready"
        )
        due_at = now(session) + FIRST_REPUBLISH_SECONDS
        for task in session.scalars(waiting.with_for_update(skip_locked=True)):
            task.due_at, task.publishes = due_at, 0


def _owned(task_id: int, attempt: int) -> tuple[Any, ...]:
    return Task.id == task_id, Task.attempt == attempt, Task.state == "running"


def _take_back(session: Session, job_id: str, task_id: int, attempt: int) -> tuple[Job, Task]:
    job = planner.locked_job(session, job_id)
    task = session.scalar(select(Task).where(*_owned(task_id, attempt)).with_for_update())
    if job is None or task is None:
        raise _SupersededError
    return job, task


def _fail(session: Session, job: Job, task: Task, reason: str, cause: str) -> list[Ready]:
    task.state = "failed"
    ready = planner.fail(session, job, task.stage, reason, cause)
    _count(session, task, "rejected" if cause == "input" else "failed")
    return ready


def _count(session: Session, task: Any, outcome: str) -> None:
    time = now(session)
    values = {"queue": task.queue, "outcome": outcome, "seconds": time - (task.started_at or time)}
    session.connection().execute(_COUNT, values)
