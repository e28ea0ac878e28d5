"""Keep the engine's schedule in the database. Callers hold the job's lock."""

import re
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field

from sqlalchemy import bindparam, delete, insert, select, update
from sqlalchemy.orm import Session

import pitcast
from pitcast.catalog import GRAPH
from pitcast.engine import SCRATCH, UNFINISHED
from pitcast.engine.graph import Stage
from pitcast.engine.schedule import Plan, Returned, job_state
from pitcast.service.store.database import now, storable
from pitcast.service.store.jobs import TaskLedger, analysis_runs
from pitcast.service.store.models import AnalysisRun, Chunk, Job, Task

Ready = tuple[int, str]
FIRST_REPUBLISH_SECONDS = 3.0
LARGE_JOB_BYTES = 8 << 20
_CREATE = insert(Task).returning(Task.id, Task.queue)
_LOCKED = select(Job).where(Job.id == bindparam("job_id")).with_for_update(key_share=True)


@dataclass
class Known:
    """What a worker keeps of a job between its tasks. `counts` are as of the last of them."""

    plan: Plan
    finished: dict[str, list[Returned]] = field(default_factory=dict)
    counts: dict[str, tuple[int, int]] | None = None


def locked_job(session: Session, job_id: str) -> Job | None:
    """Without this lock, two last shards could each miss the other's commit."""
    return session.scalar(
        _LOCKED, {"job_id": job_id}, execution_options={"populate_existing": True}
    )


def start(session: Session, job: Job) -> list[Ready]:
    session.add_all(AnalysisRun(job_id=job.id, **vars(run)) for run in _plan(job).runs())
    return advance(session, job)


def release_gap(job: Job) -> int:
    """Below zero if an earlier release planned the job, and above if a later one did."""
    theirs, ours = (
        [int(part) for part in re.findall(r"\d+", version)]
        for version in (job.version, pitcast.__version__)
    )
    return (theirs > ours) - (theirs < ours)


def restart(session: Session, job: Job) -> list[Ready]:
    """Plan a job anew from its files. Another release's half-done work fits no stage of this."""
    for model in (Task, Chunk, AnalysisRun):
        session.execute(delete(model).where(model.job_id == job.id))
    job.version, job.parameters = pitcast.__version__, _plan(job).manifest.parameters()
    job.progress = 0.0
    return start(session, job)


def advance(
    session: Session, job: Job, known: Known | None = None, runs: Sequence[AnalysisRun] = ()
) -> list[Ready]:
    """Create the tasks that can now run, and settle the analyses and the job that have ended."""
    known, runs = known or Known(_plan(job)), runs or analysis_runs(session, job.id)
    ledger = TaskLedger(lambda: nullcontext(session), job.id, known.finished)
    ledger.counts()
    with session.no_autoflush:
        starting = known.plan.advance({run.name: run for run in runs}, ledger)
    known.counts = ledger.counts() | {stage.key: (count, 0) for stage, count in starting}
    status, progress = job_state(runs)
    job.progress = max(job.progress, progress)
    if status:
        _finish(session, job, status)
    return _create(session, job, starting) if starting else []


def fail(session: Session, job: Job, stage: str, reason: str, cause: str) -> list[Ready]:
    """Fail one analysis. The others go on, and keep their results."""
    name = stage.split(".")[0]
    run = session.get_one(AnalysisRun, (job.id, name))
    run.status, run.reason, run.cause = "failed", storable(reason), cause
    _cancel_tasks(session, job, f"{name}.")
    return advance(session, job)


def cancel(session: Session, job: Job) -> None:
    _cancel_tasks(session, job, "")
    open_runs = update(AnalysisRun).where(
        AnalysisRun.job_id == job.id, AnalysisRun.status.in_(UNFINISHED)
    )
    session.execute(open_runs.values(status="cancelled"))
    _finish(session, job, "cancelled")


def _plan(job: Job) -> Plan:
    return Plan(GRAPH, GRAPH.form.load(job.manifest), job.shard_rows)


def _create(session: Session, job: Job, stages: list[tuple[Stage, int]]) -> list[Ready]:
    due_at = now(session) + FIRST_REPUBLISH_SECONDS
    each = {"job_id": job.id, "state": "ready", "attempt": 0, "due_at": due_at, "publishes": 1}
    rows = [
        each | {"stage": stage.key, "shard": shard, "queue": stage.analysis.queue, "warnings": []}
        for stage, count in stages
        for shard in range(count)
    ]
    return sorted((task.id, task.queue) for task in session.connection().execute(_CREATE, rows))


def _cancel_tasks(session: Session, job: Job, prefix: str) -> None:
    open_tasks = update(Task).where(
        Task.job_id == job.id, Task.stage.startswith(prefix), Task.state.in_(("ready", "running"))
    )
    session.execute(open_tasks.values(state="cancelled"))


def _finish(session: Session, job: Job, status: str) -> None:
    job.status, job.finished_at = status, now(session)
    # That of a large job takes seconds, and is left to `drop_scratch`.
    if job.size_bytes <= LARGE_JOB_BYTES:
        session.execute(delete(Chunk).where(Chunk.job_id == job.id, Chunk.name.startswith(SCRATCH)))
    session.execute(update(Task).where(Task.job_id == job.id).values(result=None))
