"""Turn the catalog and a job's state into its next tasks. Callers hold the job's lock."""

from collections import Counter, defaultdict
from typing import Any

from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from pitcast._catalog import ANALYSES, Analysis, selected
from pitcast._manifest import load
from pitcast.service.store.database import now
from pitcast.service.store.models import UNFINISHED, AnalysisRun, Chunk, Job, Task

Ready = tuple[int, str]
SCRATCH = "~"
FIRST_REPUBLISH_SECONDS = 3.0
_PLAN = "ingest.summarise"


def locked_job(session: Session, job_id: str) -> Job | None:
    """Without this lock, two last shards could each miss the other's commit."""
    query = select(Job).where(Job.id == job_id).with_for_update(key_share=True)
    return session.scalar(query.execution_options(populate_existing=True))


def start(session: Session, job: Job) -> list[Ready]:
    manifest = load(job.manifest)
    wanted = selected(
        None if manifest.options.analyses is None else tuple(manifest.options.analyses)
    )
    for name in ANALYSES:
        run = AnalysisRun(job_id=job.id, name=name, status="queued", progress=0.0, warnings=[])
        if name not in wanted:
            run.status, run.reason = "skipped", "It is not among options.analyses."
        session.add(run)
    inputs = len(manifest.inspections) + bool(manifest.thickness) + bool(manifest.piping)
    return _create(session, job, ANALYSES["ingest"], "ingest.read", inputs)


def advance(session: Session, job: Job) -> list[Ready]:
    """Create the tasks that can now run, and settle the analyses and the job that have ended."""
    runs = {
        run.name: run
        for run in session.scalars(select(AnalysisRun).where(AnalysisRun.job_id == job.id))
    }
    states: dict[str, Counter[str]] = defaultdict(Counter)
    counted = select(Task.stage, Task.state, func.count()).where(Task.job_id == job.id)
    for stage_key, state, count in session.execute(counted.group_by(Task.stage, Task.state)):
        states[stage_key][state] = count
    plan: dict[str, Any] = (
        session.scalar(select(Task.result).where(Task.job_id == job.id, Task.stage == _PLAN)) or {}
    )
    sizes = {"job": 1, "input": states["ingest.read"].total(), **plan.get("task_counts", {})}

    ended: set[str] = set()
    created: list[Ready] = []
    for analysis in ANALYSES.values():
        run = runs.get(analysis.name)
        keys = [f"{analysis.name}.{stage.name}" for stage in analysis.stages]
        if run and run.status in UNFINISHED and analysis.name != "ingest":
            if runs["ingest"].status in UNFINISHED:
                continue
            if reason := _obstacle(analysis, runs["ingest"], plan):
                run.status, run.reason = "skipped", reason
        if not run or run.status not in UNFINISHED:
            ended.update(keys)
            continue
        for stage, stage_key in zip(analysis.stages, keys, strict=True):
            if not ended.issuperset(stage.after):
                continue
            if states[stage_key]["done"] == sizes[stage.each]:
                ended.add(stage_key)
            elif not states[stage_key]:
                created += _create(session, job, analysis, stage_key, sizes[stage.each])
        shares = [
            1 if key in ended else states[key]["done"] / max(states[key].total(), 1) for key in keys
        ]
        run.progress = sum(shares) / len(shares)
        if ended.issuperset(keys):
            _succeed(session, run, keys)
    _settle(session, job, list(runs.values()))
    return created


def fail(session: Session, job: Job, stage: str, reason: str, cause: str) -> list[Ready]:
    """Fail one analysis. The others go on, and keep their results."""
    name = stage.split(".")[0]
    run = session.get_one(AnalysisRun, (job.id, name))
    run.status, run.reason, run.cause = "failed", reason, cause
    _cancel_tasks(session, job, f"{name}.")
    return advance(session, job)


def cancel(session: Session, job: Job) -> None:
    _cancel_tasks(session, job, "")
    open_runs = update(AnalysisRun).where(
        AnalysisRun.job_id == job.id, AnalysisRun.status.in_(UNFINISHED)
    )
    session.execute(open_runs.values(status="cancelled"))
    _finish(session, job, "cancelled")


def _obstacle(analysis: Analysis, ingest: AnalysisRun, plan: dict[str, Any]) -> str | None:
    if ingest.status != "succeeded":
        return "The input could not be read."
    missing = [plan["missing"][key] for key in analysis.needs if key in plan["missing"]]
    if missing and analysis.needs[0] in plan["missing"]:
        missing = missing[:1]
    return f"The manifest lacks {' and '.join(missing)}." if missing else None


def _create(session: Session, job: Job, analysis: Analysis, stage: str, count: int) -> list[Ready]:
    due_at = now(session) + FIRST_REPUBLISH_SECONDS
    tasks = [
        Task(
            job_id=job.id,
            stage=stage,
            shard=shard,
            queue=analysis.queue,
            state="ready",
            attempt=0,
            due_at=due_at,
            publishes=1,
            warnings=[],
        )
        for shard in range(count)
    ]
    session.add_all(tasks)
    session.flush()
    return [(task.id, task.queue) for task in tasks]


def _succeed(session: Session, run: AnalysisRun, keys: list[str]) -> None:
    mine = Task.job_id == run.job_id
    said = session.execute(
        select(Task.stage, Task.shard, Task.warnings).where(mine, Task.stage.in_(keys))
    )
    ordered = sorted(said, key=lambda task: (keys.index(task.stage), task.shard))
    run.warnings = list(dict.fromkeys(warning for task in ordered for warning in task.warnings))
    result = session.scalar(select(Task.result).where(mine, Task.stage == keys[-1])) or {}
    # Task counts depend on the shard size, which results must not.
    run.result = {name: value for name, value in result.items() if name != "task_counts"}
    run.status = "succeeded"


def _settle(session: Session, job: Job, runs: list[AnalysisRun]) -> None:
    live = [run for run in runs if run.status != "skipped"]
    done = sum(run.progress if run.status in UNFINISHED else 1 for run in live)
    job.progress = max(job.progress, min(done / len(live), 0.99))
    if not any(run.status in UNFINISHED for run in runs):
        job.progress = 1.0
        _finish(
            session, job, "failed" if any(run.status == "failed" for run in runs) else "succeeded"
        )


def _cancel_tasks(session: Session, job: Job, prefix: str) -> None:
    open_tasks = update(Task).where(
        Task.job_id == job.id, Task.stage.startswith(prefix), Task.state.in_(("ready", "running"))
    )
    session.execute(open_tasks.values(state="cancelled"))


def _finish(session: Session, job: Job, status: str) -> None:
    job.status, job.finished_at = status, now(session)
    session.execute(delete(Chunk).where(Chunk.job_id == job.id, Chunk.name.startswith(SCRATCH)))
    session.execute(update(Task).where(Task.job_id == job.id).values(result=None))
