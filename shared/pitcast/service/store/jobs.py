"""A job's state and results as plain data."""

import dataclasses
import json
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session, undefer

from pitcast._catalog import ANALYSES
from pitcast._manifest import load
from pitcast.service.store.models import AnalysisRun, Batch, Chunk, Job
from pitcast.service.store.planner import SCRATCH


def analysis_runs(
    session: Session, job_id: str, *, with_results: bool = False
) -> list[AnalysisRun]:
    query = select(AnalysisRun).where(AnalysisRun.job_id == job_id)
    runs = session.scalars(query.options(undefer(AnalysisRun.result)) if with_results else query)
    order = {name: place for place, name in enumerate(ANALYSES)}
    return sorted(runs, key=lambda run: order.get(run.name, len(order)))


def table_names(session: Session, job_id: str) -> list[str]:
    """Tables of the analyses that have succeeded; those of the others may be incomplete."""
    done = {run.name for run in analysis_runs(session, job_id) if run.status == "succeeded"}
    stored = set(
        session.scalars(
            select(Chunk.name)
            .where(Chunk.job_id == job_id, ~Chunk.name.startswith(SCRATCH))
            .distinct()
        )
    )
    return [
        name
        for analysis in ANALYSES.values()
        if analysis.name in done
        for name in analysis.tables
        if name in stored
    ]


def summary(session: Session, job: Job) -> dict[str, Any]:
    """Everything but the tables. It holds no id or time, so equal inputs give equal summaries."""
    runs = analysis_runs(session, job.id, with_results=True)
    results = {run.name: run.result for run in runs if run.status == "succeeded"}
    return {
        "status": job.status,
        "version": job.version,
        "answer": results.get("report"),
        "analyses": {name: result for name, result in results.items() if name != "report"},
        "skipped": {run.name: run.reason for run in runs if run.status == "skipped"},
        "failed": {run.name: run.reason for run in runs if run.status == "failed"},
        "warnings": list(dict.fromkeys(warning for run in runs for warning in run.warnings)),
        "parameters": job.parameters,
        "inputs": session.get_one(Batch, job.batch_id).files,
        "tables": table_names(session, job.id),
    }


def parameters(manifest: dict[str, Any]) -> dict[str, Any]:
    """Every value that a job uses, defaults included, in Pitcast's units."""
    used: dict[str, Any] = json.loads(json.dumps(dataclasses.asdict(load(manifest)), default=str))
    return used
