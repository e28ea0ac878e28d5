"""What a stage of an analysis can read and write. Nothing is stored until it returns."""

import tempfile
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import polars as pl
from sqlalchemy import select

from pitcast._manifest import load
from pitcast.service.store import batches, chunks, jobs
from pitcast.service.store.database import Database
from pitcast.service.store.models import Job, Task
from pitcast.service.store.planner import SCRATCH
from pitcast.service.store.tasks import Claim, Output
from pitcast_workers.tidy import plain_data, tidy

Result = dict[str, Any]


class Context:
    """Tables whose names start with `~` pass between stages, and are deleted when the job ends."""

    def __init__(self, database: Database, claim: Claim) -> None:
        self._database, self._claim = database, claim
        self.manifest = load(claim.manifest)
        self.options = self.manifest.options
        self.shard = claim.shard
        self._warnings: list[str] = []
        self._chunks: list[dict[str, Any]] = []
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._folder:
            self._folder.cleanup()

    def output(self, result: Result | None) -> Output:
        return Output(plain_data(result or {}), self._warnings, self._chunks)

    def warn(self, message: str) -> None:
        self._warnings.append(message)

    def file(self, name: str) -> Path:
        """An uploaded file, on this worker's own disk."""
        self._folder = self._folder or tempfile.TemporaryDirectory(
            prefix="pitcast-", ignore_cleanup_errors=True
        )
        with tempfile.NamedTemporaryFile(dir=self._folder.name, delete=False) as copy:
            copy.writelines(batches.file_blocks(self._database, self._claim.batch_id, name))
        return Path(copy.name)

    def write(
        self, name: str, table: pl.DataFrame, shard: int | None = None, *, is_tidy: bool = False
    ) -> None:
        stored = table if is_tidy or name.startswith(SCRATCH) else tidy(table)
        self._chunks.append(
            chunks.table_chunk(name, self.shard if shard is None else shard, stored)
        )

    def write_sharded(self, name: str, table: pl.DataFrame) -> int:
        """Cut a table of the whole line into shards, at least one, and return their number."""
        starts = range(0, max(table.height, 1), self._claim.shard_rows)
        for shard, start in enumerate(starts):
            self.write(name, table.slice(start, self._claim.shard_rows), shard)
        return len(starts)

    def write_document(self, name: str, data: bytes) -> None:
        self._chunks += chunks.document_chunks(name, data)

    def shards(self, name: str) -> int:
        return len(chunks.layout(self._database, self._claim.job_id, name))

    def read(
        self, name: str, shard: int | None = None, columns: Sequence[str] | None = None
    ) -> pl.DataFrame:
        """One shard of a table: this task's own, unless another is named."""
        return chunks.read_chunk(
            self._database,
            self._claim.job_id,
            name,
            self.shard if shard is None else shard,
            columns,
        )

    def read_all(self, name: str, columns: Sequence[str] | None = None) -> pl.DataFrame:
        parts = list(chunks.read_chunks(self._database, self._claim.job_id, name, columns))
        if not parts:
            raise chunks.MissingChunkError(name)
        return pl.concat(parts, rechunk=columns is not None)

    def results(self, stage: str) -> list[Result]:
        """What the finished tasks of a stage returned, in order of shard."""
        done = select(Task.result).where(
            Task.job_id == self._claim.job_id, Task.stage == stage, Task.state == "done"
        )
        with self._database.reading() as session:
            return [result or {} for result in session.scalars(done.order_by(Task.shard))]

    def succeeded(self, analysis: str) -> bool:
        return analysis in self.summary["analyses"]

    @cached_property
    def summary(self) -> Result:
        """The job's summary so far, as the API gives it."""
        with self._database.reading() as session:
            return jobs.summary(session, session.get_one(Job, self._claim.job_id))

    @cached_property
    def line(self) -> Result:
        """The values of the line, from the manifest or else from the latest tally."""
        line: Result = self.results("ingest.summarise")[0]["line"]
        return line
