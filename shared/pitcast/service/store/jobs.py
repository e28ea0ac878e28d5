"""A job's state and results as plain data."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import func, select
from sqlalchemy.orm import Session, undefer

from pitcast.catalog import GRAPH
from pitcast.engine import SCRATCH, schedule
from pitcast.engine.schedule import Returned
from pitcast.service.store.models import AnalysisRun, Batch, Chunk, Job, Task


class TaskLedger:
    """The tasks of one job, as the schedule asks for them."""

    def __init__(self, session: Session, job_id: str) -> None:
        self._session, self._mine = session, Task.job_id == job_id

    def counts(self) -> dict[str, tuple[int, int]]:
        done = func.count().filter(Task.state == "done")
        query = select(Task.stage, func.count(), done).where(self._mine).group_by(Task.stage)
        return {stage: (made, ended) for stage, made, ended in self._session.execute(query)}

    def returned(self, stages: Sequence[str]) -> list[Returned]:
        query = select(Task.stage, Task.shard, Task.result, Task.warnings).where(
            self._mine, Task.stage.in_(stages), Task.state == "done"
        )
        tasks = sorted(self._session.execute(query), key=lambda t: (stages.index(t.stage), t.shard))
        return [Returned(task.result or {}, task.warnings) for task in tasks]


def analysis_runs(
    session: Session, job_id: str, *, with_results: bool = False
) -> list[AnalysisRun]:
    query = select(AnalysisRun).where(AnalysisRun.job_id == job_id)
    runs = session.scalars(query.options(undefer(AnalysisRun.result)) if with_results else query)
    order = {name: place for place, name in enumerate(GRAPH.analyses)}
    return sorted(runs, key=lambda run: order.get(run.name, len(order)))


def stored_tables(session: Session, job_id: str) -> set[str]:
    names = select(Chunk.name).where(Chunk.job_id == job_id, ~Chunk.name.startswith(SCRATCH))
    return set(session.scalars(names.distinct()))


def table_names(session: Session, job_id: str) -> list[str]:
    runs = analysis_runs(session, job_id)
    return schedule.table_names(GRAPH, runs, stored_tables(session, job_id))


def summary(session: Session, job: Job) -> dict[str, Any]:
    return schedule.summary(
        GRAPH,
        analysis_runs(session, job.id, with_results=True),
        stored_tables(session, job.id),
        status=job.status,
        version=job.version,
        parameters=job.parameters,
        inputs=session.get_one(Batch, job.batch_id).files,
    )
