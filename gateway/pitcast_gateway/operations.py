"""Health, readiness, metrics and the request log."""

import logging
import time
from collections.abc import Iterator
from typing import Any

from flask import Flask, Response, g, request
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    Metric,
    SummaryMetricFamily,
)
from prometheus_client.registry import Collector
from sqlalchemy import func, select
from werkzeug.exceptions import ServiceUnavailable

from pitcast.engine import QUEUES
from pitcast.errors import PitcastError
from pitcast.service.store import workers
from pitcast.service.store.database import patience
from pitcast.service.store.models import JOB_STATUSES, Job, Task, TaskTotal
from pitcast_gateway import schemas
from pitcast_gateway.openapi import Routes
from pitcast_gateway.service import service

blueprint = Routes("operations", __name__, description="For load balancers and monitoring")
_READY_SECONDS = 3.0
_log = logging.getLogger("pitcast.gateway")


def install(app: Flask) -> None:
    def start() -> None:
        g.started = time.monotonic()

    def log(response: Response) -> Response:
        about = {
            "method": request.method,
            "path": request.path,
            "status": response.status_code,
            "seconds": round(time.monotonic() - g.started, 4),
        }
        if job_id := g.get("job_id") or (request.view_args or {}).get("job_id"):
            about["job_id"] = job_id
        # Polling would drown everything else.
        quiet = request.method == "GET" and response.status_code < 400
        _log.log(logging.DEBUG if quiet else logging.INFO, "Request", extra=about)
        return response

    app.before_request_funcs.setdefault(None, []).insert(0, start)
    app.after_request(log)


@blueprint.get("/healthz")
@blueprint.response(200, schemas.Health)
@blueprint.problems()
def healthz() -> dict[str, str]:
    """Whether the gateway is alive"""
    return {"status": "ok"}


@blueprint.get("/readyz")
@blueprint.response(200, schemas.Readiness)
@blueprint.problems()
def readyz() -> dict[str, Any]:
    """Whether batches can be accepted, which needs only the database"""
    try:
        with patience(_READY_SECONDS):
            service().database.require_current()
            service().database.require_writable()
            with service().database.reading() as session:
                staff = workers.staff(session)
    except PitcastError as error:
        raise ServiceUnavailable(str(error)) from error
    broker_trouble = service().publisher.trouble()
    stalled = {queue: troubles for queue in QUEUES if (troubles := staff.troubles(queue))}
    problems = [f"The gateway cannot publish: {broker_trouble}."] if broker_trouble else []
    for trouble in dict.fromkeys(each for troubles in stalled.values() for each in troubles):
        queues = ", ".join(queue for queue in stalled if trouble in stalled[queue])
        problems.append(f"A worker of {queues} takes no work: {trouble}.")
    return {
        "status": "degraded" if stalled else "ok",
        "database": "ok",
        "broker": "unreachable" if broker_trouble else "ok",
        "queues_without_worker": [queue for queue in QUEUES if not staff.serving(queue)],
        "queues_with_stalled_worker": list(stalled),
        "problems": problems,
    }


@blueprint.get("/metrics")
@blueprint.doc(
    responses={
        "200": {
            "description": "Prometheus text",
            "content": {"text/plain": {"example": 'pitcast_queue_depth{queue="growth"} 0.0'}},
        }
    }
)
@blueprint.problems()
def metrics() -> Response:
    """Queue depth, task time and failures, for the whole service"""
    registry = CollectorRegistry()
    registry.register(_FromDatabase())
    return Response(
        generate_latest(registry), content_type="text/plain; version=0.0.4; charset=utf-8"
    )


class _FromDatabase(Collector):
    """Every gateway gives the same figures, and workers need no port."""

    def collect(self) -> Iterator[Metric]:
        with service().database.reading() as session:
            counted = select(Task.state, Task.queue, func.count()).where(
                Task.state.in_(("ready", "running"))
            )
            waiting = {
                (state, queue): count
                for state, queue, count in session.execute(counted.group_by(Task.state, Task.queue))
            }
            jobs = dict(
                session.execute(select(Job.status, func.count()).group_by(Job.status)).all()
            )
            totals = {
                (total.queue, total.outcome): total for total in session.scalars(select(TaskTotal))
            }
            staff = workers.staff(session)
        depth = GaugeMetricFamily(
            "pitcast_queue_depth", "Tasks that wait for a worker", labels=["queue"]
        )
        running = GaugeMetricFamily(
            "pitcast_tasks_running", "Tasks under a lease", labels=["queue"]
        )
        serving = GaugeMetricFamily(
            "pitcast_workers", "Workers heard from lately, unless stalled", labels=["queue"]
        )
        stalled = GaugeMetricFamily(
            "pitcast_workers_stalled", "Workers that are alive but take no work", labels=["queue"]
        )
        seconds = SummaryMetricFamily(
            "pitcast_task_seconds", "Time of the tasks that succeeded", labels=["queue"]
        )
        failures = CounterMetricFamily(
            "pitcast_task_failures",
            "Attempts that were retried, failed, or rejected their input",
            labels=["queue", "outcome"],
        )
        for queue in QUEUES:
            depth.add_metric([queue], waiting.get(("ready", queue), 0))
            running.add_metric([queue], waiting.get(("running", queue), 0))
            serving.add_metric([queue], staff.serving(queue))
            stalled.add_metric([queue], len(staff.troubles(queue)))
            done = totals.get((queue, "succeeded"))
            seconds.add_metric([queue], done.count if done else 0, done.seconds if done else 0)
            for outcome in ("retried", "failed", "rejected"):
                failures.add_metric(
                    [queue, outcome], total.count if (total := totals.get((queue, outcome))) else 0
                )
        stored = GaugeMetricFamily("pitcast_jobs", "Stored jobs", labels=["status"])
        for status in JOB_STATUSES:
            stored.add_metric([status], jobs.get(status, 0))
        yield from (depth, running, serving, stalled, seconds, failures, stored)
