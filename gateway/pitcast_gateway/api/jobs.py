"""Polling, listing and cancelling jobs."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from flask import g, url_for
from sqlalchemy import select
from sqlalchemy.orm import Session
from werkzeug.exceptions import Conflict

from pitcast.service.store import batches, jobs, planner, standing, workers
from pitcast.service.store.database import now
from pitcast.service.store.models import UNFINISHED, AnalysisRun, Assessment, Dig, Job, Line, Task
from pitcast_gateway import schemas
from pitcast_gateway.api import paging
from pitcast_gateway.openapi import Routes
from pitcast_gateway.service import owned, owned_job, service

blueprint = Routes("jobs", __name__, description="A job is one run of a batch")

# Workers that were started together with the job need a moment to report.
_GRACE_SECONDS = 8.0


@blueprint.get("/jobs")
@blueprint.query(schemas.JobQuery)
@blueprint.response(200, schemas.JobPage)
@blueprint.problems(422)
def list_jobs(query: Mapping[str, Any]) -> dict[str, Any]:
    """List jobs, newest first"""
    wanted = select(Job).where(Job.workspace == g.workspace).order_by(Job.created_at.desc(), Job.id)
    with service().database.reading() as session:
        found, total = paging.window(
            session,
            wanted.where(Job.status == query["status"]) if "status" in query else wanted,
            query,
        )
        return paging.page([described_job(session, job) for job in found], total, query)


@blueprint.get("/jobs/<job_id>")
@blueprint.response(
    200,
    schemas.Job,
    headers={
        "Retry-After": {
            "description": "Seconds until the next poll, while unfinished",
            "schema": {"type": "integer"},
        }
    },
)
@blueprint.problems(404)
def get_job(job_id: str) -> tuple[dict[str, Any], dict[str, str]]:
    """Poll a job"""
    return job_response(job_id)


@blueprint.post("/jobs/<job_id>/cancel")
@blueprint.response(200, schemas.Job)
@blueprint.problems(404, 409)
def cancel_job(job_id: str) -> tuple[dict[str, Any], dict[str, str]]:
    """Cancel a job

    Analyses that have finished keep their results. Cancelling twice is harmless.
    """
    with service().database.writing() as session:
        job = planner.locked_job(session, owned(session, Job, job_id).id)
        if job and job.status in UNFINISHED:
            planner.cancel(session, job)
        elif job and job.status != "cancelled":
            raise Conflict(f"The job has already {job.status}.")
    return job_response(job_id)


@blueprint.delete("/jobs/<job_id>")
@blueprint.response(204)
@blueprint.problems(404, 409)
def delete_job(job_id: str) -> None:
    """Delete one job with its results

    Its batch stays for as long as it has another job.
    """
    job = owned_job(job_id)
    keep_standing(job.batch_id, job.id)
    batches.remove_job(service().database, job)


def keep_standing(batch_id: str, job_id: str | None = None) -> None:
    """Refuse to delete the assessment that a line's verdict and digs come from."""
    of_batch = select(Assessment.line_id).where(Assessment.batch_id == batch_id)
    standing.refresh(service().database, Line.id.in_(of_batch))
    with service().database.reading() as session:
        if own := session.get(Assessment, batch_id):
            shown = standing.newest(session, Line.id == own.line_id, answered=True).get(own.line_id)
            digs = select(Dig.planned).where(Dig.line_id == own.line_id, Dig.is_planned)
            needed = {shown and shown.id, *(each["job_id"] for each in session.scalars(digs))}
            if own.job_id and own.job_id in needed and job_id in (None, own.job_id):
                raise Conflict("Its line's verdict or open digs come from this assessment.")


def job_response(job_id: str) -> tuple[dict[str, Any], dict[str, str]]:
    with service().database.reading() as session:
        job = owned(session, Job, job_id)
        return described_job(session, job), {"Retry-After": "1"} if job.status in UNFINISHED else {}


def described_job(session: Session, job: Job) -> dict[str, Any]:
    runs = jobs.analysis_runs(session, job.id)
    failures = (
        {"analysis": run.name, "cause": run.cause, "detail": run.reason}
        for run in runs
        if run.status == "failed"
    )
    of_line = session.get(Assessment, job.batch_id)
    answer = select(AnalysisRun.result).filter_by(job_id=job.id, name="report")
    first = select(Job.id).where(Job.batch_id == job.batch_id).order_by(Job.created_at).limit(1)
    own = url_for("jobs.get_job", job_id=job.id)
    links = {
        "self": own,
        "batch": url_for("batches.get_batch", batch_id=job.batch_id),
        "page": url_for("job_pages.job", job_id=job.id),
    }
    links |= (
        {"cancel": f"{own}/cancel"} if job.status in UNFINISHED else {"results": f"{own}/results"}
    )
    if any(run.name == "report" and run.status == "succeeded" for run in runs):
        links |= {"report": f"{own}/report.html", "workbook": f"{own}/results.xlsx"}
    return {
        **{name: getattr(job, name) for name in ("id", "batch_id", "name", "status", "version")},
        "verdict": (session.scalar(answer) or {}).get("verdict"),
        "line_id": of_line.line_id if of_line else None,
        "is_what_if": job.id != (of_line.job_id if of_line else session.scalar(first)),
        "progress": round(job.progress, 3),
        "created_at": datetime.fromtimestamp(job.created_at, UTC),
        "finished_at": job.finished_at and datetime.fromtimestamp(job.finished_at, UTC),
        "analyses": {
            run.name: {
                "status": run.status,
                "progress": round(run.progress, 3),
                "reason": run.reason,
                "warnings": run.warnings,
            }
            for run in runs
        },
        "warnings": [
            *_unserved(session, job),
            *dict.fromkeys(warning for run in runs for warning in run.warnings),
        ],
        "error": next(failures, None),
        "links": links,
    }


def _unserved(session: Session, job: Job) -> list[str]:
    if job.status not in UNFINISHED or now(session) - job.created_at < _GRACE_SECONDS:
        return []
    waiting = set(
        session.scalars(
            select(Task.queue).where(Task.job_id == job.id, Task.state == "ready").distinct()
        )
    )
    staff = workers.staff(session)
    return [
        f"No worker takes the work of the queue {queue}: {troubles[0]}."
        if (troubles := staff.troubles(queue))
        else f"No worker serves the queue {queue}. Start one with 'pitcast worker {queue}'."
        for queue in sorted(waiting)
        if not staff.serving(queue)
    ]
