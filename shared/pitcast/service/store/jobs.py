"""A job's state and results as plain data."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session, undefer

from pitcast.catalog import GRAPH
from pitcast.engine import SCRATCH, schedule
from pitcast.engine.schedule import Returned
from pitcast.service.store.models import AnalysisRun, Batch, Chunk, Job, Task

_RUNS = select(AnalysisRun).where(AnalysisRun.job_id == bindparam("job_id"))
_RUNS_WITH_RESULTS = _RUNS.options(undefer(AnalysisRun.result))
_COUNTS = (
    select(Task.stage, func.count(), func.count().filter(Task.state == "done"))
    .where(Task.job_id == bindparam("job_id"))
    .group_by(Task.stage)
)
_RETURNED = (
    select(Task.stage, Task.result, Task.warnings)
    .where(Task.job_id == bindparam("job_id"), Task.state == "done")
    .where(Task.stage.in_(bindparam("stages", expanding=True)))
    .order_by(Task.shard)
)


class TaskLedger:
    """The tasks of one job at one moment, as the schedule asks for them. `finished` keeps what
    whole stages returned, for the job's next ledger."""

    def __init__(
        self,
        reading: Callable[[], AbstractContextManager[Session]],
        job_id: str,
        finished: dict[str, list[Returned]],
        counts: dict[str, tuple[int, int]] | None = None,
    ) -> None:
        self._reading, self._job = reading, {"job_id": job_id}
        self._finished, self._counts = finished, counts

    def counts(self) -> dict[str, tuple[int, int]]:
        if self._counts is None:
            with self._reading() as session:
                found = session.execute(_COUNTS, self._job)
                self._counts = {stage: (made, done) for stage, made, done in found}
        return self._counts

    def returned(self, stages: Sequence[str]) -> list[Returned]:
        counts = self.counts()
        found = {stage: self._finished.get(stage, []) for stage in stages}
        if asked := [s for s in stages if len(found[s]) < counts.get(s, (0, 0))[1]]:
            found |= {stage: [] for stage in asked}
            with self._reading() as session:
                for task in session.execute(_RETURNED, self._job | {"stages": asked}):
                    found[task.stage].append(Returned(task.result or {}, task.warnings))
            self._finished |= {s: found[s] for s in asked if len(found[s]) == counts[s][0]}
        return [task for stage in stages for task in found[stage]]


def analysis_runs(
    session: Session, job_id: str, *, with_results: bool = False
) -> list[AnalysisRun]:
    runs = session.scalars(_RUNS_WITH_RESULTS if with_results else _RUNS, {"job_id": job_id})
    order = {name: place for place, name in enumerate(GRAPH.analyses)}
    return sorted(runs, key=lambda run: order.get(run.name, len(order)))


def stored_tables(session: Session, job_id: str) -> set[str]:
    names = select(Chunk.name).where(Chunk.job_id == job_id, ~Chunk.name.startswith(SCRATCH))
    names = names.where(~Chunk.name.contains("/"))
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
