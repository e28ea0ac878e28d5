"""A claimed task's job in the database, as the engine asks for it."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from pitcast.catalog import GRAPH
from pitcast.engine.schedule import Plan, Returned
from pitcast.engine.task import run_task
from pitcast.inputs import InputFile
from pitcast.service.store import batches, chunks, jobs
from pitcast.service.store.database import Database
from pitcast.service.store.models import Batch, Job
from pitcast.service.store.tasks import Claim, Output


def output_of(database: Database, claim: Claim) -> Output:
    """Load the stage's inputs, run it, and pack its outputs. Nothing is stored yet."""
    plan = Plan(GRAPH, GRAPH.form.load(claim.manifest), claim.shard_rows)
    outcome = run_task(plan, GRAPH.stages[claim.stage], claim.shard, _JobStore(database, claim))
    packed = [chunks.table_chunk(block.name, block.number, block.rows) for block in outcome.blocks]
    for name, data in outcome.documents.items():
        packed += chunks.document_chunks(name, data)
    return Output(outcome.returned.values, outcome.returned.warnings, packed)


class _JobStore:
    def __init__(self, database: Database, claim: Claim) -> None:
        self._database, self._job_id, self._batch_id = database, claim.job_id, claim.batch_id

    def counts(self) -> dict[str, tuple[int, int]]:
        with self._database.reading() as session:
            return jobs.TaskLedger(session, self._job_id).counts()

    def returned(self, stages: Sequence[str]) -> list[Returned]:
        with self._database.reading() as session:
            return jobs.TaskLedger(session, self._job_id).returned(stages)

    def file(self, name: str) -> InputFile:
        with self._database.reading() as session:
            size_bytes = session.get_one(Batch, self._batch_id).files[name]["size_bytes"]
        return InputFile(
            name,
            size_bytes,
            lambda: b"".join(batches.file_blocks(self._database, self._batch_id, name)),
        )

    def block_numbers(self, name: str) -> list[int]:
        if not (layout := chunks.layout(self._database, self._job_id, name)):
            raise chunks.MissingChunkError(name)
        return [number for number, _ in layout]

    def block(self, name: str, number: int, columns: Sequence[str] | None) -> pl.DataFrame:
        return chunks.read_chunk(self._database, self._job_id, name, number, columns)

    def stored_tables(self) -> set[str]:
        with self._database.reading() as session:
            return jobs.stored_tables(session, self._job_id)

    def summary(self) -> dict[str, Any]:
        with self._database.reading() as session:
            return jobs.summary(session, session.get_one(Job, self._job_id))
